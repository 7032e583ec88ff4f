// Finds the mode bits or ACL entry that deny the caller access, and the smallest change that would
// allow that access.
import type { FileStat, Outcome } from '../core/outcome';
import { modeLabel, tripleText } from '../mode/format';
import { type Access, RIGHTS } from '../mode/program';
import type { Fault } from './finding';
import { type Identity, identityOf, UNMAPPED_OWNER } from './identity';
import { entriesFor, entryText, hasRights, type MaskedEntry, parsePosixAcl } from './posix-acl';
import { isLeftByRoot, letters, nonOwnerRights, recoveryFix } from './posix-fixes';
import type { Caller } from './rules';

/**
 * Builds a setfacl command that gives `rights` to `uid` and to nobody else.
 *
 * The ACL's mask limits all user and group entries, so the command may have to add rights to the
 * mask. Other entries may already list those rights, and be held back only by the old mask. The
 * command removes the added rights from those entries, so that no other user gains access.
 */
function setfacl(uid: number, rights: number, mask: number, entries: MaskedEntry[]): string {
  const raised = rights & ~mask;
  const trimmed = entries
    .filter((entry) => entry.rights & raised && !(entry.kind === 'user' && entry.id === uid))
    .map((entry) => ({ ...entry, rights: entry.rights & ~raised }));
  const changes = [{ kind: 'user' as const, id: uid, rights }, ...trimmed].map(entryText);
  return `setfacl -m ${changes.join(',')},mask::${tripleText(mask | rights)}`;
}

const isPowerlessRoot = (caller: Caller): boolean =>
  caller.uid === 0 && caller.lacksCapability?.('DAC_OVERRIDE') === true;

function classFault(
  caller: Caller,
  identity: Identity,
  file: FileStat,
  access: Access,
): Fault | undefined {
  const { mode } = file;
  const right = RIGHTS[access];
  const letter = letters(right);
  const verb = access === 'execute' && file.type === 'directory' ? 'search' : access;
  const shown = `has mode ${modeLabel(mode)}`;

  if (identity.isUser(file.uid)) {
    if ((mode >> 6) & right) return undefined;
    const problem = `${shown}. You own it, so only the owner's bits count, and they do not let you ${verb}`;
    return { code: 'owner-bits', problem, command: `chmod u+${letter}` };
  }
  if (caller.uid === 0 && verb === 'execute' && !(mode & 0o111) && !isPowerlessRoot(caller)) {
    const problem = `${shown}, and even root needs one execute bit to be set`;
    return { code: 'no-execute-bit', problem, command: 'chmod u+x' };
  }

  const mask = (mode >> 3) & 7;
  const entries = parsePosixAcl(file.acl);
  const matched = entriesFor(identity, file.gid, entries);
  if (matched.length > 0) {
    const rights = matched.reduce((all, entry) => all | entry.rights, 0);
    const yours = `has an ACL in which ${matched.map(entryText).join(' and ')} applies to you`;
    if (rights & mask & right) {
      const both = RIGHTS.write | RIGHTS.execute;
      const isSplit =
        file.type === 'directory' && access === 'write' && (rights & mask & both) === both;
      if (!isSplit || hasRights(identity, file, entries, both)) return undefined;
      const problem = `${yours}, but no single entry lets you both write and search`;
      return {
        code: 'acl-denies',
        problem,
        command: setfacl(caller.uid, rights & mask, mask, entries),
      };
    }
    // `had` holds the calling user's current rights, which the suggested command must keep. These
    // rights usually come from the ACL. But if the ACL's mask has no rights, Linux ignores the ACL.
    // A user outside the file's group then gets the mode's "other" bits.
    const had = mask === 0 && !identity.inGroup(file.gid) ? mode & 7 : rights & mask;
    const command = setfacl(caller.uid, had | right, mask, entries);
    return rights & right
      ? {
          code: 'acl-mask',
          problem: `${yours}. But the ACL's mask limits you to ${tripleText(mask)}, so you may not ${verb}`,
          command,
        }
      : { code: 'acl-denies', problem: `${yours}, and does not let you ${verb}`, command };
  }

  if (identity.inGroup(file.gid)) {
    if (mask & right) return undefined;
    const problem = `${shown}. You are in its group (${file.gid}), so only the group's bits count, and they do not let you ${verb}`;
    return { code: 'group-bits', problem, command: `chmod g+${letter}` };
  }
  if (mode & right) return undefined;
  const owner = identity.isUnmappedUser(file.uid) ? 'unmapped' : file.uid;
  const group = identity.isUnmappedGroup(file.gid) ? 'unmapped' : file.gid;
  const problem = `${shown}. You are neither its owner (${owner}) nor in its group (${group}), and others may not ${verb}`;
  // Prefer an ACL entry for the caller, because `chmod o+…` would give access to every user.
  const command =
    !file.restrictions.noAcls && caller.hasSetfacl?.()
      ? setfacl(caller.uid, (mode & 7) | right, mask, entries)
      : `chmod o+${letter}`;
  return { code: 'other-bits', problem, command };
}

export function posixDenial(
  caller: Caller,
  file: Outcome,
  access: Access,
  directory?: FileStat,
): Fault | undefined {
  if (!file.hasStat) return undefined;
  const identity = identityOf(caller);
  const fault = classFault(caller, identity, file, access);
  // If the ACL could not be read, the fault is only a guess from the mode, so suggest no fix. The
  // exception is a denial by the owner's bits, because no ACL entry overrides those bits.
  if (file.failure && fault?.code !== 'owner-bits')
    return fault && { code: fault.code, problem: `${fault.problem}. Its ACL could not be read` };
  const callerIsUnmapped = identity.isUnmappedUser(caller.uid);
  if (identity.isUnmappedUser(file.uid)) {
    // Nobody in this user namespace can chmod a file whose owner is unmapped, so no fix is
    // suggested.
    if (fault && !callerIsUnmapped) return { code: fault.code, problem: fault.problem };
    const bit = RIGHTS[access];
    const allMay = (file.mode & (bit * 0o111)) === bit * 0o111 && file.acl === '';
    const problem = `${UNMAPPED_OWNER.problem}. Its mode is ${modeLabel(file.mode)}, but it is not known whether the owner's, the group's or the other bits apply to you`;
    return allMay ? undefined : { ...UNMAPPED_OWNER, problem };
  }
  if (fault && callerIsUnmapped) return { code: fault.code, problem: fault.problem };
  if (fault && isPowerlessRoot(caller)) {
    const problem = `${fault.problem}. You are root, but this process lacks the capability CAP_DAC_OVERRIDE`;
    if (file.uid === 0 || !caller.lacksCapability?.('FOWNER')) return { ...fault, problem };
    const step = `Without CAP_FOWNER, you may not change its permissions either. Keep those capabilities, or run as user ${file.uid}`;
    return { code: fault.code, problem: `${problem}. ${step}` };
  }
  if (!fault || !isLeftByRoot(identity, file, directory)) return fault;
  const problem = `${fault.problem}. It belongs to root but is in a directory of yours, which is typical after a command was run with sudo`;
  const rights = nonOwnerRights(identity, file) | RIGHTS[access];
  return { code: fault.code, problem, ...recoveryFix(caller, file, rights) };
}
