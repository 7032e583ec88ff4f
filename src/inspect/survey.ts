// What an audit learns of the machine, once it has something that may be a finding.
import { dirname } from 'node:path';
import type { Seen } from '../core/outcome';
import type { RawPath } from '../core/paths';
import type { Steps } from '../core/steps';
import { Restriction } from '../portable/boundary';
import type { Identity } from '../rules/identity';
import { anyOutsider } from '../rules/outsiders';
import type { AccessRules, Approach, Caller } from '../rules/rules';
import { ifAffordable } from '../vm/node-fs';
import { hindrance } from './hindrance';
import { type MountTable, readMounts } from './mounts';
import { privateGroup } from './private-group';
import type { Hop } from './trace';

/** What bears on a file besides its own permissions. */
export interface Setting {
  approach?: Approach | undefined;
  /** Why no fix can work. */
  hindrance?: string | undefined;
}

export class Survey {
  /** For the directories that a trace passed. */
  private readonly approaches = new Map<RawPath, Approach>();
  private readonly open: Approach;

  constructor(
    private readonly rules: AccessRules,
    private readonly identity: Identity,
    readonly mounts: MountTable,
    group: number | undefined,
    hops: Hop[],
  ) {
    this.open = { gates: [], privateGroup: group, shut: false };
    for (const { directory } of hops) {
      if (this.approaches.has(directory.path)) continue;
      const outer = this.approaches.get(dirname(directory.path));
      this.approaches.set(directory.path, this.enter(outer, directory));
    }
  }

  /** The approach to a file, given that to the entries of its directory. */
  approachTo(path: RawPath, outer: Approach | undefined): Approach {
    if (!outer) return this.open;
    return outer.gates.length > 0 && this.mounts.hasOtherEntrance(path) ? this.open : outer;
  }

  /** The approach to a directory's entries. */
  enter(outer: Approach | undefined, directory: Seen): Approach {
    const approach = { ...this.approachTo(directory.path, outer), directory };
    if (approach.shut || directory.errno !== 0 || directory.restrictions & Restriction.noOwners)
      return approach;
    try {
      const gate = this.rules.asGate?.(directory);
      if (!gate) return approach;
      // Fewer gates can only let more in, and keep a deep tree from growing costly.
      const inner = { ...approach, gates: [...approach.gates.slice(-31), gate] };
      return { ...inner, shut: !anyOutsider(this.identity, inner) };
    } catch (error) {
      if (error instanceof RangeError) return approach; // An ACL in an unknown format.
      throw error;
    }
  }

  /** For a file or directory that the trace passed. */
  settingOf({ path, restrictions }: Seen): Setting {
    const outer = dirname(path) === path ? undefined : this.approaches.get(dirname(path));
    return {
      approach: this.approachTo(path, outer),
      hindrance: hindrance(restrictions, this.mounts.mountOf(path)),
    };
  }
}

/** `goesOn` is for an audit that will meet directories other than those of `hops`. */
export function* takeSurvey(
  rules: AccessRules,
  caller: Caller & Identity,
  hops: Hop[],
  goesOn: boolean,
): Steps<Survey> {
  const groupMatters = hops.some(
    ({ directory: { gid, mode, acl } }) => mode & 0o030 && (gid === caller.groups[0] || acl !== ''),
  );
  const group = goesOn || groupMatters ? yield* ifAffordable(privateGroup(caller)) : undefined;
  return new Survey(rules, caller, yield* readMounts(), group, hops);
}
