// Mode bits and POSIX ACLs.

import type { Seen } from '../core/outcome';
import { modeLabel } from '../mode/format';
import type { Fault } from './finding';
import { entryText, parsePosixAcl } from './posix-acl';
import { posixDenial } from './posix-denial';
import type { AccessRules, Caller } from './rules';

const WRITE = 2;

const openModes: Fault[] = [];

function openMode(mode: number): Fault {
  openModes[mode] ??= {
    code: 'open-mode',
    says: `is open to ${mode & 0o007 ? 'other users' : 'its group'}: its mode is ${modeLabel(mode)}`,
    command: 'chmod go-rwx',
  };
  return openModes[mode];
}

function aclExposures({ acl, defaultAcl, mode }: Seen): Fault[] {
  const faults: Fault[] = [];
  for (const entry of parsePosixAcl(acl)) {
    if (entry.id === undefined) continue;
    const has = `has the ACL entry ${entryText(entry)}`;
    const command = 'setfacl -b';
    if (entry.rights & (mode >> 3)) faults.push({ code: 'acl-entry', says: has, command });
    else {
      const says = `${has}, which grants nothing now but stays in force through a later chmod`;
      faults.push({ code: 'dormant-acl-entry', says, command });
    }
  }
  if (defaultAcl !== '') {
    const entries = parsePosixAcl(defaultAcl).map(entryText).join(', ');
    const says = `has a default ACL, which new files inherit in place of the umask: ${entries}`;
    faults.push({ code: 'default-acl-entry', says, command: 'setfacl -k' });
  }
  return faults;
}

export function posixRules(caller: Caller): AccessRules {
  const trusted = (uid: number | undefined): boolean => uid === caller.uid || uid === 0;

  function groupClassWrites({ mode, acl }: Seen): boolean {
    if (!((mode >> 3) & WRITE)) return false;
    const writers = parsePosixAcl(acl).filter(({ rights }) => rights & WRITE);
    return acl === '' || writers.some(({ kind, id }) => kind === 'group' || !trusted(id));
  }

  return {
    exposures(file) {
      const { mode, uid } = file;
      const faults: Fault[] = mode & 0o077 ? [openMode(mode)] : [];
      if (uid !== caller.uid) {
        faults.push({
          code: 'foreign-owner',
          says: `belongs to user ${uid}, and you are ${caller.uid}`,
        });
      }
      return file.acl || file.defaultAcl ? [...faults, ...aclExposures(file)] : faults;
    },

    takeovers(directory, entry) {
      const { mode, uid } = directory;
      const faults: Fault[] = [];
      if (!trusted(uid)) {
        const says = `belongs to user ${uid}, who can replace anything in it`;
        faults.push({ code: 'foreign-ancestor', says });
      }
      const writers = (groupClassWrites(directory) ? 'g' : '') + (mode & WRITE ? 'o' : '');
      const sticky = (mode & 0o1000) !== 0;
      if (writers && !(sticky && trusted(entry.uid))) {
        const says = sticky
          ? `is shared, and its sticky bit does not keep user ${entry.uid} from replacing what they own`
          : `lets other users replace what is in it: its mode is ${modeLabel(mode)}`;
        // A directory that is meant to be shared, or is someone else's, is not ours to shut.
        const command = uid === caller.uid && !sticky ? `chmod ${writers}-w` : undefined;
        faults.push({ code: 'writable-ancestor', says, command });
      }
      return faults;
    },

    isOpenLink: () => false,
    denial: (file, access) => posixDenial(caller, file, access),
    isAsCreated: (directory, mode) => directory.mode === mode,
    scripts: {
      longestChain: 5,
      splitsArgument: false,
      stripCarriageReturns: String.raw`sed -i 's/\r$//'`,
    },
    makeMutable: 'chattr -i',
  };
}
