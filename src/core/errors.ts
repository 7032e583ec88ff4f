// Builds errors about files, with the same fields and message format as the errors of node:fs.

import { markAsOurs } from '../portable/own-errors';
import { systemCode } from './errno';
import type { Failure, FileStat, Stage } from './outcome';
import { fromRaw, quoteRaw, type RawPath } from './paths';

/** An error about one file. */
export interface FileError extends Error {
  code: string;
  errno?: number;
  syscall?: string;
  /**
   * The file's path, as bytes if it is not valid UTF-8. It is absent if the call was given a
   * descriptor.
   */
  path?: string | Uint8Array;
  /**
   * The mode that was requested. It is present with `ERR_MODE_NOT_APPLIED`, and for a failed chmod
   * in `chmodTree`.
   */
  requested?: number;
  /** The mode that the file really has. It is present whenever `requested` is. */
  actual?: number;
  /** True if `writeFileExact` did write the new content, and only a later step failed. */
  written?: boolean;
}

/**
 * Details of an error that are not public. The posix-perms command, for one, builds its own messages
 * from them.
 */
export interface Background {
  stage?: Stage;
  /** The likely cause in words, if the errno alone does not explain the failure. */
  cause?: string;
  /** Whether this is a system error whose message has no explanation yet. */
  isBare?: boolean;
}

const backgrounds = new WeakMap<object, Background>();

export function backgroundOf(error: unknown): Background {
  return backgrounds.get(error as object) ?? {};
}

export function withCode<E extends Error, Details extends object>(
  error: E,
  code: string,
  details: Details,
): E & Details & { code: string } {
  backgrounds.set(error, {});
  return markAsOurs(Object.assign(error, { code }, details));
}

export function abortError(signal: AbortSignal, details: object = {}): Error {
  const error = new Error('The operation was aborted', { cause: signal.reason });
  // Use `defineProperty` to set the error's name, because a plain assignment would throw if
  // Error.prototype is frozen.
  const name = { value: 'AbortError', writable: true, enumerable: true, configurable: true };
  return withCode(Object.defineProperty(error, 'name', name), 'ABORT_ERR', details);
}

export function fileError(code: string, message: string, path?: RawPath): FileError {
  const details = path === undefined ? {} : { path: fromRaw(path) };
  return withCode(new Error(`${code}: ${message}`), code, details);
}

export function systemError(
  failure: Pick<Failure, 'code' | 'errno'> | string,
  syscall: string,
  path: RawPath | undefined,
  hint?: string,
): FileError {
  const { code: name, errno: number = 0 } =
    typeof failure === 'string' ? { code: failure } : failure;
  const { code, errno, text } = systemCode(name === 'UNKNOWN' ? number : name);
  const subject = path === undefined ? '' : ` ${quoteRaw(path)}`;
  const message = `${code}: ${text}, ${syscall}${subject}${hint ? `: ${hint}` : ''}`;
  const details = { errno, syscall, ...(path !== undefined && { path: fromRaw(path) }) };
  const error = withCode(new Error(message), code, details);
  backgroundOf(error).isBare = !hint;
  return error;
}

/** The error for a directory, device, FIFO or socket where only a regular file can be `done`. */
export function notRegularFile({ path, type }: FileStat, done: 'read' | 'written'): FileError {
  if (type === 'directory')
    return systemError(
      'EISDIR',
      'open',
      path,
      'it is a directory. Name a file inside it, or choose another path',
    );
  const message = `${quoteRaw(path)} is a device, FIFO or socket, and only a regular file can be ${done}. Use node:fs for it, or choose another path`;
  return fileError('ERR_NOT_REGULAR_FILE', message, path);
}

export const keepsChanging = (syscall: string, path: RawPath): FileError =>
  systemError('EAGAIN', syscall, path, 'another process keeps replacing the file at this path');
