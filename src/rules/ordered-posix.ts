// Checks a file that has both mode bits and an ordered ACL, in which the first matching entry
// decides. macOS and NFSv4 have ACLs of this kind.
import type { FileStat } from '../core/outcome';
import type { Access } from '../mode/program';
import type { Fault } from './finding';
import { decidingEntry, grantsToOthers, type OrderedEntry, writerFault } from './ordered';
import type { AccessRules } from './rules';

/** The details in which macOS ACLs and NFSv4 ACLs differ. */
export interface AclDialect {
  entriesOf(file: FileStat): OrderedEntry[];
  /**
   * The bits that stand for each kind of access in an ACL entry. Two keys combine several rights:
   * - `takeover`: delete the file, delete a directory's entries, change the ACL and take ownership.
   * - `change`: write, append and everything in `takeover`.
   */
  rights: Record<Access | 'takeover' | 'change', number>;
  /** Whether an ACL entry for `principal` (a user or group) applies to the calling user. */
  isCaller(principal: string, file: FileStat): boolean;
  /**
   * Whether it is safe for an ACL entry to grant access to `principal`. The safe principals are
   * root, the calling user and the special principal that means "the file's owner". The owner
   * counts as safe here because a separate check reports any file that belongs to another user.
   */
  isTrusted(principal: string): boolean;
  nameOf(principal: string): string;
  /** The command that shows the ACL. */
  viewer: string;
}

/** Returns a copy of the file without its ACL, so that the POSIX rules check only its mode bits. */
export function withoutAcl(file: FileStat): FileStat {
  return { ...file, acl: '', restrictions: { ...file.restrictions, noAcls: true } };
}

export class OrderedAcl {
  constructor(
    private readonly bits: AccessRules,
    private readonly dialect: AclDialect,
  ) {}

  /** Returns the entries that grant any of `rights` to other users. */
  grants(file: FileStat, rights: number): OrderedEntry[] {
    return grantsToOthers(this.dialect.entriesOf(file), this.dialect.isTrusted, rights);
  }

  /** Returns the first entry that applies to the caller and either allows or denies `right`. */
  decidingEntry(file: FileStat, right: number): OrderedEntry | undefined {
    const { entriesOf, isCaller } = this.dialect;
    return decidingEntry(entriesOf(file), (principal) => isCaller(principal, file), right);
  }

  denialBy({ principal }: OrderedEntry, access: Access): Fault {
    const { nameOf, viewer } = this.dialect;
    const problem = `has an ACL entry that denies ${access} to ${nameOf(principal)} (see ${viewer})`;
    return { code: 'acl-denies', problem };
  }

  private letsOthersSearch(directory: FileStat): boolean {
    const { execute, takeover } = this.dialect.rights;
    return this.grants(directory, execute | takeover).length > 0;
  }

  searchPermissions: AccessRules['searchPermissions'] & {} = (directory) =>
    this.letsOthersSearch(directory)
      ? undefined
      : this.bits.searchPermissions?.(withoutAcl(directory));

  /**
   * Finds the ways in which other users can change the file. No fix is suggested for an ACL entry,
   * because no simple command removes write permission from an entry and keeps its other rights.
   */
  writers: AccessRules['writers'] = (file) => {
    const { nameOf, rights, viewer } = this.dialect;
    const faults = this.grants(file, rights.change).map((entry) =>
      writerFault(entry, nameOf(entry.principal), ` (see ${viewer})`),
    );
    return [...this.bits.writers(withoutAcl(file)), ...faults];
  };

  replacementRisks: AccessRules['replacementRisks'] = (directory, entry, ancestry) => {
    if (ancestry?.isInaccessible) return [];
    const { nameOf, rights, viewer } = this.dialect;
    // `ancestry` says which users can reach this directory, judging by mode bits. But an ACL entry
    // can let a user search the directory even without an execute bit. If there is such an entry,
    // ignore `ancestry`, and assume that any user can reach the directory.
    const known = this.letsOthersSearch(directory) ? undefined : ancestry;
    const faults = this.grants(directory, rights.takeover)
      .filter(({ inheritOnly }) => !inheritOnly)
      .map(
        ({ principal }): Fault => ({
          code: 'writable-ancestor',
          problem: `has an ACL entry that lets ${nameOf(principal)} replace what is in it (see ${viewer})`,
        }),
      );
    return [...this.bits.replacementRisks(withoutAcl(directory), entry, known), ...faults];
  };
}
