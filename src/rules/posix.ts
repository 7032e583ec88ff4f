// Implements the access rules for mode bits and POSIX ACLs.

import type { FileStat } from '../core/outcome';
import { modeLabel } from '../mode/format';
import { RIGHTS } from '../mode/program';
import type { Fault } from './finding';
import { identityOf, UNMAPPED_ENTRY, UNMAPPED_OWNER } from './identity';
import { anyOtherUserCanReach } from './other-users';
import { entryText, type MaskedEntry, parsePosixAcl } from './posix-acl';
import { posixDenial } from './posix-denial';
import { chownFix, isLeftByRoot, nonOwnerRights } from './posix-fixes';
import { posixWriters } from './posix-writers';
import type { AccessRules, Ancestry, Caller } from './rules';

const WRITE = RIGHTS.write;

// Caches the fault for each mode, because thousands of files in one audit may have the same mode.
const openModes: Fault[] = [];

function openMode(mode: number, isInaccessible = false): Fault {
  const key = mode * 2 + Number(isInaccessible);
  if (openModes[key]) return openModes[key];
  const whom = mode & 0o007 ? 'other users' : 'its group';
  openModes[key] = {
    code: 'open-mode',
    problem: isInaccessible
      ? `has mode ${modeLabel(mode)}. A private parent directory protects it now, but would not if the file were moved or hard-linked`
      : `is open to ${whom}: its mode is ${modeLabel(mode)}`,
    command: 'chmod go-rwx',
  };
  return openModes[key];
}

/** Whether the mode admits the file's group or other users. With an ACL, the group bits are its mask. */
function hasOpenMode({ mode, acl }: FileStat): boolean {
  const own = acl === '' ? 7 : (parsePosixAcl(acl).find(({ id }) => id === undefined)?.rights ?? 7);
  return (mode & ((own << 3) | 0o007)) !== 0;
}

function aclExposures(
  { acl, defaultAcl, mode }: FileStat,
  trusted: (uid: number) => boolean,
): Fault[] {
  const faults: Fault[] = [];
  for (const entry of parsePosixAcl(acl)) {
    if (entry.id === undefined || (entry.kind === 'user' && trusted(entry.id))) continue;
    const has = `has the ACL entry ${entryText(entry)}`;
    const command = 'setfacl -b';
    if (entry.rights & (mode >> 3)) faults.push({ code: 'acl-entry', problem: has, command });
    else {
      const problem = `${has}. The entry grants nothing now. But chmod does not remove ACL entries, so a later chmod could make this entry grant access`;
      faults.push({ code: 'dormant-acl-entry', problem, command });
    }
  }
  if (defaultAcl !== '') {
    const entries = parsePosixAcl(defaultAcl).map(entryText).join(', ');
    const problem = `has a default ACL (${entries}). New files in it inherit that ACL, and the umask is ignored for them`;
    faults.push({ code: 'default-acl-entry', problem, command: 'setfacl -k' });
  }
  return faults;
}

export function posixRules(caller: Caller): AccessRules {
  const identity = identityOf(caller);
  const { isUser, isUnmappedUser } = identity;
  const trusted = (uid: number | undefined): boolean =>
    uid === 0 || (uid !== undefined && isUser(uid));

  function groupClassWrites({ mode, acl }: FileStat): boolean {
    if (!((mode >> 3) & WRITE)) return false;
    const writers = parsePosixAcl(acl).filter(({ rights }) => rights & WRITE);
    return acl === '' || writers.some(({ kind, id }) => kind === 'group' || !trusted(id));
  }

  /**
   * Takes the `faults` of a file that belongs to another user, and adds a fault that reports the
   * owner.
   *
   * Any access that the calling user has to such a file comes from the mode's "group" or "other"
   * bits, or from the ACL. The commands that `faults` suggest remove such permissions. So a command
   * is dropped if it could take away the calling user's own access.
   */
  function foreignFaults(
    file: FileStat,
    faults: Fault[],
    directory: FileStat | undefined,
  ): Fault[] {
    const unfixed = ({ code, problem }: Fault): Fault => ({ code, problem });
    if (isUnmappedUser(file.uid)) return [...faults.map(unfixed), UNMAPPED_OWNER];
    // Root has given the caller an entry of their own, as systemd does for a service's credentials.
    const isForCaller = ({ kind, id = -1, rights }: MaskedEntry): boolean =>
      kind === 'user' && isUser(id) && (rights & (file.mode >> 3)) !== 0;
    if (file.uid === 0 && parsePosixAcl(file.acl).some(isForCaller)) return faults.map(unfixed);
    const problem = `belongs to user ${file.uid}, and you are ${caller.uid}`;
    const owner: Fault = { code: 'foreign-owner', problem };
    const had = caller.uid === 0 ? 0 : nonOwnerRights(identity, file);
    if (!isLeftByRoot(identity, file, directory))
      return [...(had ? faults.map(unfixed) : faults), owner];
    const fix = chownFix(caller, file, had);
    const afterChown = (fault: Fault): Fault =>
      fix.first ? unfixed(fault) : { ...fault, first: fix.command };
    return [...faults.map(afterChown), { ...owner, ...fix }];
  }

  function writableFault(
    directory: FileStat,
    entry: FileStat,
    ancestry?: Ancestry,
  ): Fault | undefined {
    const { mode, uid } = directory;
    const writers = (groupClassWrites(directory) ? 'g' : '') + (mode & WRITE ? 'o' : '');
    const sticky = (mode & 0o1000) !== 0;
    if (!writers || (sticky && trusted(entry.uid))) return undefined;
    if (sticky && isUnmappedUser(entry.uid))
      return ancestry?.isInaccessible ? undefined : UNMAPPED_ENTRY;
    const destination = { directory, rights: WRITE | RIGHTS.execute };
    const only = sticky ? entry.uid : undefined;
    if (ancestry && !anyOtherUserCanReach(identity, ancestry, { destination, only }))
      return undefined;
    const problem = sticky
      ? `is a sticky shared directory, but the next name in the path belongs to user ${entry.uid}, who can therefore replace it`
      : `lets other users replace what is in it: its mode is ${modeLabel(mode)}`;
    // Suggest a chmod only if the calling user owns the directory. Never suggest it for a directory
    // with the sticky bit, because such a directory is meant to be shared.
    const command = isUser(uid) && !sticky ? `chmod ${writers}-w` : undefined;
    return { code: 'writable-ancestor', problem, command };
  }

  return {
    exposures(file, ancestry) {
      const { mode, uid } = file;
      let faults: Fault[] = hasOpenMode(file) ? [openMode(mode, ancestry?.isInaccessible)] : [];
      if (file.acl || file.defaultAcl) faults = [...faults, ...aclExposures(file, trusted)];
      // Root can execute a file only if at least one execute bit is set. If only the group or
      // others have that bit, the suggested `chmod go-rwx` would stop root from running the file.
      // So suggest `chmod u+x` before it.
      if (caller.uid === 0 && mode & 0o011 && !(mode & 0o100) && file.type === 'file')
        faults = faults.map((fault) => ({ ...fault, first: 'chmod u+x' }));
      return isUser(uid) ? faults : foreignFaults(file, faults, ancestry?.directory);
    },

    writers: (file) => posixWriters(identity, caller.uid, file),

    replacementRisks(directory, entry, ancestry) {
      const { uid } = directory;
      const faults: Fault[] = [];
      if (isUnmappedUser(uid)) {
        if (!ancestry?.isInaccessible) faults.push(UNMAPPED_OWNER);
      } else if (
        !trusted(uid) &&
        (!ancestry || anyOtherUserCanReach(identity, ancestry, { only: uid }))
      ) {
        const problem = `belongs to user ${uid}, who can replace anything in it`;
        faults.push({ code: 'foreign-ancestor', problem });
      }
      const writable = writableFault(directory, entry, ancestry);
      return writable ? [...faults, writable] : faults;
    },

    searchPermissions: (directory) =>
      (directory.mode & 0o011) === 0o011 && directory.acl === '' ? undefined : directory,

    isReplaceableLink: () => false,
    denial: (file, access, directory) => posixDenial(caller, file, access, directory),
    isAsCreated: (directory, mode) => directory.mode === mode,
    scripts: {
      longestChain: 5,
      splitsArgument: false,
      lineBytes: 256,
      hashEndsLine: false,
      fallsBackOnShell: true,
      programs: 'elf',
      refusesOpenForWriting: true,
      stripByteOrderMark: String.raw`sed -i '1s/^\xEF\xBB\xBF//'`,
      stripCarriageReturns: String.raw`sed -i 's/\r$//'`,
    },
  };
}
