import { dirname, parse } from 'node:path';
import { codeOf } from '../core/errno';
import { notApplied, outcomeError, systemError } from '../core/errors';
import type { Outcome, Seen } from '../core/outcome';
import { checkPath, fromRaw, type Path, type RawPath, splitNames, toRaw } from '../core/paths';
import { runAsync, runSync, type Steps } from '../core/steps';
import { accessRules } from '../inspect/caller';
import { creationMode } from '../mode/parse';
import type { Mode } from '../mode/program';
import { boolean, optionsReader } from '../portable/arguments';
import { makeDirectory } from '../vm/create';
import { anchor } from '../vm/origin';
import * as vm from '../vm/vm-file';

export interface MkdirOptions {
  /** The exact result. A symbolic mode is applied to 0. Default: `0o700`. */
  mode?: Mode | undefined;
  /** Create missing parents, and accept an existing directory that has the mode. Default: false. */
  recursive?: boolean | undefined;
}

const readMkdirOptions = optionsReader({
  mode: creationMode(0o700, true),
  recursive: boolean(false),
});

/** Returns what was already at `path`, or nothing if this call made the directory. */
function* ensureDirectory(path: RawPath, mode: number, parents: boolean): Steps<Seen | undefined> {
  const look = (): Steps<Outcome> =>
    vm.inspect(path, { follow: parents, thorough: parents, scope: 'write' });

  let found = yield* look();
  if (found.seen) return found;
  if (codeOf(found.errno) !== 'ENOENT' || path === '') {
    throw systemError(found.errno, 'mkdir', fromRaw(path));
  }
  let failure = yield* makeDirectory(path, mode);
  if (failure && parents && codeOf(failure.errno) === 'ENOENT' && dirname(path) !== path) {
    yield* ensureDirectory(dirname(path), mode | 0o300, true);
    failure = yield* makeDirectory(path, mode);
  }
  if (!failure) return undefined;
  // Another caller may have been quicker.
  found = yield* look();
  if (found.seen) return found;
  throw outcomeError(failure, fromRaw(path), { syscall: 'mkdir', verb: 'would have' });
}

function* hasMode(directory: Seen, mode: number): Steps<boolean> {
  const rules = accessRules();
  if (rules.isAsCreated(directory, mode)) return true;
  if (!rules.isAsCreated(directory, mode | 0o2000)) return false;
  const parent = yield* vm.inspect(dirname(directory.path), { follow: true, scope: 'write' });
  return parent.seen && (parent.mode & 0o2000) !== 0;
}

function* mkdirSteps(path: unknown, options: unknown): Steps<void> {
  const checked = checkPath(path);
  const { mode, recursive } = readMkdirOptions(options);
  let raw = toRaw(checked);
  // "a/" and "a/." both mean "a", which must get the mode and not be taken for a parent.
  const { root } = parse(raw);
  const names = splitNames(raw.slice(root.length));
  while (names.length > 1 && ['', '.'].includes(names.at(-1) as string)) names.pop();
  raw = root + names.join('/');

  yield* anchor(checked);
  const found = yield* ensureDirectory(raw, mode, recursive);
  if (!found) return;
  if (!recursive || found.type !== 'directory') throw systemError('EEXIST', 'mkdir', checked);
  if (yield* hasMode(found, mode)) return;
  const cause = 'it was already there, and mkdirExact changes no existing directory. ';
  throw notApplied(checked, mode, found.mode, `${cause}Call chmod or makePrivate if it is yours`);
}

/** Creates a directory with exactly the mode. It never changes one that was already there. */
export function mkdirExact(path: Path, options?: MkdirOptions): Promise<void> {
  return runAsync(mkdirSteps(path, options));
}

/** The synchronous {@link mkdirExact}. */
export function mkdirExactSync(path: Path, options?: MkdirOptions): void {
  runSync(mkdirSteps(path, options));
}
