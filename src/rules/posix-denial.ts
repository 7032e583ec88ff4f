// Which class or ACL entry refuses the caller, and the least change that would let them in.
import { builtin } from '../core/builtins';
import type { Outcome } from '../core/outcome';
import { type Access, RIGHTS } from '../core/rights';
import { modeLabel, tripleText } from '../mode/format';
import { Restriction } from '../portable/boundary';
import type { Fault } from './finding';
import { entryText, type MaskedEntry, parsePosixAcl } from './posix-acl';
import type { Caller } from './rules';

function hasSetfacl(): boolean {
  try {
    return ['/usr/bin/setfacl', '/bin/setfacl'].some((path) => builtin('fs').existsSync(path));
  } catch {
    return false; // Node's permission model does not let us look.
  }
}

/** Gives the caller alone `rights`. A wider mask would wake other entries, so those are trimmed. */
function setfacl(uid: number, rights: number, mask: number, entries: MaskedEntry[]): string {
  const raised = rights & ~mask;
  const trimmed = entries
    .filter((entry) => entry.rights & raised && !(entry.kind === 'user' && entry.id === uid))
    .map((entry) => ({ ...entry, rights: entry.rights & ~raised }));
  const changes = [{ kind: 'user' as const, id: uid, rights }, ...trimmed].map(entryText);
  return `setfacl -m ${changes.join(',')},mask::${tripleText(mask | rights)}`;
}

export function posixDenial(caller: Caller, file: Outcome, access: Access): Fault | undefined {
  if (!file.seen || file.errno !== 0) return undefined;
  const { mode } = file;
  const right = RIGHTS[access];
  const letter = tripleText(right).replaceAll('-', '');
  const verb = access === 'execute' && file.type === 'directory' ? 'search' : access;
  const shown = `has mode ${modeLabel(mode)}`;

  if (caller.uid === file.uid) {
    if ((mode >> 6) & right) return undefined;
    const says = `${shown}. You own it, so only the owner's bits count, and they do not let you ${verb}`;
    return { code: 'owner-bits', says, command: `chmod u+${letter}` };
  }
  if (caller.uid === 0 && verb === 'execute' && !(mode & 0o111)) {
    const says = `${shown}, and even root needs one execute bit to be set`;
    return { code: 'no-execute-bit', says, command: 'chmod u+x' };
  }

  const mask = (mode >> 3) & 7;
  const entries = parsePosixAcl(file.acl);
  const named = entries.filter(({ kind, id }) => kind === 'user' && id === caller.uid);
  const groups = entries.filter(
    ({ kind, id }) => kind === 'group' && caller.groups.includes(id ?? file.gid),
  );
  const matched = named.length > 0 ? named : groups;
  if (matched.length > 0) {
    const rights = matched.reduce((all, entry) => all | entry.rights, 0);
    if (rights & mask & right) return undefined;
    // Under an empty mask Linux skips the ACL, so the caller has had what others have.
    const had = mask === 0 && !caller.groups.includes(file.gid) ? mode & 7 : rights & mask;
    const command = setfacl(caller.uid, had | right, mask, entries);
    const yours = `has an ACL in which ${matched.map(entryText).join(' and ')} applies to you`;
    return rights & right
      ? {
          code: 'acl-mask',
          says: `${yours}, but its mask, ${tripleText(mask)}, does not let you ${verb}`,
          command,
        }
      : { code: 'acl-denies', says: `${yours}, which does not let you ${verb}`, command };
  }

  if (caller.groups.includes(file.gid)) {
    if (mask & right) return undefined;
    const says = `${shown}. You are in its group (${file.gid}), so only the group's bits count, and they do not let you ${verb}`;
    return { code: 'group-bits', says, command: `chmod g+${letter}` };
  }
  if (mode & right) return undefined;
  const says = `${shown}. You are neither its owner (${file.uid}) nor in its group (${file.gid}), and others may not ${verb}`;
  // An entry for one user is narrower than a bit for everyone.
  const command =
    !(file.restrictions & Restriction.noAcls) && hasSetfacl()
      ? setfacl(caller.uid, (mode & 7) | right, mask, entries)
      : `chmod o+${letter}`;
  return { code: 'other-bits', says, command };
}
