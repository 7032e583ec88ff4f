// The files that may be our binary, best first. Each is found from the running file, and is ours
// by its package or by its name.
import { basename, dirname, join } from 'node:path';
import { binariesIn, isCopyName, prebuildFolders, sourceBuildFolders } from '../core/binaries';
import { builtin } from '../core/builtins';
import { type Findings, look } from './addon-error';
import { isBuiltFor } from './addon-header';
import { ancestors, entryFile, resolvedPackage } from './addon-origin';
import { relocated } from './addon-relocated';

/** By the manifest, which an alias leaves as it is. */
function isOurPackage(root: string, findings: Findings): boolean {
  const manifest = join(root, 'package.json');
  const text = look(findings, manifest, () => builtin('fs').readFileSync(manifest, 'utf8'));
  try {
    return text !== undefined && JSON.parse(text).name === 'posix-perms';
  } catch {
    return false;
  }
}

function list(folder: string, findings: Findings): string[] {
  return look(findings, folder, () => binariesIn(folder, findings.system)) ?? [];
}

function* inPackage(root: string, findings: Findings): Generator<string> {
  for (const folder of [...sourceBuildFolders(root), ...prebuildFolders(root, findings.system)]) {
    yield* list(folder, findings);
  }
}

function* beside(folder: string, findings: Findings): Generator<string> {
  for (const path of list(folder, findings)) {
    if (!isCopyName(basename(path))) continue;
    // Vite emits every system's binary, and numbers the names that clash.
    const bytes = look(findings, path, () => builtin('fs').readFileSync(path));
    if (bytes && isBuiltFor(bytes, findings.system)) yield path;
  }
}

function* inBundle(file: string, findings: Findings): Generator<string> {
  const folder = dirname(file);
  yield* relocated(findings.system, folder);
  yield* beside(folder, findings);
  // In a split bundle, our code can be in a folder below the main script's.
  const entry = entryFile();
  const above = ancestors(folder);
  if (entry && above.indexOf(dirname(entry)) > 0) yield* beside(dirname(entry), findings);

  const roots = above.map((one) => join(one, 'node_modules', 'posix-perms'));
  const root =
    roots.find((one) => isOurPackage(one, findings)) ??
    resolvedPackage(file).find((one) => isOurPackage(one, findings));
  if (root) yield* inPackage(root, findings);
}

export function* candidates(findings: Findings): Generator<string> {
  const { file, system } = findings;
  if (file === undefined) return yield* relocated(system, undefined);
  const root = dirname(dirname(file));
  if (basename(dirname(file)) !== 'dist' || !isOurPackage(root, findings)) {
    return yield* inBundle(file, findings);
  }
  findings.root = root;
  yield* inPackage(root, findings);
}
