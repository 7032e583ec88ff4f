import type { Outcome, Seen } from '../core/outcome';
import type { Access } from '../core/rights';
import type { Fault } from './finding';

export interface Caller {
  uid: number;
  /** The effective group first. */
  groups: number[];
  /** How ordered ACLs name the caller: the user first, then the groups. */
  principals: string[];
  /** Whether an id stands for any that a user namespace leaves out. Absent where none can. */
  isUnmappedUser?(uid: number): boolean;
  isUnmappedGroup?(gid: number): boolean;
}

export interface ScriptRules {
  /** How many scripts may be one another's interpreter in a row. */
  longestChain: number;
  /** Whether what follows the interpreter is passed as several words, or as one. */
  splitsArgument: boolean;
  stripCarriageReturns: string;
}

/** How one system decides who may use a file. An ACL that cannot be parsed is a RangeError. */
export interface AccessRules {
  /** The ways in which another user can get at the file itself. */
  exposures(file: Seen): Fault[];
  /** The ways in which another user can put something else in the place of `entry`. */
  takeovers(directory: Seen, entry: Seen): Fault[];
  /** Whether a link's own owner or ACL lets another user replace it or point it elsewhere. */
  isOpenLink(link: Seen): boolean;
  /** What in the file's permissions refuses the caller. The file may not have been read in full. */
  denial(file: Outcome, access: Access): Fault | undefined;
  /** Whether an existing directory is as mkdirExact would have made it. */
  isAsCreated(directory: Seen, mode: number): boolean;
  /** Absent where a `#!` line means nothing. */
  scripts?: ScriptRules;
  makeMutable?: string;
}
