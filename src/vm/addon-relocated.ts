// Where a bundler has put the binaries that it took along.
import { basename, dirname, isAbsolute, join, normalize } from 'node:path';
import { prebuildFolder, type System } from '../core/binaries';
import { builtin } from '../core/builtins';
import { type Literals, paths } from './addon-literals';
import { ancestors } from './addon-origin';

// As scripts/literals.mjs wrote it. Its base is then the build machine's, or the bundle's parent.
const UNTOUCHED = /\/\.\.\/(prebuilds|build)\/|\/(prebuilds|build)\/[^/]+\/[^/]+\?no-inline$/;

export function inOrder<T>(literals: Literals<T>, system: System): (() => T)[] {
  const prebuilds = [...(literals[prebuildFolder(system)] ?? [])];
  if (system.libc === 'musl') prebuilds.reverse();
  return [...(literals.source ?? []), ...prebuilds];
}

function toPath(given: string): string {
  try {
    return builtin('url').fileURLToPath(given);
  } catch {
    return normalize(given.replace(/\?no-inline$/, ''));
  }
}

/** Whether the two could be in one app. The root directory is no app's. */
function isNear(path: string, folder: string): boolean {
  const above = ancestors(dirname(path));
  return above[0] === folder || ancestors(folder).some((one) => above.slice(0, -1).includes(one));
}

/** For a public path, which is meant for a browser, and has only the file's name right. */
function* byName(name: string, folder: string): Generator<string> {
  yield join(folder, name);
  // Next with webpack.
  const server = ancestors(folder).find((one) => basename(one) === 'server');
  if (server) yield join(server, 'chunks/static/media', name);
}

/** `folder` is the running file's, if that is known. */
export function* relocated(system: System, folder: string | undefined): Generator<string> {
  for (const literal of inOrder(paths, system)) {
    const given = String(literal() ?? '');
    if (UNTOUCHED.test(given)) continue;
    const path = toPath(given);
    if (!path.endsWith('.node')) continue;
    if (isAbsolute(path) && (folder === undefined || isNear(path, folder))) yield path;
    else if (folder !== undefined) yield* byName(basename(path), folder);
  }
}
