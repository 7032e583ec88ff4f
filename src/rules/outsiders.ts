// Whether any other ordinary user can search their way down to a directory, and use it.
import type { Seen } from '../core/outcome';
import { RIGHTS } from '../core/rights';
import type { Identity } from './identity';
import { hasRights, parsePosixAcl } from './posix-acl';
import type { Approach } from './rules';

/** Past this, trying every set of groups costs too much, and we assume that one gets in. */
const MOST_GROUPS = 10;
/** Someone whom no directory names. */
const STRANGER = -1;

export interface Goal {
  directory: Seen;
  rights: number;
}

/** Which groups a user is in is not known, so every choice is tried. `only` names the one user. */
export function anyOutsider(
  identity: Identity,
  { gates, privateGroup }: Pick<Approach, 'gates' | 'privateGroup'>,
  { goal, only }: { goal?: Goal; only?: number | undefined } = {},
): boolean {
  const users = new Set([STRANGER]);
  const groups = new Set<number>();
  const goals = gates.map((directory): Goal => ({ directory, rights: RIGHTS.execute }));
  const hurdles = (goal ? [...goals, goal] : goals).flatMap((one) => {
    const { mode, uid, gid, acl } = one.directory;
    const entries = parsePosixAcl(acl);
    users.add(uid);
    for (const { kind, id = gid, rights } of acl
      ? entries
      : [{ kind: 'group', id: gid, rights: 7 }]) {
      const unmapped = kind === 'user' ? identity.isUnmappedUser(id) : identity.isUnmappedGroup(id);
      // An unmapped id could be anyone's, so what it may do, anyone may.
      if (unmapped && (rights & (mode >> 3) & one.rights) === one.rights) return [];
      if (!unmapped) (kind === 'user' ? users : groups).add(id);
    }
    return [{ ...one, entries, isGoal: one === goal }];
  });
  if (privateGroup !== undefined) groups.delete(privateGroup);
  if (groups.size > MOST_GROUPS) return true;

  let memberships: number[][] = [[]];
  for (const gid of groups) memberships = memberships.flatMap((some) => [some, [...some, gid]]);
  return (only === undefined ? [...users] : [only])
    .filter((uid) => uid !== 0 && !identity.isUser(uid) && !identity.isUnmappedUser(uid))
    .some((user) =>
      memberships.some((member) => {
        const who = {
          isUser: (uid: number) => uid === user,
          inGroup: (gid: number) => member.includes(gid),
        };
        // An owner can change the mode of a gate. Owning the goal is a finding of its own.
        return hurdles.every(({ directory, entries, rights, isGoal }) =>
          directory.uid === user ? !isGoal : hasRights(who, directory, entries, rights),
        );
      }),
    );
}
