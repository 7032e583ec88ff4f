// Lists the files that may be the addon, in the order in which to try them. The search starts from
// the file that contains this code, which may be an app's bundle. A file is accepted only if it is
// inside a posix-perms package, or if its name starts with "posix-perms" or "posix_perms".
import { basename, dirname, join } from 'node:path';
import { builtin, requireFrom } from '../core/builtins';
import { binariesIn, binaryDirectories, prebuildName } from './binaries';
import { readOrRecord, type Search } from './failure';
import { relocated } from './relocated';
import { mainScript, tryOrUndefined, withParents } from './running-file';

const COPY_NAME = /^posix[-_]perms(?:\.((?:linux|darwin|win32)-[^.]+))?/;

/** Checks the name in package.json, because an npm alias gives the directory a different name. */
function isOurPackage(root: string, search: Search): boolean {
  const manifest = join(root, 'package.json');
  const text = readOrRecord(search, manifest, () => builtin('fs').readFileSync(manifest, 'utf8'));
  return tryOrUndefined(() => JSON.parse(text ?? '').name) === 'posix-perms';
}

const list = (directory: string, search: Search): string[] =>
  readOrRecord(search, directory, () => binariesIn(directory, search.system)) ?? [];

function* inPackage(root: string, search: Search): Generator<string> {
  for (const directory of binaryDirectories(root, search.system)) yield* list(directory, search);
}

/**
 * Lists the copies of the addon in `directory`. A bundler may have added a suffix to the name. Our
 * own copies are named after their system, and those for another system are left out.
 */
const copiesIn = (directory: string, search: Search): string[] =>
  list(directory, search).filter((path) => {
    const [name, system] = COPY_NAME.exec(basename(path)) ?? [];
    return name && (!system || system === prebuildName(search.system));
  });

/** Returns the directory of the posix-perms package that `require` would find from `file`. */
function findPackage(file: string, search: Search): string | undefined {
  const roots = withParents(dirname(file)).map((one) => join(one, 'node_modules', 'posix-perms'));
  const root = roots.find((one) => isOurPackage(one, search));
  // On Bun, do not fall back to `require.resolve`. Bun's version also searches the working
  // directory. If the package is not there either, Bun downloads it from the npm registry.
  if (root || process.versions.bun) return root;
  // `require.resolve` also finds packages through NODE_PATH and Yarn's Plug'n'Play.
  const manifest = tryOrUndefined(() => requireFrom(file).resolve('posix-perms/package.json'));
  return manifest && isOurPackage(dirname(manifest), search) ? dirname(manifest) : undefined;
}

export function* candidates(search: Search): Generator<string> {
  const { file, system } = search;
  if (file === undefined) return yield* relocated(system, undefined);
  const directory = dirname(file);
  if (basename(directory) === 'dist' && isOurPackage(dirname(directory), search)) {
    search.root = dirname(directory);
    return yield* inPackage(search.root, search);
  }
  yield* relocated(system, directory);
  yield* copiesIn(directory, search);
  // A bundler that splits its output can put this code in a subdirectory of the main script's
  // directory. In that case, also look for the addon next to the main script.
  const main = mainScript();
  const isBelowMain = main && withParents(directory).indexOf(dirname(main)) > 0;
  if (isBelowMain) yield* copiesIn(dirname(main), search);
  const root = findPackage(file, search);
  if (root) yield* inPackage(root, search);
}
