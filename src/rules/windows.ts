// Implements the access rules of Windows, which depend on a file's owner and DACL. Findings on
// Windows give their advice in the message, and never have a shell command in `fix`. A command
// would need a quoted path, and no way of quoting is safe in both cmd and PowerShell.

import type { FileStat } from '../core/outcome';
import { rootOf } from '../core/paths';
import type { Fault } from './finding';
import { decidingEntry, grantsToOthers, type OrderedEntry, writerFault } from './ordered';
import type { AccessRules, Caller } from './rules';
import { type Descriptor, parseDescriptor, parseOwner, Right } from './windows-descriptor';

const SYSTEM = 'S-1-5-18';
const ADMINISTRATORS = 'S-1-5-32-544';
// The next two SIDs stand for the file's owner. ACL entries for them are not reported, because a
// separate check reports a file that has an untrusted owner.
const CREATOR_OWNER = 'S-1-3-0';
const OWNER_RIGHTS = 'S-1-3-4';
const TRUSTED_INSTALLER = 'S-1-5-80-956008885-3418522649-1831038044-1853292631-2271478464';
// Matches the SIDs of app containers, which Windows uses to sandbox apps. ACL entries for these
// SIDs are common under AppData. Such an entry gives access only to the user's own sandboxed apps,
// and not to other users.
const APP_CONTAINER = /^S-1-15-[23]-/;

// The groups that any user can be in. The ACL of C:\Users\Public names the last three.
const ALL_USERS: Record<string, string> = {
  'S-1-1-0': 'Everyone',
  'S-1-5-11': 'Authenticated Users',
  'S-1-5-32-545': 'Users',
  'S-1-5-3': 'BATCH',
  'S-1-5-4': 'INTERACTIVE',
  'S-1-5-6': 'SERVICE',
};
const nameOf = (sid = 'nobody'): string =>
  ALL_USERS[sid] ?? (APP_CONTAINER.test(sid) ? `sandboxed apps (${sid})` : sid);

const REMOVE = 'makePrivate removes that entry';
const MOVE = 'Keep the file in your profile, such as under %LOCALAPPDATA%';
const ASK = 'Its owner or an administrator can change that with icacls';

const CONTROL = Right.writeDacl | Right.writeOwner | Right.deleteChild;
const CHANGE = CONTROL | Right.write | Right.append | Right.delete;
const ANY_USE = CHANGE | Right.read | Right.execute;
// Any one of these rights lets a user replace a link or change its target. `write` and
// `writeAttributes` are included because either is enough to change the target of a junction.
const RETARGET = CONTROL | Right.write | Right.writeAttributes | Right.delete;
const nullDacl = (advice: string): Fault => ({
  code: 'null-dacl',
  problem: `has no DACL, so everyone has full access. ${advice}`,
});

/** Returns undefined if the file's security descriptor cannot be read or parsed. */
function descriptorOf(file: FileStat): Descriptor | undefined {
  try {
    return file.failure ? undefined : parseDescriptor(file.acl);
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

export function windowsRules({ principals }: Caller): AccessRules {
  const sandbox = principals.flatMap((one) => /^sandbox (.*)/.exec(one)?.[1] ?? []);
  const trusted = [principals[0], ...sandbox, SYSTEM, ADMINISTRATORS, CREATOR_OWNER, OWNER_RIGHTS];
  const isTrusted = (sid?: string): boolean => sid !== undefined && trusted.includes(sid);
  const isTrustedOrInstaller = (sid?: string): boolean =>
    isTrusted(sid) || sid === TRUSTED_INSTALLER;

  const usableGrants = (entries: OrderedEntry[], rights: number): OrderedEntry[] =>
    grantsToOthers(entries, isTrustedOrInstaller, rights).filter(
      ({ inheritOnly, principal }) => !inheritOnly && !APP_CONTAINER.test(principal),
    );

  function exposures({ owner, entries }: Descriptor): Fault[] {
    const faults = grantsToOthers(entries ?? [], isTrusted, ANY_USE).map(
      ({ principal, inheritOnly }): Fault =>
        inheritOnly
          ? {
              code: 'default-acl-entry',
              problem: `has an inheritable ACL entry that grants ${nameOf(principal)} access to new files in it. ${REMOVE}`,
            }
          : {
              code: 'acl-entry',
              problem: `has an ACL entry that grants access to ${nameOf(principal)}. ${REMOVE}`,
            },
    );
    if (!entries) faults.push(nullDacl('makePrivate gives it a DACL'));
    // `isTrusted` accepts the Administrators group as an owner. When the user creates a file from
    // an elevated process, Windows makes that group the file's owner.
    if (!isTrusted(owner)) {
      faults.push({
        code: 'foreign-owner',
        problem: `belongs to ${nameOf(owner)}, who can change its ACL. Create it again, or take ownership of it with takeown and call makePrivate`,
      });
    }
    return faults;
  }

  function deciding({ owner, entries = [] }: Descriptor, right: number): OrderedEntry | undefined {
    const names =
      owner !== undefined && principals.includes(owner)
        ? [...principals, OWNER_RIGHTS]
        : principals;
    return decidingEntry(entries, (sid) => names.includes(sid), right);
  }

  /**
   * Whether the file's DACL gives `right` to the calling user. Returns undefined if the DACL cannot
   * be read or parsed.
   */
  function allows(file: FileStat, right: number): boolean | undefined {
    const descriptor = descriptorOf(file);
    return descriptor && (!descriptor.entries || (deciding(descriptor, right)?.allows ?? false));
  }

  return {
    exposures: (file) => exposures(parseDescriptor(file.acl)),

    writers(file) {
      const { owner, entries } = parseDescriptor(file.acl);
      const faults = grantsToOthers(entries ?? [], isTrustedOrInstaller, CHANGE).map((entry) =>
        writerFault(entry, nameOf(entry.principal), `. ${ASK}`),
      );
      if (!entries) faults.push(nullDacl(ASK));
      if (isTrustedOrInstaller(owner)) return faults;
      const problem = `belongs to ${nameOf(owner)}, who can change it`;
      return [...faults, { code: 'foreign-owner', problem }];
    },

    replacementRisks(directory) {
      const { owner, entries } = parseDescriptor(directory.acl);
      // A user with the DELETE right on a directory can rename it, and put another in its place. A
      // drive's root directory cannot be renamed, so DELETE is harmless on a root.
      const isRoot = rootOf(directory.path) === directory.path;
      const rights = CONTROL | (isRoot ? 0 : Right.delete);
      const advice =
        isRoot || !isTrusted(owner)
          ? MOVE
          : `${MOVE}, or call makePrivate on this directory if nobody else needs it`;
      const faults = usableGrants(entries ?? [], rights).map(
        ({ principal }): Fault => ({
          code: 'writable-ancestor',
          problem: `lets ${nameOf(principal)} replace it or what is in it. ${advice}`,
        }),
      );
      if (!entries) faults.push(nullDacl(advice));
      if (!isTrustedOrInstaller(owner)) {
        const problem = `belongs to ${nameOf(owner)}, who can replace anything in it. ${MOVE}`;
        faults.push({ code: 'foreign-ancestor', problem });
      }
      return faults;
    },

    isReplaceableLink(link) {
      const { owner, entries } = parseDescriptor(link.acl);
      return !entries || !isTrustedOrInstaller(owner) || usableGrants(entries, RETARGET).length > 0;
    },

    denial(file, access) {
      if (access === 'write' && file.hasStat && file.type === 'file' && !(file.mode & 0o200)) {
        return {
          code: 'read-only-attribute',
          problem: 'has the read-only attribute, which setWritable clears',
        };
      }
      if (file.failure?.code === 'EPERM') {
        return {
          code: 'acl-denies',
          problem: `has an ACL that does not even let you read its attributes. ${ASK}`,
        };
      }
      if (!file.hasStat || file.failure) return undefined;
      const descriptor = parseDescriptor(file.acl);
      if (!descriptor.entries) return undefined;
      const entry = deciding(descriptor, Right[access]);
      if (entry?.allows) return undefined;
      const problem = entry
        ? `has an ACL entry that denies ${access} to ${nameOf(entry.principal)}`
        : `has no ACL entry that lets you ${access}`;
      return { code: 'acl-denies', problem: `${problem}. ${ASK}` };
    },

    undeletable(file, directory) {
      // This method is called only after Windows has confirmed that the calling user may write to
      // the directory. Yet the directory's ACL can seem to forbid writing. That happens on a file
      // server that knows this user by different SIDs. This code cannot interpret such a server's
      // ACLs, so it reports nothing.
      if (!allows(directory, Right.write)) return undefined;
      if (allows(file, Right.delete) !== false || allows(directory, Right.deleteChild))
        return undefined;
      const problem = `has an ACL that does not let you delete or replace it, and neither does the ACL of its directory. ${ASK}`;
      return { code: 'acl-denies', problem };
    },

    mayBePlanted(file, directory) {
      // If the owner cannot be read, it cannot be copied to a new file either.
      if (file.failure || isTrustedOrInstaller(parseOwner(file.acl))) return false;
      const entries = descriptorOf(directory)?.entries;
      // On a directory, the right to write is the right to add a file.
      return (
        !entries || usableGrants(entries, Right.write).some((one) => one.principal in ALL_USERS)
      );
    },

    isAsCreated(directory, mode) {
      if ((mode & 0o077) !== 0) return true;
      if (directory.failure) return false;
      const { owner, entries } = parseDescriptor(directory.acl);
      const forUsers = entries?.filter(({ principal }) => !APP_CONTAINER.test(principal));
      return exposures({ owner, entries: forUsers }).length === 0;
    },
  };
}
