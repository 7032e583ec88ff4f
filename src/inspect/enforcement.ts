// Decides whether the filesystem enforces a mode. Some mounts report the requested mode, but do not
// use it to control access.
import { type Filesystem, whyNotPrivate } from '../core/filesystems';
import type { FileStat } from '../core/outcome';
import { evaluate } from '../mode/program';
import type { ModeRequest } from '../vm/create';
import type { ChangeOptions } from '../vm/vm-file';
import { type FilesystemFinder, filesystemFinder } from './mounts';

/** Returns why this filesystem would not enforce a mode that has to be verified. */
export function whyNotEnforced(
  filesystem: Filesystem,
  { mode, verify }: ModeRequest,
): string | undefined {
  if (!verify) return undefined;
  const othersMayRead = (mode & 0o004) !== 0;
  return filesystem.inventsModes || !othersMayRead ? whyNotPrivate(filesystem) : undefined;
}

/**
 * Whether a chmod really takes effect on an SMB share whose server does not enforce modes. Such a
 * server enforces only the file's read-only attribute. This returns true if both conditions hold:
 *
 * 1. The chmod denies nothing to the group or to others. As an exception, the chmod may deny write
 *    permission if it makes the file read-only for everyone.
 * 2. The share stores modes (`stored` is true), or the chmod changes nothing except whether the
 *    file is read-only.
 */
function takesEffectOnShare(
  { mode, after, type }: FileStat,
  instructions: string,
  stored: boolean,
): boolean {
  const isReadOnly = (bits: number): boolean => (bits & 0o222) === 0;
  const allowed = evaluate({ instructions, usesUmask: false }, 0o777, type === 'directory', 0);
  const denied = ~allowed & (isReadOnly(after) ? 0o055 : 0o077);
  const unstored = (mode ^ after) & (isReadOnly(mode) === isReadOnly(after) ? 0o7777 : 0o7555);
  return denied === 0 && (stored || unstored === 0);
}

/**
 * Turns a successful chmod into a failure if the filesystem does not enforce the new mode. `change`
 * and `instructions` are the values that were passed to the native chmod.
 */
export function reviewChange(
  outcome: FileStat,
  change: ChangeOptions,
  instructions: string,
  find: FilesystemFinder = filesystemFinder(),
): FileStat {
  if (!outcome.needsMountOptions || change.dryRun) return outcome;
  const filesystem = find(outcome);
  const cause = whyNotPrivate(filesystem);
  if (cause === undefined) return outcome;
  const { failure } = outcome;
  if (failure)
    return filesystem.inventsModes ? { ...outcome, failure: { ...failure, cause } } : outcome;
  const takesEffect =
    !change.makePrivate &&
    (!filesystem.inventsModes ||
      takesEffectOnShare(outcome, instructions, filesystem.storesModes !== 'never'));
  if (takesEffect) return outcome;
  const notEnforced = { code: 'aclNotKept', stage: 'mode', syscall: 'chmod', cause } as const;
  return { ...outcome, changed: false, failure: notEnforced };
}
