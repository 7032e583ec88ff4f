// Implements the rules for NFSv4 ACLs, which Linux exposes in the system.nfs4_acl extended
// attribute. See RFC 8881, section 6, and nfs4_acl(5).
import type { FileStat, Outcome } from '../core/outcome';
import { quoteRaw, type RawPath } from '../core/paths';
import { octalText } from '../mode/format';
import type { Fault } from './finding';
import { identityOf } from './identity';
import type { OrderedEntry } from './ordered';
import { OrderedAcl, withoutAcl } from './ordered-posix';
import type { AccessRules, Caller } from './rules';

const Type = { allow: 0, deny: 1 };
const EntryFlag = { inheritable: 0x3, inheritOnly: 0x8, group: 0x40 };
const RIGHTS = { read: 0x1, write: 0x2, execute: 0x20 };
const APPEND = 0x4;
const DELETE_CHILD = 0x40;
// The rights to delete the file, to change its ACL and to take ownership. No mode bit shows them.
const CONTROL = 0x10000 | 0x40000 | 0x80000;
const WRITING = RIGHTS.write | APPEND | DELETE_CHILD;
const ANY_USE = RIGHTS.read | RIGHTS.execute | WRITING | CONTROL;

const SPECIAL_NAMES: Record<string, string> = {
  'OWNER@': 'its owner',
  'GROUP@': 'its group',
  'EVERYONE@': 'everyone',
};

/**
 * Tells an NFSv4 ACL from a POSIX ACL by its first byte. An NFSv4 ACL starts with a big-endian
 * entry count, so its first byte is 0. A POSIX ACL starts with a little-endian version number, so
 * its first byte is 2.
 */
const hasNfs4Acl = (file: Outcome): file is FileStat => file.hasStat && file.acl[0] === '\0';

/**
 * Parses an NFSv4 ACL into its entries.
 *
 * The `principal` of an entry says whom the entry is for. It has one of these forms:
 * - 'OWNER@', 'GROUP@' or 'EVERYONE@'.
 * - 'user ID' or 'group ID', where ID is a number or name@domain.
 *
 * One stored entry can both apply to a directory and be inherited by new files. Such an entry is
 * returned twice, once with `inheritOnly` false and once with `inheritOnly` true.
 */
export function parseNfs4Acl(raw: string): OrderedEntry[] {
  const bytes = Buffer.from(raw, 'latin1');
  const entries: OrderedEntry[] = [];
  let at = 4;
  for (let left = bytes.readUInt32BE(0); left > 0; left--) {
    const [type, flags, rights, length] = [0, 4, 8, 12].map((offset) =>
      bytes.readUInt32BE(at + offset),
    ) as [number, number, number, number];
    const who = raw.slice(at + 16, at + 16 + length);
    if (who.length < length) throw new RangeError('The ACL is cut short');
    at += 16 + Math.ceil(length / 4) * 4;
    // Skip audit and alarm entries, which do not affect access.
    if (type !== Type.allow && type !== Type.deny) continue;
    const kind = flags & EntryFlag.group ? 'group' : 'user';
    const principal = who.endsWith('@') ? who : `${kind} ${who}`;
    const entry = { principal, allows: type === Type.allow, rights };
    if (!(flags & EntryFlag.inheritOnly)) entries.push({ ...entry, inheritOnly: false });
    if (flags & EntryFlag.inheritable) entries.push({ ...entry, inheritOnly: true });
  }
  return entries;
}

function nameOf(principal: string): string {
  if (/^(user|group) \d+$/.test(principal)) return principal;
  const [, kind = '', name = principal] = /^(user |group )(.*)$/s.exec(principal) ?? [];
  return SPECIAL_NAMES[principal] ?? kind + quoteRaw(name as RawPath);
}

/**
 * Returns the file's ACL entries, without the rights that the mode bits also grant. The GROUP@ and
 * EVERYONE@ entries repeat the mode's "group" and "other" bits. The mode is checked separately, so
 * an audit would otherwise report the same problem twice.
 */
function beyondMode({ acl, mode }: FileStat): OrderedEntry[] {
  const shown =
    (mode & 0o044 ? RIGHTS.read : 0) |
    (mode & 0o022 ? WRITING : 0) |
    (mode & 0o011 ? RIGHTS.execute : 0);
  return parseNfs4Acl(acl).map((entry) =>
    entry.principal in SPECIAL_NAMES && !entry.inheritOnly
      ? { ...entry, rights: entry.rights & ~shown }
      : entry,
  );
}

/**
 * Takes `bits`, the access rules for modes and POSIX ACLs, and returns rules that also understand
 * NFSv4 ACLs.
 */
export function withNfs4Acls(bits: AccessRules, caller: Caller): AccessRules {
  const { isUser, inGroup } = identityOf(caller);
  // Returns the id in a name such as 'user 1000'. With Kerberos, names are like 'user ann@example.com'.
  // The caller's own name gives the caller's id, and any other gives NaN, which matches nobody.
  const idIn = (principal: string, kind: string): number => {
    const who = principal.startsWith(kind) ? principal.slice(kind.length) : 'nobody';
    const name = who.replace(/@.*/, (domain) => domain.toLowerCase());
    const isOwn = kind === 'user ' && who.includes('@') && caller.principals.includes(name);
    return isOwn ? caller.uid : Number(who);
  };
  const dialect = {
    rights: { ...RIGHTS, takeover: WRITING | CONTROL, change: WRITING | CONTROL },
    isCaller(principal: string, file: FileStat): boolean {
      if (principal === 'EVERYONE@') return true;
      const uid = principal === 'OWNER@' ? file.uid : idIn(principal, 'user ');
      return isUser(uid) || inGroup(principal === 'GROUP@' ? file.gid : idIn(principal, 'group '));
    },
    isTrusted: (principal: string): boolean =>
      principal === 'OWNER@' || principal === 'user 0' || isUser(idIn(principal, 'user ')),
    nameOf,
    viewer: 'nfs4_getfacl',
  };
  const others = new OrderedAcl(bits, { ...dialect, entriesOf: beyondMode });
  const whole = new OrderedAcl(bits, { ...dialect, entriesOf: ({ acl }) => parseNfs4Acl(acl) });

  /**
   * Returns the commands that make the file private. An NFSv4 ACL cannot be removed, so the first
   * command replaces it with an ACL for the owner alone. Setting an ACL also changes the mode, so
   * the second command restores the owner's original mode bits.
   */
  function fixFor({ type, mode, uid, acl }: FileStat): Pick<Fault, 'first' | 'command'> {
    // The addon ends an ACL of TrueNAS's ZFS with the byte 0xff. nfs4_setfacl does not work there.
    if (!isUser(uid) || acl.endsWith('\xff')) return {};
    const entry = type === 'directory' ? 'A:fd:OWNER@:rwaDxtTnNcCy' : 'A::OWNER@:rwaxtTnNcCy';
    return { first: `nfs4_setfacl -s ${entry}`, command: `chmod ${octalText(mode & 0o7700)}` };
  }

  function aclExposures(file: FileStat): Fault[] {
    return others.grants(file, -1).flatMap(({ principal, inheritOnly, rights }): Fault[] => {
      const has = `has an ACL entry for ${nameOf(principal)}`;
      const fault = (code: Fault['code'], effect: string): Fault[] => [
        { code, problem: `${has}, which ${effect} (see nfs4_getfacl)`, ...fixFor(file) },
      ];
      const grantsUse = (rights & ANY_USE) !== 0;
      if (!grantsUse && principal in SPECIAL_NAMES) return [];
      if (inheritOnly) return fault('default-acl-entry', 'new files inherit');
      if (grantsUse) return fault('acl-entry', 'grants access');
      return fault(
        'dormant-acl-entry',
        'grants nothing now, but could grant access after a later chmod',
      );
    });
  }

  return {
    ...bits,
    exposures: (file, ancestry) =>
      hasNfs4Acl(file)
        ? [...bits.exposures(withoutAcl(file), ancestry), ...aclExposures(file)]
        : bits.exposures(file, ancestry),
    writers: (file) => (hasNfs4Acl(file) ? others : bits).writers(file),
    searchPermissions: (directory) =>
      (hasNfs4Acl(directory) ? others : bits).searchPermissions?.(directory),
    replacementRisks: (directory, entry, ancestry) =>
      (hasNfs4Acl(directory) ? others : bits).replacementRisks(directory, entry, ancestry),
    denial(file, access, directory) {
      if (!hasNfs4Acl(file)) return bits.denial(file, access, directory);
      const entry = whole.decidingEntry(file, RIGHTS[access]);
      if (entry?.allows) return undefined;
      if (entry && !(entry.principal in SPECIAL_NAMES)) return whole.denialBy(entry, access);
      // Suggest a chmod only if the calling user owns the file. A chmod also changes an NFSv4 ACL,
      // so ACL entries that grant nothing now may start to grant access.
      const fault = bits.denial(withoutAcl(file), access, directory);
      if (fault) return isUser(file.uid) ? fault : { code: fault.code, problem: fault.problem };
      const problem = `has no ACL entry that lets you ${access} (see nfs4_getfacl)`;
      return { code: 'acl-denies', problem };
    },
  };
}
