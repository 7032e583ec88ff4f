// Defines the `Outcome` type, which is what vm/ returns for one file: the file's metadata, and what
// happened to it.
import type { RawPath } from './paths';

export type EntryType = 'file' | 'directory' | 'link' | 'other';

/** The name of an errno, such as 'ENOENT'. */
export type SystemCode = `E${string}` | 'UNKNOWN';

/** The failures that no errno describes. native/boundary.h explains each. */
export type AddonCode =
  | 'modeNotKept'
  | 'aclNotKept'
  | 'isPreserved'
  | 'needsMountOptions'
  | 'modeRefused'
  | 'noSafeCall'
  | 'oldFileChanged'
  | 'isDevice';

/** The part of an operation that failed. */
export type Stage =
  'stat' | 'follow' | 'list' | 'mode' | 'acl' | 'create' | 'preserve' | 'rename' | 'syncDirectory';

export interface Failure {
  code: SystemCode | AddonCode;
  /** The system's number for the error. It is needed only to describe an 'UNKNOWN' code. */
  errno?: number;
  stage: Stage;
  /** The name of the system call that failed. It is used only in messages. */
  syscall: string;
  /** Why the mode was not applied, if the mount's options explain that better than `code` does. */
  cause?: string | undefined;
}

/**
 * Properties of a file or of its mount, other than the mode and the ACL, that affect access.
 * native/boundary.h explains each. Files with the same restrictions share one object.
 */
export type Restrictions = {
  readonly [Name in
    | 'readOnlyMount'
    | 'noExecMount'
    | 'immutable'
    | 'appendOnly'
    | 'noAcls'
    | 'noOwners'
    | 'magicLinks'
    | 'serverDecides'
    | 'translocated'
    | 'systemProtected'
    | 'dataVault'
    | 'quarantined']?: true;
};

/** The result for a file whose stat succeeded. */
export interface FileStat {
  hasStat: true;
  path: RawPath;
  /** Present if the file could not be changed, or its ACL could not be read. */
  failure: Failure | undefined;
  type: EntryType;
  isDevice: boolean;
  /** The permission bits before any change. */
  mode: number;
  requested: number;
  after: number;
  changed: boolean;
  /** Why a walk left the file alone. */
  skipped: 'link' | 'mount' | 'excluded' | undefined;
  uid: number;
  gid: number;
  restrictions: Restrictions;
  /** The low 32 bits of the file's st_dev. */
  device: number;
  /** The filesystem's type number from statfs(2), or 0 if the operation did not look it up. */
  filesystem: number;
  /** Whether the type number is not enough to tell if the filesystem enforces modes. */
  needsMountOptions: boolean;
  /** The ACL in the system's own binary format, with one Latin-1 character for each byte. */
  acl: string;
  defaultAcl: string;
  /** The file's device and inode. Two results for the same file have equal strings. */
  identity: string;
}

/** The result for a file whose stat failed. The file's type and mode are unknown. */
export interface StatFailure {
  hasStat: false;
  path: RawPath;
  failure: Failure;
  /** Whether the file is the root of a walk, which therefore could not begin. */
  endsWalk: boolean;
}

export type Outcome = FileStat | StatFailure;

export function isType(outcome: Outcome, type: EntryType): boolean {
  return outcome.hasStat && outcome.type === type;
}
