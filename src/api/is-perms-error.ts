import type { constants } from 'node:os';
import type { FileError } from '../core/errors';
import { invalidType } from '../portable/arguments';
import { isOurs, runPlain } from '../portable/own-errors';
import type { Finding } from '../rules/finding';
import type { TreeSummary } from '../vm/walk';

/**
 * The codes of system errors: the names in `os.constants.errno`, plus those that only libuv
 * defines.
 */
type SystemCode =
  | keyof typeof constants.errno
  | 'ECHARSET'
  | 'EFTYPE'
  | 'EHOSTDOWN'
  | 'ENONET'
  | 'EOF'
  | 'EREMOTEIO'
  | 'ESHUTDOWN'
  | 'EUNATCH'
  | 'UNKNOWN';

/**
 * The codes of the errors that have only the fields of `FileError`. The last five codes in this
 * list come from Node itself, and this package passes those errors on.
 */
type PlainCode =
  | 'ERR_ADDON_NOT_LOADED'
  | 'ERR_FS_FILE_TOO_LARGE'
  | 'ERR_INVALID_ARG_TYPE'
  | 'ERR_INVALID_ARG_VALUE'
  | 'ERR_OUT_OF_RANGE'
  | 'ERR_PACKED_IN_ASAR'
  | 'ERR_INVALID_FILE_URL_HOST'
  | 'ERR_INVALID_FILE_URL_PATH'
  | 'ERR_INVALID_URL'
  | 'ERR_INVALID_URL_SCHEME'
  | 'ERR_WORKER_UNSUPPORTED_OPERATION';

interface FieldsByCode
  extends Record<SystemCode, { errno: number; syscall: string }>,
    Record<PlainCode, unknown> {
  ABORT_ERR: {
    /** The `reason` of the AbortSignal. */
    cause: unknown;
    /**
     * The counts of the entries that were handled before the abort. Only a recursive change has
     * this field.
     */
    summary?: TreeSummary;
  };
  ERR_ACCESS_DENIED: { permission: string; resource: string };
  ERR_INVALID_MODE: {
    /** The position of the offending character, if the mode is a string with a syntax error. */
    index?: number;
  };
  ERR_MODE_NOT_APPLIED: { requested: number; actual: number };
  ERR_NOT_PRIVATE: { path: string | Uint8Array; findings: Finding[] };
  ERR_NOT_REGULAR_FILE: { path: string | Uint8Array };
  ERR_PRESERVE_ROOT: { path: string | Uint8Array };
  ERR_TREE_INCOMPLETE: { path: string | Uint8Array; summary: TreeSummary; errors: FileError[] };
}

/** Every `code` that an error from this package can have. */
export type PermsErrorCode = keyof FieldsByCode;

/**
 * An error from this package. After you test its `code`, TypeScript knows which other fields the
 * error has.
 */
export type PermsError<Code extends PermsErrorCode = PermsErrorCode> = Code extends unknown
  ? FileError & { code: Code } & FieldsByCode[Code]
  : never;

/**
 * Returns true if this package threw `error`. If `code` is given, the error must also have that
 * code. Errors from `posix-perms/mode` and from other installed copies of this package count too.
 * So do this package's errors from another realm, such as a `node:vm` context. An error that your
 * own callback threw does not count.
 */
export function isPermsError<Code extends PermsErrorCode = PermsErrorCode>(
  error: unknown,
  code?: Code,
): error is PermsError<Code>;
/** This form is a callback for an array's methods, as in `errors.filter(isPermsError)`. */
export function isPermsError(
  error: unknown,
  index: number,
  all: readonly unknown[],
): error is PermsError;
export function isPermsError(error: unknown, code?: unknown, all?: unknown): boolean {
  return runPlain(() => {
    if (code === undefined || (typeof code === 'number' && Array.isArray(all)))
      return isOurs(error);
    if (typeof code !== 'string') throw invalidType('code', 'a string', code);
    return isOurs(error) && (error as FileError).code === code;
  });
}
