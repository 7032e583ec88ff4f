// Refuses to preserve an old file's metadata where the result would not be what the caller expects.
import { type FileError, systemError } from '../../core/errors';
import type { Filesystem } from '../../core/filesystems';
import type { FileStat } from '../../core/outcome';
import { dirname, WINDOWS } from '../../core/paths';
import type { Steps } from '../../core/steps';
import { accessRules, currentCaller } from '../../inspect/caller';
import { singlesOutGroup } from '../../mode/program';
import * as vm from '../../vm/vm-file';
import { adviceForSharedFile, inPlaceAdvice, joinSentences } from '../creation/advice';
import { belongsToCaller } from '../creation/ownership';
import type { WritePlan } from './options';

export const NOT_PRESERVED =
  "the old file's owner, group, ACL and attributes cannot all be kept, so the file was not replaced";

const DETAILS = { detailed: true, scope: 'write' } as const;

/** Inspects the old file and its directory in detail. If either is gone, the write notices that. */
function* withParent({ path }: FileStat): Steps<[old: FileStat, parent: FileStat] | undefined> {
  const old = yield* vm.inspect(path, DETAILS);
  const parent = yield* vm.inspect(dirname(path), { ...DETAILS, follow: true });
  return old.hasStat && parent.hasStat ? [old, parent] : undefined;
}

/** Whether the old file has an ACL to copy, or the new file would inherit one from its directory. */
function* involvesAcl(file: FileStat): Steps<boolean> {
  const [old, parent] = (yield* withParent(file)) ?? [];
  return Boolean(old?.failure || old?.acl || parent?.failure || parent?.defaultAcl);
}

/** Whether anyone's access to the new file depends on its group. */
function* groupMatters(old: FileStat, plan: WritePlan): Steps<boolean> {
  const keepsMode = plan.preserve === 'everything';
  const mode = keepsMode ? old.mode : plan.mode;
  if (singlesOutGroup(mode)) return true;
  return keepsMode ? yield* involvesAcl(old) : plan.inherit;
}

/**
 * Whether another user has put the file in a directory such as /tmp. That user would own the new
 * content. Linux's fs.protected_regular makes the same check when a file is opened in place.
 */
function* mayBePlanted({ path, uid }: FileStat): Steps<boolean> {
  if (uid === 0 || currentCaller().isUser(uid)) return false;
  const parent = yield* vm.inspect(dirname(path), { follow: true, scope: 'write' });
  return parent.hasStat && (parent.mode & 0o1002) === 0o1002 && parent.uid !== uid;
}

/**
 * Makes the same check on Windows, but only for a private mode. Programs keep their users' settings
 * under ProgramData, and those are not secret.
 */
function* mayBePlantedOnWindows(old: FileStat, { inherit, mode }: WritePlan): Steps<boolean> {
  const found = WINDOWS && !inherit && (mode & 0o077) === 0 && (yield* withParent(old));
  return Boolean(found && accessRules().mayBePlanted?.(...found));
}

/** Throws if the new file cannot be given what `plan.preserve` asks for. */
export function* checkPreservable(
  old: FileStat,
  plan: WritePlan,
  filesystem?: Filesystem,
): Steps<void> {
  function* refusal(code: string, syscall: string, cause?: string): Steps<FileError> {
    const hint = joinSentences(NOT_PRESERVED, cause, yield* inPlaceAdvice(old, plan));
    return systemError(code, syscall, old.path, hint);
  }
  // All unmapped ids are reported as the same number, so a chown to that number would not preserve
  // the real owner.
  const caller = currentCaller();
  if (
    caller.isUnmappedUser(old.uid) ||
    (caller.isUnmappedGroup(old.gid) && (yield* groupMatters(old, plan)))
  )
    throw yield* refusal('EPERM', 'chown', 'Its owner or group is unknown in this user namespace');
  if ((yield* mayBePlanted(old)) && !(yield* belongsToCaller(old, old.path))) {
    const hint = `it belongs to user ${old.uid} in a directory that all users share, and that user would get the new content. Choose another path`;
    throw systemError('EPERM', 'chown', old.path, hint);
  }
  if (yield* mayBePlantedOnWindows(old, plan)) {
    const hint = `it belongs to another user in a directory that all users share, and that user would get the new content. ${yield* adviceForSharedFile(old.path)}`;
    throw systemError('EPERM', 'chown', old.path, hint);
  }
  if (filesystem?.aclIsReadOnly && (yield* involvesAcl(old)))
    throw yield* refusal('ENOTSUP', 'setacl');
}
