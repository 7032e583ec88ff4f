import type { FileStat, Outcome } from '../core/outcome';
import type { Access } from '../mode/program';
import type { Fault } from './finding';

export interface Caller {
  uid: number;
  /** Another uid that stands for the caller, on a mount that chooses the owner of new files. */
  alias?: number | undefined;
  /** The caller's gids. The effective gid comes first. */
  groups: number[];
  /**
   * The ids by which ACLs name the calling user: SIDs on Windows, UUIDs on macOS, and the name on
   * NFSv4. The user's own id comes first, followed by the ids of their groups.
   */
  principals: string[];
  /**
   * Whether `uid` could be the placeholder (usually 65534) that Linux shows for any user who has no
   * mapping in this process's user namespace. If this method is absent, every uid has a mapping.
   */
  isUnmappedUser?(uid: number): boolean;
  isUnmappedGroup?(gid: number): boolean;
  /** Whether the setfacl command is installed, so that a fix may use it. */
  hasSetfacl?(): boolean;
  /** Whether the process is known to lack one of the capabilities that Linux gives to root. */
  lacksCapability?(name: 'DAC_OVERRIDE' | 'FOWNER'): boolean;
}

export interface ScriptRules {
  /**
   * The interpreter of a script can itself be a script. This is the largest number of scripts that
   * the kernel allows in such a chain.
   */
  longestChain: number;
  /** Whether the text after the interpreter on a `#!` line is split into several arguments. */
  splitsArgument: boolean;
  /** The number of bytes of a `#!` line that the kernel reads. */
  lineBytes: number;
  /** Whether a second `#` on the `#!` line starts a comment, as in `#!/bin/sh # comment`. */
  hashEndsLine: boolean;
  /**
   * Whether `spawn` uses sh to run a text file that has no `#!` line. If this is false, `spawn`
   * fails with ENOEXEC for such a file.
   */
  fallsBackOnShell: boolean;
  /**
   * The system's native executable format. For 'elf' only, `explainAccess` also checks a program's
   * dynamic loader and the handlers that are registered with binfmt_misc.
   */
  programs: 'elf' | 'mach-o';
  /** Whether executing a file that is open for writing fails with ETXTBSY. */
  refusesOpenForWriting: boolean;
  stripCarriageReturns: string;
  stripByteOrderMark: string;
}

/**
 * Describes what keeps other users away from the files in one directory. To reach those files, a
 * user needs search permission on that directory and on each of its ancestors.
 */
export interface Ancestry {
  /**
   * The directory and its ancestors, leaving out those that every user may search. Each element is
   * the value that `AccessRules.searchPermissions` returned for that directory.
   */
  restricted: FileStat[];
  /** The gid of a group that is known to have the caller as its only member. */
  privateGroup: number | undefined;
  /**
   * True if no user, apart from root and the calling user, can search all the directories in
   * `restricted`.
   */
  isInaccessible: boolean;
  /** The stat of the directory that this `Ancestry` describes. It is absent if the stat failed. */
  directory?: FileStat | undefined;
}

/**
 * The rules by which one operating system decides who may use a file. A method throws a RangeError
 * if it cannot parse an ACL.
 */
export interface AccessRules {
  /**
   * Returns the ways in which other users have access to the file, judging by its owner, mode and
   * ACL.
   */
  exposures(file: FileStat, ancestry?: Ancestry): Fault[];
  /**
   * Returns the ways in which other users can change the file, judging by its owner, mode and ACL.
   */
  writers(file: FileStat): Fault[];
  /**
   * Returns the ways in which another user can replace the file `entry` in `directory`. If
   * `ancestry` is given, only the users who can reach `directory` are considered. Otherwise every
   * user is assumed to be able to reach `directory`.
   */
  replacementRisks(directory: FileStat, entry: FileStat, ancestry?: Ancestry): Fault[];
  /**
   * Returns a stat whose mode bits and POSIX ACL say who may search `directory`. Returns undefined
   * if the directory must be treated as searchable by every user.
   *
   * This method is absent on Windows, where a directory's permissions do not protect the files
   * below it.
   */
  searchPermissions?(directory: FileStat): FileStat | undefined;
  /**
   * Whether another user can replace a link or change its target, judging by the owner and ACL of
   * the link itself.
   */
  isReplaceableLink(link: FileStat): boolean;
  /**
   * Returns a fault that says which mode bits or ACL entry deny this access to the calling user.
   * `file` may be incomplete, because its stat or the read of its ACL may have failed.
   */
  denial(file: Outcome, access: Access, directory?: FileStat): Fault | undefined;
  /**
   * Returns a fault if an ACL stops the caller from replacing `entry`, although `directory` is
   * writable.
   */
  undeletable?(entry: FileStat, directory: FileStat): Fault | undefined;
  /**
   * Whether `file` belongs to another ordinary user, in a directory to which every user may add
   * files. Only the rules for Windows have this method. Elsewhere the sticky bit marks such a
   * directory.
   */
  mayBePlanted?(file: FileStat, directory: FileStat): boolean;
  /**
   * The fault to report when access fails with EPERM. Only the rules for macOS set this property.
   * On macOS, a denial by a mode or an ACL gives EACCES. So EPERM points to a system policy, such
   * as the privacy settings.
   */
  policy?: Fault;
  /** Whether an existing directory has the permissions that mkdirExact would give a new one. */
  isAsCreated(directory: FileStat, mode: number): boolean;
  /** How the system starts scripts. This is absent on Windows, which ignores `#!` lines. */
  scripts?: ScriptRules;
}
