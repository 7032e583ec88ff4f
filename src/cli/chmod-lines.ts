// The lines that the chmod command prints. They match GNU chmod's, because scripts parse them.
import { systemCode } from '../core/errno';
import { backgroundOf } from '../core/errors';
import type { FileError, SkippedEntry, TreeEntry } from '../index';
import { lsText, modeLabel } from '../mode/format';
import { type Name, quote } from '../portable/quote';

// The text of strerror(3) for the error codes that libuv describes in different words. GNU chmod
// prints strerror's text, so this command does too.
const REASONS: Record<string, string> = {
  EDQUOT: 'Disk quota exceeded',
  EIO: 'Input/output error',
  ELOOP: 'Too many levels of symbolic links',
  ENAMETOOLONG: 'File name too long',
  ENOTSUP: 'Operation not supported',
  ESTALE: 'Stale file handle',
};

/** Returns the text that follows the colon in an error line, such as "Permission denied". */
export function reason(error: FileError): string {
  const { code, errno, message } = error;
  const { cause } = backgroundOf(error);
  if (cause || errno === undefined) return cause ?? message;
  const { text } = systemCode(code);
  return (
    REASONS[code] ?? (code === 'UNKNOWN' ? message : text.charAt(0).toUpperCase() + text.slice(1))
  );
}

export function entryLine(
  { path, before, after, changed }: TreeEntry,
  { check, dryRun }: { check: boolean; dryRun: boolean },
): string {
  const subject = `mode of ${quote(path)}`;
  if (!changed) return `${subject} retained as ${modeLabel(after)}`;
  // Only a new DACL on Windows changes a file without changing its mode.
  if (before === after) return `${quote(path)} ${dryRun ? 'is not' : 'was made'} private`;
  if (check) return `${subject} is ${modeLabel(before)}, not ${modeLabel(after)}`;
  return `${subject} ${dryRun ? 'would change' : 'changed'} from ${modeLabel(before)} to ${modeLabel(after)}`;
}

export function skipLine({ path, reason }: SkippedEntry): string {
  if (reason === 'link')
    return `neither symbolic link ${quote(path)} nor referent has been changed`;
  return `${reason === 'mount' ? 'mount point' : 'excluded entry'} ${quote(path)} has not been changed`;
}

/**
 * Returns the warning for a mode such as `-w` that did not clear all the bits that it names. That
 * happens because a mode without u, g, o or a skips any of the file's bits that the umask masks.
 */
export function umaskWarningLine(path: Name, after: number, expected: number): string {
  const name =
    typeof path === 'string' && /^[\p{L}\p{N}_%+,./@-]+$/u.test(path) ? path : quote(path);
  return `${name}: new permissions are ${lsText(after)}, not ${lsText(expected)}`;
}

/**
 * Returns two lines: the error line for stderr, and the extra line that `-v` prints on stdout.
 *
 * With `-R --dereference`, the command also changes the target of each symbolic link in the tree.
 * `isLinkTarget` is true if the error came from changing such a target.
 */
export function failureLines(error: FileError, isLinkTarget: boolean): [string, string?] {
  const { code, path = '', requested, actual } = error;
  const { stage } = backgroundOf(error);
  const name = quote(path);
  if (code === 'ERR_PRESERVE_ROOT') {
    const same = path === '/' ? '' : " (same as '/')";
    const advice = 'chmod: use --no-preserve-root to override this failsafe';
    return [`it is dangerous to operate recursively on ${name}${same}\n${advice}`];
  }
  if (requested !== undefined && actual !== undefined) {
    return [
      `changing permissions of ${name}: ${reason(error)}`,
      `failed to change mode of ${name} from ${modeLabel(actual)} to ${modeLabel(requested)}`,
    ];
  }
  let line = `cannot access ${name}: ${reason(error)}`;
  if (isLinkTarget) line = `cannot dereference ${name}: ${reason(error)}`;
  else if (stage === 'follow' && code === 'ENOENT')
    line = `cannot operate on dangling symlink ${name}`;
  else if (stage === 'list') line = `cannot read directory ${name}: ${reason(error)}`;
  return [line, `${name} could not be accessed`];
}
