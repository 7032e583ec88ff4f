import { dirname, isAbsolute } from 'node:path';
import { codeOf } from '../core/errno';
import { fileError, outcomeError, systemError } from '../core/errors';
import { isType, type Outcome } from '../core/outcome';
import {
  checkPath,
  fromRaw,
  isBytes,
  type Path,
  quoteRaw,
  sibling,
  splitNames,
  toRaw,
  WINDOWS,
} from '../core/paths';
import { runAsync, runSync, type Steps } from '../core/steps';
import { isMagicLink, MOST_LINKS } from '../inspect/links';
import { creationMode } from '../mode/parse';
import type { Mode } from '../mode/program';
import { boolean, invalidType, optionsReader } from '../portable/arguments';
import { writeFile } from '../vm/create';
import { readLink, realPath } from '../vm/node-fs';
import { anchor } from '../vm/origin';
import * as vm from '../vm/vm-file';

export interface WriteFileOptions {
  /** The exact result. A symbolic mode is applied to 0. Default: `0o600`. */
  mode?: Mode | undefined;
  /** With false, fail with `EEXIST` if anything is at the path. Default: true. */
  overwrite?: boolean | undefined;
  /** With true, a link at the path stays and its target is replaced. Default: false. */
  followSymlinks?: boolean | undefined;
  /** Flush the file and its directory to the disk. Default: true. */
  fsync?: boolean | undefined;
}

const readWriteOptions = optionsReader({
  mode: creationMode(0o600, false),
  overwrite: boolean(true),
  followSymlinks: boolean(false),
  fsync: boolean(true),
});

/** Follows links at the end of a path, to a file that need not exist yet. */
function* lastTarget(link: Outcome): Steps<Outcome> {
  // The kernel must agree: it refuses to follow a stranger's link in a folder such as /tmp.
  const followed = yield* vm.inspect(link.path, { follow: true, scope: 'write' });
  if (followed.errno !== 0 && codeOf(followed.errno) !== 'ENOENT') return followed;
  let entry = link;
  for (let count = 0; isType(entry, 'link'); count++) {
    if (count === MOST_LINKS) throw systemError('ELOOP', 'open', fromRaw(link.path));
    const target = yield* readLink(entry.path);
    const directory = yield* vm.inspect(dirname(entry.path), {
      follow: true,
      thorough: true,
      scope: 'write',
    });
    if (isMagicLink(directory, target)) {
      throw systemError(
        'ELOOP',
        'open',
        fromRaw(entry.path),
        'it stands for an open file, not for a name',
      );
    }
    let next = isAbsolute(target) ? target : sibling(entry.path, target);
    // Windows takes `..` in a path by name, but in a link by rules of its own.
    if (WINDOWS && splitNames(target).includes('..')) next = yield* realPath(entry.path);
    entry = yield* vm.inspect(next, { scope: 'write' });
  }
  return entry;
}

function refuseToReplace(entry: Outcome, overwrite: boolean): void {
  const { path: raw, errno } = entry;
  const path = fromRaw(raw);
  if (!entry.seen) {
    if (codeOf(errno) !== 'ENOENT' || raw === '') throw systemError(errno, 'open', path);
    if (splitNames(raw).at(-1) === '') throw systemError('EISDIR', 'open', path);
  } else if (entry.type === 'link') {
    const hint = 'it is a symbolic link. Pass followSymlinks: true to write to its target';
    throw systemError(overwrite ? 'ELOOP' : 'EEXIST', 'open', path, hint);
  } else if (!overwrite) {
    throw systemError('EEXIST', 'open', path);
  } else if (entry.type === 'directory') {
    throw systemError('EISDIR', 'open', path);
  } else if (entry.type === 'other') {
    const message = `${quoteRaw(raw)} is a device, FIFO or socket, which is never replaced`;
    throw fileError('ERR_NOT_REGULAR_FILE', message, path);
  }
}

function* writeSteps(path: unknown, data: unknown, options: unknown): Steps<void> {
  const raw = toRaw(checkPath(path));
  if (typeof data !== 'string' && !isBytes(data)) {
    throw invalidType('data', 'a string or Uint8Array', data);
  }
  const { mode, overwrite, followSymlinks, fsync } = readWriteOptions(options);
  // A copy, since the caller may wipe or reuse the array as soon as the call returns.
  const bytes = Buffer.from(data);

  yield* anchor(fromRaw(raw));
  let entry = yield* vm.inspect(raw, { scope: 'write' });
  if (isType(entry, 'link') && followSymlinks) entry = yield* lastTarget(entry);
  refuseToReplace(entry, overwrite);
  const failure = yield* writeFile(entry.path, bytes, { mode, overwrite, durable: fsync });
  if (failure) throw outcomeError(failure, fromRaw(entry.path), { verb: 'would have' });
}

/**
 * Writes a whole file atomically, with exactly the mode, whatever the umask, the old file or an
 * inherited ACL. The new file belongs to the caller, and other hard links keep the old content.
 */
export function writeFileExact(
  path: Path,
  data: string | Uint8Array,
  options?: WriteFileOptions,
): Promise<void> {
  return runAsync(writeSteps(path, data, options));
}

/** The synchronous {@link writeFileExact}. */
export function writeFileExactSync(
  path: Path,
  data: string | Uint8Array,
  options?: WriteFileOptions,
): void {
  runSync(writeSteps(path, data, options));
}
