// Turns a failed native call into an error, with the likely cause in its message.
import { modeLabel } from '../mode/format';
import { PLATFORM } from './builtins';
import { backgroundOf, type FileError, fileError, systemError } from './errors';
import { type Failure, type FileStat, isType, type Outcome } from './outcome';
import { quoteRaw, type RawPath, WINDOWS } from './paths';

const subjectOf = (path: RawPath | undefined): string =>
  path === undefined ? 'the file' : quoteRaw(path);

/**
 * Builds an `ERR_MODE_NOT_APPLIED` error. The message normally compares `actual` with `requested`.
 *
 * Set `isNew` if the failure means that the file was not created. Set `aclAlone` to leave out the
 * comparison. Do so if the mode bits are not the problem, but an ACL or the filesystem grants more
 * access than the mode bits show.
 */
export function notApplied(
  path: RawPath | undefined,
  requested: number,
  actual: number,
  cause: string,
  { isNew = false, aclAlone = requested === actual } = {},
): FileError {
  const has = `${isNew ? 'would have' : 'has'} mode ${modeLabel(actual)}`;
  let state = `${has}, not ${modeLabel(requested)}`;
  if (aclAlone && requested & 0o077 && !WINDOWS) {
    state = `${has} in appearance only, and its real permissions may differ`;
  } else if (aclAlone) {
    state = `${isNew ? 'would not be' : 'is not'} private`;
  }
  const error = fileError('ERR_MODE_NOT_APPLIED', `${subjectOf(path)} ${state}: ${cause}`, path);
  backgroundOf(error).cause = cause;
  return Object.assign(error, { requested, actual });
}

function likelyCause({ mode, requested, after, gid }: FileStat, { code }: Failure): string {
  if (code === 'aclNotKept' && PLATFORM === 'linux')
    return "it has an ACL that cannot be removed through this mount. On the server, remove the file's ACL or the default ACL of the file's directory";
  if (code === 'aclNotKept') {
    return 'either its volume does not store ACLs or owners, as with FAT and some external drives, or it is on a network share whose server decides who has access';
  }
  if ((requested & ~after) === 0o2000 && (after & ~requested) === 0) {
    return `the system drops the set-group-id bit unless you are in the file's group (${gid})`;
  }
  const such = 'as FAT and some network, FUSE and VM mounts do';
  if (code === 'modeRefused') return `the filesystem refused the change, ${such}`;
  return after === mode
    ? `the filesystem ignored the change, ${such}`
    : 'the filesystem cannot store this mode, or another process changed the mode at the same moment';
}

const setsForeignGroupId = ({ requested, uid, gid }: FileStat): boolean =>
  PLATFORM === 'darwin' &&
  (requested & 0o2000) !== 0 &&
  uid === process.geteuid?.() &&
  !process.getgroups?.().includes(gid);

function hintFor(outcome: Outcome, { code, stage }: Failure): string | undefined {
  if (code === 'noSafeCall')
    return 'this needs a newer kernel or a mounted /proc. Otherwise the call could follow a symbolic link by accident';
  if (WINDOWS && code === 'EPERM' && stage === 'acl') {
    return 'another account owns the file, or you do not have permission to change its ACL. Either create the file again, or take ownership of it with takeown and then retry';
  }
  if (code === 'EPERM' && outcome.hasStat && setsForeignGroupId(outcome))
    return `macOS refuses the set-group-id bit unless you are in the file's group (${outcome.gid}). First give the file a group of yours with chgrp`;
  if (code === 'ENOTSUP' && isType(outcome, 'link'))
    return 'it is a symbolic link, and this system cannot change the mode of a link';
  const unsupported = stage === 'mode' && (code === 'ENOSYS' || code === 'ENOTSUP');
  return unsupported
    ? 'the filesystem refused the change, because it does not store modes'
    : undefined;
}

const NOT_APPLIED: Failure['code'][] = ['modeNotKept', 'modeRefused', 'aclNotKept'];

export interface Wording {
  /** The system call to name in the error, in place of the one that the addon reported. */
  syscall?: string;
  /** Whether the failure means that the file was not created. */
  isNew?: boolean;
  /** A sentence to append to the message of an `ERR_MODE_NOT_APPLIED` error. */
  advice?: string;
  /** An explanation to append to the message of a system error. */
  hint?: string | undefined;
}

/** Builds the error to throw for an outcome that has a failure. */
export function outcomeError(
  outcome: Outcome,
  path: RawPath | undefined,
  wording: Wording = {},
): FileError {
  const failure = outcome.failure as Failure;
  const { syscall = failure.syscall, isNew = false, advice } = wording;
  let error: FileError;
  if (outcome.hasStat && NOT_APPLIED.includes(failure.code)) {
    const cause = (failure.cause ?? likelyCause(outcome, failure)) + (advice ? `. ${advice}` : '');
    error = notApplied(path, outcome.requested, outcome.after, cause, { isNew });
  } else if (failure.code === 'isPreserved' && path !== undefined) {
    const message = `${quoteRaw(path)} is the root directory, which is not changed recursively`;
    error = fileError('ERR_PRESERVE_ROOT', message, path);
  } else if (failure.code === 'isDevice') {
    const message = `${subjectOf(path)} is a device, which other programs may need, so it was not made private. To change it anyway, use chmod`;
    error = fileError('ERR_NOT_REGULAR_FILE', message, path);
  } else {
    error = systemError(failure, syscall, path, wording.hint ?? hintFor(outcome, failure));
    if (failure.code === 'noSafeCall')
      backgroundOf(error).cause = 'Doing this safely needs a newer kernel or a mounted /proc';
  }
  backgroundOf(error).stage = failure.stage;
  return error;
}
