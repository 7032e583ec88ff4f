import { fromRaw, type RawPath } from '../core/paths';
import { needsNoEscapes, quote, shellQuote } from '../portable/quote';

export type FindingCode =
  // These codes mean that the path cannot be resolved.
  | 'missing'
  | 'not-a-directory'
  | 'dangling-link'
  | 'link-loop'
  | 'name-too-long'
  // This code occurs only in a Linux user namespace.
  | 'unmapped-owner'
  // These codes come from auditPrivate.
  | 'open-mode'
  | 'acl-entry'
  | 'dormant-acl-entry'
  | 'default-acl-entry'
  | 'null-dacl'
  | 'foreign-owner'
  | 'foreign-ancestor'
  | 'writable-ancestor'
  | 'unsafe-link'
  | 'not-inspected'
  // These codes come from explainAccess.
  | 'unsearchable-ancestor'
  | 'protected-link'
  | 'owner-bits'
  | 'group-bits'
  | 'other-bits'
  | 'no-execute-bit'
  | 'acl-denies'
  | 'acl-mask'
  | 'read-only-attribute'
  | 'read-only-mount'
  | 'noexec-mount'
  | 'immutable'
  | 'sticky-directory'
  | 'mount-point'
  | 'interpreter-missing'
  | 'interpreter-not-executable'
  | 'shebang-carriage-return'
  | 'shebang-byte-order-mark'
  | 'exec-format'
  | 'open-for-writing'
  | 'system-policy'
  | 'system-protected'
  | 'quarantined'
  | 'unknown';

export interface Finding {
  code: FindingCode;
  /**
   * The file or directory that has the problem. This is '' if the audit was given a file descriptor
   * instead of a path.
   */
  path: string;
  /** The same path as bytes. It is present only if the path is not valid UTF-8. */
  pathBytes?: Uint8Array;
  /** A description of the problem, for people. Its wording may change, so test `code` instead. */
  message: string;
  /**
   * A shell command that fixes the problem, if one is safe to suggest. It may have to be run by the
   * file's owner or by root.
   */
  fix?: string;
}

/**
 * A problem with a file, described without the file's path. The function `finding` adds the path to
 * make a `Finding`.
 */
export interface Fault {
  code: FindingCode;
  /** The part of the message that follows the file's path, such as "is marked immutable". */
  problem: string;
  /** The command that fixes the problem, such as "chmod go-w". The quoted path is appended. */
  command?: string | undefined;
  /** A command that must run before `command`. The quoted path is appended to both commands. */
  first?: string | undefined;
  /** The arguments of `command` that follow the path. */
  suffix?: string;
}

let last: { fault?: Fault; ending: string; start: string } = { ending: '', start: '' };

export function finding(raw: RawPath, fault: Fault): Finding {
  const { code, problem, command, first, suffix } = fault;
  // This branch is a shortcut for a path that needs no escapes. An audit may keep 100,000 findings,
  // and the garbage collector spends time copying each string in them. Consecutive findings often
  // have the same fault, so they can share the strings that come before and after the path. `last`
  // holds those strings for the most recent fault.
  if (!first && !suffix && raw[0] !== '-' && needsNoEscapes(raw as string)) {
    if (last.fault !== fault) last = { fault, ending: ` ${problem}`, start: `${command} ` };
    const quoted = `'${raw}'`;
    const message = quoted + last.ending;
    return command
      ? { code, path: raw, message, fix: last.start + quoted }
      : { code, path: raw, message };
  }
  const path = fromRaw(raw);
  const result: Finding = { code, path: path.toString(), message: `${quote(path)} ${problem}` };
  if (typeof path !== 'string') result.pathBytes = path;
  if (!command) return result;
  const operand = shellQuote(raw[0] === '-' ? fromRaw(`./${raw}` as RawPath) : path);
  result.fix = `${first ? `${first} ${operand} && ` : ''}${command} ${operand}${suffix ? ` ${suffix}` : ''}`;
  return result;
}
