// Helps to build the shell commands that auditPrivate and explainAccess suggest as fixes. Such a
// command must never take away access that the calling user already has.
import type { FileStat } from '../core/outcome';
import { tripleText } from '../mode/format';
import { RIGHTS, singlesOutGroup } from '../mode/program';
import type { Fault } from './finding';
import type { Identity } from './identity';
import { hasRights, parsePosixAcl } from './posix-acl';
import type { Caller } from './rules';

export type Fix = Pick<Fault, 'command' | 'first' | 'suffix'>;

export const letters = (rights: number): string => tripleText(rights).replaceAll('-', '');

/** Returns the rights that the mode and the ACL give to a caller who does not own the file. */
export function nonOwnerRights(identity: Identity, file: FileStat): number {
  const entries = parsePosixAcl(file.acl);
  return Object.values(RIGHTS)
    .filter((right) => hasRights(identity, file, entries, right))
    .reduce<number>((all, right) => all | right, 0);
}

/**
 * Whether the file looks like a leftover from a command that was run with sudo: it belongs to root,
 * but is in a directory of the calling user. It is safe to suggest a chown for such a file.
 *
 * The answer is false in two cases where a chown is unsafe. If the directory is world-writable, the
 * file could be a hard link to a system file that someone planted there. If the file is a setuid or
 * setgid program, it belongs to root on purpose.
 */
export function isLeftByRoot(
  identity: Identity,
  file: FileStat,
  directory: FileStat | undefined,
): boolean {
  if (file.uid !== 0 || !directory || directory.uid === 0) return false;
  const isSetId = file.type === 'file' && (file.mode & 0o6000) !== 0;
  return identity.isUser(directory.uid) && !(directory.mode & 0o002) && !isSetId;
}

/**
 * Returns the commands that make the caller the file's owner, with at least `rights`.
 *
 * The caller could not preserve a group that they are not in, so the chown sets the caller's group
 * too. That group may have other members, so the group bits are first made equal to the other bits.
 * A group that someone chose in order to give it access stays as it is.
 */
export function chownFix({ uid, groups }: Caller, file: FileStat, rights: number): Fix {
  const { mode, gid, acl } = file;
  const lacking = rights & ~(mode >> 6);
  const groupDiffers = singlesOutGroup(mode);
  const setsGroup = !groups.includes(gid) && acl === '' && (gid === 0 || !groupDiffers);
  const clauses = [lacking && `u+${letters(lacking)}`, setsGroup && groupDiffers && 'g=o'];
  const change = clauses.filter(Boolean).join(',');
  const command = `chown ${uid}${setsGroup ? `:${groups[0]}` : ''}`;
  return change ? { first: `chmod ${change}`, command } : { command };
}

/**
 * Like `chownFix`. But a run under sudo leaves more of root's files inside a directory, and each
 * would be the next obstacle. So for a directory, one command takes back all of them.
 */
export function recoveryFix(caller: Caller, file: FileStat, rights: number): Fix {
  const fix = chownFix(caller, file, rights);
  if (file.type !== 'directory') return fix;
  const suffix = `-xdev -user 0 -exec chown -h ${caller.uid}:${caller.groups[0]} {} +`;
  return { first: fix.first, command: 'find', suffix };
}
