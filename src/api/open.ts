import type { FileHandle } from 'node:fs/promises';
import { builtin, PLATFORM } from '../core/builtins';
import { keepsChanging, systemError } from '../core/errors';
import type { FileStat } from '../core/outcome';
import { outcomeError } from '../core/outcome-error';
import { type Path, type RawPath, readPath, WINDOWS } from '../core/paths';
import { ifPossible, runAsync, runSync, type Steps } from '../core/steps';
import { destination } from '../inspect/destination';
import { creationMode } from '../mode/parse';
import type { Mode } from '../mode/program';
import { boolean, oneOf, optionsReader } from '../portable/arguments';
import { enforceModeOnOpenFile, type ModeRequest, makeEmptyFile } from '../vm/create';
import { unlink, withNodeFs } from '../vm/node-fs';
import { closeFile, descriptorOf, type Opened, openFile } from '../vm/open-file';
import { saveCwd } from '../vm/origin';
import * as vm from '../vm/vm-file';
import { withCause } from './cause';
import {
  adviceForFailure,
  adviceForSharedFile,
  creationAdvice,
  openingAdvice,
} from './creation/advice';
import { ACCEPT_ANY_MODE, creationError, refuseUnenforcedMode } from './creation/errors';
import { belongsToCaller } from './creation/ownership';

export type OpenFlags = 'w' | 'wx' | 'a' | 'ax' | 'w+' | 'wx+' | 'a+' | 'ax+';

export interface OpenOptions {
  /**
   * The exact mode of the file. The umask is not applied. A symbolic mode such as `'u=rw'` starts
   * from no permissions. Default: `0o600`.
   */
  mode?: Mode | undefined;
  /** If true, follow a symbolic link at the path instead of failing. Default: false. */
  followSymlinks?: boolean | undefined;
  /** If false, do not fail when the filesystem cannot store or enforce the mode. Default: true. */
  verify?: boolean | undefined;
}

const readFlags = oneOf<OpenFlags>('w', 'wx', 'a', 'ax', 'w+', 'wx+', 'a+', 'ax+');
const readOptions = optionsReader({
  mode: creationMode(0o600, false, 'use fs.open, or writeFileExact with inherit: true'),
  followSymlinks: boolean(false),
  verify: boolean(true),
});

const MAX_ATTEMPTS = 32;

/** Opens the existing file or, if `mode` is given, creates a new one. */
function* open(path: RawPath, flags: OpenFlags, mode?: number): Steps<Opened> {
  const { O_RDWR, O_WRONLY, O_APPEND, O_CREAT, O_EXCL, O_NOFOLLOW } = builtin('fs').constants;
  const bits = (flags.endsWith('+') ? O_RDWR : O_WRONLY) | (flags.startsWith('a') ? O_APPEND : 0);
  if (mode !== undefined) return yield* openFile(path, bits | O_CREAT | O_EXCL, mode);
  try {
    return yield* openFile(path, bits | O_NOFOLLOW);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ELOOP') throw error;
    // Flatpak's document portal answers O_NOFOLLOW with ELOOP, even for a regular file.
    const file = yield* vm.inspect(path, { detailed: true, scope: 'write' });
    if (!file.hasStat || file.type !== 'file' || !file.needsMountOptions) throw error;
    return yield* openFile(path, bits);
  }
}

/** Removes `path`, but only if it still names the file whose device and inode are `identity`. */
function* removeIfSameFile(path: RawPath, identity: string | undefined): Steps<void> {
  const found = yield* vm.inspect(path, { scope: 'write' });
  if (!found.hasStat || found.identity !== identity) return;
  yield* unlink(path);
}

/**
 * One attempt by `openExact` to open a path. If another process creates, removes or replaces the
 * file during the attempt, `openExact` makes a new attempt.
 */
class OpenAttempt {
  private file: Opened | undefined;
  /** The device and inode of the file that this attempt created, if it created one. */
  private createdIdentity: string | undefined;

  constructor(
    private readonly path: RawPath,
    private readonly flags: OpenFlags,
    private readonly wanted: ModeRequest,
  ) {}

  /**
   * Returns the open file. Returns undefined if another process has created, removed or replaced
   * the file at the path, in which case the caller must inspect the path and try again.
   */
  *run(exists: boolean): Steps<Opened | undefined> {
    let result: Opened | undefined;
    let stat: FileStat | undefined;
    try {
      stat = yield* this.openFile(exists);
      if (!stat) return undefined;
      yield* this.enforceMode(stat);
      result = this.file;
      return result;
    } finally {
      // rclone stores an empty file only some time after its close, and so too late for the removal.
      if (result === undefined && stat?.needsMountOptions && stat.identity === this.createdIdentity)
        yield* ifPossible(this.writeNewline());
      if (result === undefined && this.file !== undefined) yield* ifPossible(closeFile(this.file));
      if (result === undefined && this.createdIdentity)
        yield* ifPossible(removeIfSameFile(this.path, this.createdIdentity));
    }
  }

  private writeNewline(): Steps<unknown> {
    return withNodeFs<unknown>(
      this.path,
      (fs) => fs.writeSync(this.file as number, '\n'),
      () => (this.file as FileHandle).write('\n'),
    );
  }

  private *openFile(exists: boolean): Steps<FileStat | undefined> {
    const { path, flags, wanted } = this;
    // A new file must not inherit access from its directory's ACL. On Linux, node:fs can create the
    // file safely, because we pass a mode without group bits. Linux uses the group bits as the ACL
    // mask, and an empty mask disables the inherited entries for users and groups. On other
    // systems, inherited entries take effect immediately, so the addon must create the file without
    // them.
    const nodeCreates = !exists && PLATFORM === 'linux';
    if (!exists && !nodeCreates) {
      const created = yield* makeEmptyFile(path, {
        ...wanted,
        mode: (wanted.mode & 0o777) | 0o600,
      });
      if (created.failure?.code === 'EEXIST') return undefined;
      if (!created.hasStat || created.failure)
        throw creationError(created, { hint: yield* adviceForFailure(created) });
      this.createdIdentity = created.identity;
    }
    try {
      this.file = yield* open(path, flags, nodeCreates ? wanted.mode & 0o700 : undefined);
    } catch (error) {
      const raceCodes = nodeCreates ? ['EEXIST'] : ['ENOENT', 'ELOOP', 'EISDIR', 'ENXIO'];
      const { code = '', errno } = error as NodeJS.ErrnoException;
      if (raceCodes.includes(code)) return undefined;
      if (!errno) throw error;
      // Throw a new error instead of rethrowing Node's. Like our other errors, the new one gets a
      // stack trace that starts at the user's call.
      const advice = yield* (nodeCreates ? creationAdvice : openingAdvice)(path, code);
      throw systemError(code, 'open', path, advice);
    }
    const stat = yield* vm.inspectOpen(descriptorOf(this.file));
    if (!stat.hasStat) throw systemError(stat.failure, stat.failure.syscall, path);
    if (nodeCreates) this.createdIdentity = stat.identity;
    if (stat.type !== 'file') return undefined;
    if (stat.identity === this.createdIdentity) return stat;
    if (flags.includes('x')) return undefined;
    if (!WINDOWS && !stat.needsMountOptions) return stat;
    // The open may have lacked O_NOFOLLOW, which Windows does not have. So check that the file at
    // the path is the one that was opened, and not a symbolic link to it.
    const named = yield* vm.inspect(path, { scope: 'write' });
    return named.hasStat && named.identity === stat.identity ? stat : undefined;
  }

  private *enforceMode(stat: FileStat): Steps<void> {
    const { identity, uid } = stat;
    const { wanted } = this;
    const file = this.file as Opened;
    const { path } = this;
    const isNew = identity === this.createdIdentity;
    // Skip the ownership check on Windows, where the addon checks the owner itself when it sets the
    // ACL.
    const owned = isNew || WINDOWS || (yield* belongsToCaller(stat, this.path));
    if (!owned && (wanted.mode & 0o077) === 0) {
      const hint = `it belongs to user ${uid}, who could read what you write. ${yield* adviceForSharedFile(this.path)}`;
      throw systemError('EPERM', 'open', path, hint);
    }
    const wording = { isNew, advice: ACCEPT_ANY_MODE };
    refuseUnenforcedMode(stat, wanted, path, isNew);
    function* setMode(): Steps<void> {
      const outcome = yield* enforceModeOnOpenFile(descriptorOf(file), wanted, owned);
      if (!outcome.failure) return;
      if (owned || outcome.failure?.code !== 'EPERM') throw outcomeError(outcome, path, wording);
      const hint = `only the file's owner, user ${uid}, may change its mode. ${yield* adviceForSharedFile(path)}`;
      throw outcomeError(outcome, path, { hint });
    }

    yield* setMode();
    if (isNew || this.flags.startsWith('a')) return;
    yield* withNodeFs(
      this.path,
      (fs) => fs.ftruncateSync(file as number),
      () => (file as FileHandle).truncate(),
    );
    // Truncating clears the set-id bits, so set them again.
    if (wanted.mode & 0o6000) yield* setMode();
  }
}

function* openSteps(path: unknown, given: unknown, options: unknown): Steps<Opened> {
  const checked = readPath(path);
  // `flags` is required, but `readFlags` would turn undefined into a default. So replace undefined
  // with null, which `readFlags` refuses.
  const flags = readFlags(given ?? null, 'flags');
  const { mode, verify, followSymlinks } = readOptions(options);
  yield* saveCwd(checked);
  for (let tries = 0; tries < MAX_ATTEMPTS; tries++) {
    const found = yield* destination(checked, followSymlinks, !flags.includes('x'));
    const file = yield* new OpenAttempt(found.path, flags, { mode, verify }).run(found.hasStat);
    if (file !== undefined) return file;
  }
  throw keepsChanging('open', checked);
}

/**
 * Opens a file for writing in place, as `fs.promises.open` does. The file gets exactly the given
 * mode and no ACL. A new file never has more permissions than that mode, even for a moment. An
 * existing file gets the mode before the file is truncated.
 *
 * @throws `ERR_MODE_NOT_APPLIED` if the filesystem cannot store the mode.
 * @throws `EPERM` if the mode has no group or other bits and the file belongs to another user.
 * @throws `ELOOP` for a symbolic link, unless `followSymlinks` is true, and `ERR_NOT_REGULAR_FILE`
 *   for a device, FIFO or socket.
 * @throws `ERR_INVALID_MODE`, or a system error such as `EEXIST`, `ENOENT` or `EACCES`.
 */
export function openExact(
  path: Path,
  flags: OpenFlags,
  options?: OpenOptions,
): Promise<FileHandle> {
  return runAsync(withCause(openSteps(path, flags, options))) as Promise<FileHandle>;
}

/** The synchronous {@link openExact}. It returns a file descriptor instead of a FileHandle. */
export function openExactSync(path: Path, flags: OpenFlags, options?: OpenOptions): number {
  return runSync(withCause(openSteps(path, flags, options))) as number;
}
