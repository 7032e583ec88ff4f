import type { FileHandle } from 'node:fs/promises';
import { outcomeError, systemError } from '../core/errors';
import { type CheckedPath, checkPath, type Path } from '../core/paths';
import { type Call, runAsync, type Steps } from '../core/steps';
import { compile } from '../mode/parse';
import type { Mode } from '../mode/program';
import { boolean, integer, optionsReader } from '../portable/arguments';
import { ChangeFlag, Stage } from '../portable/boundary';
import { type ChangeReply, unpackChange, unpackOne } from '../vm/report';
import * as vm from '../vm/vm-file';
import { getUmask, umaskOption } from './umask';

/** A path, an open descriptor or a FileHandle. Keep the last two open until the call settles. */
export type Target = Path | number | FileHandle;

export interface ModeChange {
  before: number;
  after: number;
  changed: boolean;
}

export interface ChmodOptions {
  /** With false, a link's target is never touched. Default: true. */
  followSymlinks?: boolean | undefined;
  /** Make no chmod call when the bits are already right. Default: false. */
  skipUnchanged?: boolean | undefined;
  /** Read the mode back, and fail with `ERR_MODE_NOT_APPLIED` if it differs. Default: true. */
  verify?: boolean | undefined;
  /** Stands in for the process's mask. */
  umask?: number | undefined;
}

const readOptions = optionsReader({
  followSymlinks: boolean(true),
  skipUnchanged: boolean(false),
  verify: boolean(true),
  umask: umaskOption,
});
const readDescriptor = integer(0, 2 ** 31 - 1, 0);

function checkTarget(target: unknown): CheckedPath | number {
  if (typeof target === 'number') return readDescriptor(target, 'fd');
  const handle = target as Partial<FileHandle> | undefined;
  if (typeof target === 'object' && typeof handle?.fd === 'number' && handle.datasync) {
    if (handle.fd === -1) throw systemError('EBADF', 'fchmod', undefined, 'the file is closed');
    return readDescriptor(handle.fd, 'fd');
  }
  return checkPath(target, 'a string, Uint8Array, URL, file descriptor or FileHandle');
}

export function modeChange(reply: ChangeReply, target: CheckedPath | number): ModeChange {
  if (typeof reply === 'number') return unpackChange(reply);
  const outcome = unpackOne(reply);
  if (typeof target === 'number') throw outcomeError(outcome, undefined, { syscall: 'fchmod' });
  // To the caller, the stat and the chmod are one call.
  throw outcomeError(outcome, target, outcome.stage === Stage.acl ? {} : { syscall: 'chmod' });
}

/** Not a generator, as the other features are: that would be a measurable part of `chmodSync`. */
function prepare(
  target: unknown,
  mode: unknown,
  options: unknown,
): { call: Call<ChangeReply>; checked: CheckedPath | number } {
  const { followSymlinks, skipUnchanged, verify, umask } = readOptions(options);
  const { instructions, usesUmask } = compile(mode);
  const checked = checkTarget(target);
  const mask = usesUmask ? (umask ?? getUmask()) : 0;
  const flags = (skipUnchanged ? ChangeFlag.skipUnchanged : 0) | (verify ? ChangeFlag.verify : 0);
  return { call: vm.chmod(checked, followSymlinks, instructions, mask, flags), checked };
}

export function* chmodSteps(target: unknown, mode: unknown, options?: unknown): Steps<ModeChange> {
  const { call, checked } = prepare(target, mode, options);
  return modeChange((yield call) as ChangeReply, checked);
}

/**
 * Changes a file's mode as GNU chmod would, in one chmod call, and checks that it took.
 *
 * On Windows only the owner's write bit has an effect, as the read-only attribute:
 * `chmod(file, 0o600)` does **not** make a file private there. Use `makePrivate`.
 */
export function chmod(target: Target, mode: Mode, options?: ChmodOptions): Promise<ModeChange> {
  return runAsync(chmodSteps(target, mode, options));
}

/** The synchronous {@link chmod}. It does not make a file private on Windows: use `makePrivate`. */
export function chmodSync(target: Target, mode: Mode, options?: ChmodOptions): ModeChange {
  const { call, checked } = prepare(target, mode, options);
  return modeChange(call(false) as ChangeReply, checked);
}
