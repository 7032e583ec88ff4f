// Errors about files, in the shape that node:fs gives them.

import { modeLabel } from '../mode/format';
import { quote } from '../portable/quote';
import { codeOf, systemCode } from './errno';
import type { Outcome } from './outcome';
import type { CheckedPath } from './paths';

/** A failure on one file. */
export interface FileError extends Error {
  code: string;
  errno?: number;
  syscall?: string;
  /** Bytes when the name is not UTF-8. Absent for a descriptor. */
  path?: string | Uint8Array;
  /** The mode that was asked for: with `ERR_MODE_NOT_APPLIED`, and a failed chmod in a tree. */
  requested?: number;
  /** The mode that the file has, wherever `requested` is given. */
  actual?: number;
}

// The two codes that native/os/os.h adds to errno.
const NOT_APPLIED = 100001;
const IS_ROOT = 100002;

const ours = new WeakSet<object>();

/** Tells our errors from those that a caller's callback threw, whose stack is not ours to edit. */
export function isOurs(error: unknown): error is Error {
  return ours.has(error as object);
}

export function withCode<E extends Error, Details extends object>(
  error: E,
  code: string,
  details: Details,
): E & Details & { code: string } {
  ours.add(error);
  return Object.assign(error, { code }, details);
}

export function fileError(code: string, message: string, path: CheckedPath): FileError {
  return withCode(new Error(`${code}: ${message}`), code, { path });
}

export function systemError(
  key: number | string,
  syscall: string,
  path: CheckedPath | undefined,
  hint?: string,
): FileError {
  const { code, errno, text } = systemCode(key);
  const subject = path === undefined ? '' : ` ${quote(path)}`;
  const message = `${code}: ${text}, ${syscall}${subject}${hint ? `: ${hint}` : ''}`;
  return withCode(new Error(message), code, {
    errno,
    syscall,
    ...(path !== undefined && { path }),
  });
}

/** `verb` is 'would have' for a file that was not created after all. */
export function notApplied(
  path: CheckedPath | undefined,
  requested: number,
  actual: number,
  cause: string,
  verb = 'has',
): FileError {
  const code = 'ERR_MODE_NOT_APPLIED';
  const subject = path === undefined ? 'the file' : quote(path);
  // The bits agree when it is the ACL that is wrong.
  const state =
    requested === actual
      ? 'could not be made private'
      : `${verb} mode ${modeLabel(actual)}, not ${modeLabel(requested)}`;
  const message = `${code}: ${subject} ${state}`;
  const details = { requested, actual, ...(path !== undefined && { path }) };
  return withCode(new Error(`${message}: ${cause}`), code, details);
}

function likelyCause({ mode, requested, after, gid }: Outcome): string {
  if ((requested & ~after) === 0o2000 && (after & ~requested) === 0) {
    return `the system drops the set-group-id bit unless you are in the file's group (${gid})`;
  }
  return after === mode
    ? 'the filesystem ignored the change, as FAT and some network, FUSE and VM mounts do'
    : 'the filesystem cannot hold this mode, or another process changed it at the same moment';
}

function hintFor({ errno, type }: Outcome): string | undefined {
  const code = codeOf(errno);
  if (code === 'ENOSYS') return 'this needs a newer kernel or /proc, or it could follow a link';
  return code === 'ENOTSUP' && type === 'link' ? 'it is a link, which has no mode here' : undefined;
}

/** The error for an outcome that has one. `syscall` renames the call that failed. */
export function outcomeError(
  outcome: Outcome,
  path: CheckedPath | undefined,
  { syscall = outcome.syscall, verb = 'has' } = {},
): FileError {
  const { errno, requested, after } = outcome;
  if (errno === NOT_APPLIED && outcome.syscall === 'setacl') {
    return notApplied(
      path,
      requested,
      after,
      'its volume keeps no ACLs or no owners, like FAT and some shares and external drives',
    );
  }
  if (errno === NOT_APPLIED) return notApplied(path, requested, after, likelyCause(outcome), verb);
  if (errno === IS_ROOT && path !== undefined) {
    const message = `${quote(path)} is the root directory, which is not changed recursively`;
    return fileError('ERR_PRESERVE_ROOT', message, path);
  }
  return systemError(errno, syscall, path, hintFor(outcome));
}
