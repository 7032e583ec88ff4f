// Implements the access rules of macOS, which checks the ACL before the mode bits. See
// <sys/kauth.h>.

import { modeLabel } from '../mode/format';
import { SYSTEM_POLICY } from './darwin-policy';
import { principalsOf } from './darwin-principals';
import type { Fault } from './finding';
import type { OrderedEntry } from './ordered';
import { OrderedAcl, withoutAcl } from './ordered-posix';
import { posixRules } from './posix';
import type { AccessRules, Caller } from './rules';

const MAGIC = 0x012cc16d;
const NO_ACL = 0xffffffff;
const HEADER = 44;
const ENTRY = 24;
const Kind = { permit: 1, deny: 2 };
const ONLY_INHERIT = 1 << 8;

const RIGHTS = { read: 1 << 1, write: 1 << 2, execute: 1 << 3 };
const GENERIC = { all: 1 << 21, execute: 1 << 22, write: 1 << 23, read: 1 << 24 };
const DELETE = 1 << 4;
const APPEND = 1 << 5;
const DELETE_CHILD = 1 << 6;
// Any one of these four rights lets a user replace a file: the rights to delete the file, to delete
// its directory's entries, to change the ACL (bit 12) and to take ownership (bit 13).
const TAKEOVER = DELETE | DELETE_CHILD | (1 << 12) | (1 << 13);

function expandGeneric(rights: number): number {
  if (rights & GENERIC.all) return -1;
  let expanded = rights;
  if (rights & GENERIC.read) expanded |= RIGHTS.read;
  if (rights & GENERIC.write) expanded |= RIGHTS.write | TAKEOVER;
  if (rights & GENERIC.execute) expanded |= RIGHTS.execute;
  return expanded;
}

/** Parses a `struct kauth_filesec`, and returns its allow and deny entries. */
export function parseDarwinAcl(raw: string): OrderedEntry[] {
  if (raw === '') return [];
  const bytes = Buffer.from(raw, 'latin1');
  if (bytes.readUInt32LE(0) !== MAGIC) throw new RangeError('Unknown ACL format');
  const count = bytes.readUInt32LE(36);
  const entries: OrderedEntry[] = [];
  for (let index = 0; count !== NO_ACL && index < count; index++) {
    const at = HEADER + index * ENTRY;
    const flags = bytes.readUInt32LE(at + 16);
    const rights = expandGeneric(bytes.readUInt32LE(at + 20));
    const kind = flags & 0xf;
    // Skip audit and alarm entries, which do not affect access.
    if (kind !== Kind.permit && kind !== Kind.deny) continue;
    const hex = bytes.toString('hex', at, at + 16).toUpperCase();
    const principal = hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
    const inheritOnly = (flags & ONLY_INHERIT) !== 0;
    entries.push({ principal, allows: kind === Kind.permit, inheritOnly, rights });
  }
  return entries;
}

export function darwinRules(caller: Caller): AccessRules {
  const bits = posixRules(caller);
  const principals = principalsOf(caller);
  const { nameOf } = principals;
  const acl = new OrderedAcl(bits, {
    ...principals,
    entriesOf: (file) => parseDarwinAcl(file.acl),
    rights: { ...RIGHTS, takeover: TAKEOVER, change: TAKEOVER | RIGHTS.write | APPEND },
    viewer: 'ls -led',
  });

  return {
    ...bits,
    exposures(file, ancestry) {
      const faults = acl.grants(file, -1).map(
        ({ principal, inheritOnly }): Fault => ({
          code: inheritOnly ? 'default-acl-entry' : 'acl-entry',
          problem: `has an ACL entry that grants access to ${nameOf(principal)}, whatever the mode (see ls -led)`,
          command: 'chmod -N',
        }),
      );
      return [...bits.exposures(withoutAcl(file), ancestry), ...faults];
    },

    writers: acl.writers,
    searchPermissions: acl.searchPermissions,
    replacementRisks: acl.replacementRisks,
    isReplaceableLink: (link) => acl.grants(link, TAKEOVER).length > 0,

    denial(file, access, directory) {
      if (!file.hasStat) return undefined;
      const entry = acl.decidingEntry(file, RIGHTS[access]);
      if (entry && !entry.allows) return acl.denialBy(entry, access);
      // If no ACL entry applies, the mode bits decide. If an ACL entry allows the access, the mode
      // bits are ignored, with one exception: a regular file can be executed only if its mode has
      // at least one execute bit.
      if (!entry) return bits.denial(withoutAcl(file), access, directory);
      if (access !== 'execute' || file.type !== 'file' || file.mode & 0o111) return undefined;
      const problem = `has an ACL entry that lets you execute the file. But its mode is ${modeLabel(file.mode)}, and at least one execute bit must also be set`;
      return { code: 'no-execute-bit', problem, command: 'chmod u+x' };
    },

    undeletable(file, directory) {
      if (caller.uid === 0) return undefined;
      const own = acl.decidingEntry(file, DELETE);
      const entry = own ?? acl.decidingEntry(directory, DELETE_CHILD);
      if (!entry || entry.allows) return undefined;
      const problem = `${own ? 'has' : 'is in a directory with'} an ACL entry that forbids ${nameOf(entry.principal)} to delete or replace it (see ls -led)`;
      return { code: 'acl-denies', problem };
    },

    policy: SYSTEM_POLICY,

    isAsCreated(directory, mode) {
      if (!bits.isAsCreated(directory, mode)) return false;
      if (mode & 0o077) return true;
      const known = !directory.failure && !directory.restrictions.noOwners;
      return known && acl.grants(directory, -1).length === 0;
    },

    scripts: {
      longestChain: 1,
      splitsArgument: true,
      lineBytes: 512,
      hashEndsLine: true,
      fallsBackOnShell: false,
      programs: 'mach-o',
      refusesOpenForWriting: false,
      stripByteOrderMark: String.raw`perl -pi -e 's/^\xEF\xBB\xBF// if $. == 1'`,
      stripCarriageReturns: String.raw`perl -pi -e 's/\r$//'`,
    },
  };
}
