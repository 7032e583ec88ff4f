import type { Fault } from './finding';
import type { Caller } from './rules';

export const UNMAPPED_OWNER: Fault = {
  code: 'unmapped-owner',
  problem: 'has an owner that this user namespace does not map, so the owner could be any user',
};

/**
 * The fault for a file in a sticky directory, if the user namespace does not map the file's owner.
 * That owner could be any user, and the sticky bit does not stop an owner from replacing the file.
 *
 * A fault from `replacementRisks` is normally reported with the directory's path, but this one
 * needs the file's path. It is a separate copy of `UNMAPPED_OWNER` so that the reporting code can
 * recognize it with `===`.
 */
export const UNMAPPED_ENTRY: Fault = { ...UNMAPPED_OWNER };

/**
 * Compares a uid or gid with those of the calling user. Always use these methods instead of `===`.
 * A user namespace shows every unmapped id as the same number, so `===` could mistake two different
 * users for one. These methods never count an unmapped id as a match.
 */
export interface Identity {
  isUser(uid: number): boolean;
  inGroup(gid: number): boolean;
  isUnmappedUser(uid: number): boolean;
  isUnmappedGroup(gid: number): boolean;
}

const never = (): boolean => false;

export function identityOf(caller: Omit<Caller, 'principals'>): Identity {
  const { isUnmappedUser = never, isUnmappedGroup = never } = caller;
  return {
    isUser: (uid) => (uid === caller.uid || uid === caller.alias) && !isUnmappedUser(uid),
    inGroup: (gid) => caller.groups.includes(gid) && !isUnmappedGroup(gid),
    isUnmappedUser,
    isUnmappedGroup,
  };
}
