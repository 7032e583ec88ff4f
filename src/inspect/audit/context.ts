// Holds two things that an audit uses to rule out false findings: the mount table, and whether the
// user's primary group has other members. The audit reads them only after it has found a possible
// problem.

import type { FileStat } from '../../core/outcome';
import { dirname, type RawPath } from '../../core/paths';
import type { Steps } from '../../core/steps';
import type { Identity } from '../../rules/identity';
import { anyOtherUserCanReach } from '../../rules/other-users';
import type { AccessRules, Ancestry, Caller } from '../../rules/rules';
import { unlessOutOfDescriptors } from '../../vm/read-file';
import { type MountTable, readMounts } from '../mounts';
import type { Lookup } from '../trace';
import { whyUnfixable } from '../unfixable';
import { privateGroup } from './private-group';

/** The facts, apart from a file's own permissions, that affect its findings. */
export interface EntryContext {
  /** The parent directories that another user must be able to search to reach the file. */
  ancestry?: Ancestry | undefined;
  /** The reason why no chmod could fix this file, such as a read-only mount. */
  whyUnfixable?: string | undefined;
}

export class AuditContext {
  /** Maps each directory in the audited path to a description of who can reach the files in it. */
  private readonly ancestries = new Map<RawPath, Ancestry>();
  private readonly unrestricted: Ancestry;

  constructor(
    private readonly rules: AccessRules,
    private readonly identity: Identity,
    readonly mounts: MountTable,
    group: number | undefined,
    lookups: Lookup[],
  ) {
    this.unrestricted = { restricted: [], privateGroup: group, isInaccessible: false };
    for (const { directory } of lookups) {
      if (this.ancestries.has(directory.path)) continue;
      const outer = this.ancestries.get(dirname(directory.path));
      this.ancestries.set(directory.path, this.enter(outer, directory));
    }
  }

  /**
   * Returns the list of directories on which other users need search permission to reach `path`.
   * `outer` is that list for the files in the parent directory of `path`, and is usually the
   * result.
   *
   * The exception is a `path` that is also visible through a second mount, such as a bind mount.
   * Other users could then bypass the directories in `outer`, so the result is an empty list.
   */
  ancestryOf(path: RawPath, outer: Ancestry | undefined): Ancestry {
    if (!outer) return this.unrestricted;
    return outer.restricted.length > 0 && this.mounts.isReachableByOtherPath(path)
      ? this.unrestricted
      : outer;
  }

  /**
   * Returns the list of directories on which other users need search permission to reach the files
   * inside `directory`. `outer` is the list for reaching `directory` itself. The result is `outer`
   * with `directory` appended. `directory` is left out if every user has search permission on it.
   */
  enter(outer: Ancestry | undefined, directory: FileStat): Ancestry {
    const ancestry = { ...this.ancestryOf(directory.path, outer), directory };
    if (ancestry.isInaccessible || directory.failure || directory.restrictions.noOwners)
      return ancestry;
    try {
      const permissions = this.rules.searchPermissions?.(directory);
      if (!permissions) return ancestry;
      // Keep only the 32 innermost directories in `restricted`, so that checking a file in a deep
      // tree stays fast. Dropping an outer directory can make a file look easier to reach than it
      // is. That can cause a false finding, but never hides a real problem.
      const inner = { ...ancestry, restricted: [...ancestry.restricted.slice(-31), permissions] };
      return { ...inner, isInaccessible: !anyOtherUserCanReach(this.identity, inner) };
    } catch (error) {
      // The ACL is in an unknown format, so assume that this directory keeps nobody out.
      if (error instanceof RangeError) return ancestry;
      throw error;
    }
  }

  /**
   * For a file or directory in the audited path, returns who can reach it, and whether anything
   * prevents a chmod from fixing it.
   */
  contextOf({ path, restrictions }: FileStat): EntryContext {
    const outer = dirname(path) === path ? undefined : this.ancestries.get(dirname(path));
    return {
      ancestry: this.ancestryOf(path, outer),
      whyUnfixable: whyUnfixable(restrictions, this.mounts.mountOf(path)),
    };
  }
}

/**
 * Reads the mount table, and checks whether the calling user is the only member of their primary
 * group. The group is checked only in the two cases where the answer can matter:
 * - A directory in the path may give access to that group.
 * - The audit is recursive, and so will visit more directories.
 */
export function* readAuditContext(
  rules: AccessRules,
  caller: Caller & Identity,
  lookups: Lookup[],
  isRecursive: boolean,
): Steps<AuditContext> {
  const groupMatters = lookups.some(
    ({ directory: { gid, mode, acl } }) => mode & 0o030 && (gid === caller.groups[0] || acl !== ''),
  );
  const group =
    isRecursive || groupMatters ? yield* unlessOutOfDescriptors(privateGroup(caller)) : undefined;
  return new AuditContext(rules, caller, yield* readMounts(), group, lookups);
}
