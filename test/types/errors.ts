// Compiled by test/api/errors.test.mjs against the built declarations. It is never run.
import {
  type FileError,
  isPermsError,
  type PermsError,
  readPrivate,
  type TreeError,
  type TreeSummary,
} from 'posix-perms';

type Same<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
/** `typeOf(value).is<T>(true)` compiles only if the value's type is exactly T. */
declare function typeOf<Actual>(value: Actual): {
  is<Expected>(same: Same<Actual, Expected>): void;
};

declare const error: unknown;

if (isPermsError(error, 'ERR_MODE_NOT_APPLIED')) {
  typeOf(error.actual).is<number>(true);
  typeOf(error.requested).is<number>(true);
  // @ts-expect-error: only a mode error has an index.
  error.index;
}
if (isPermsError(error, 'ERR_INVALID_MODE')) typeOf(error.index).is<number | undefined>(true);
if (isPermsError(error, 'ERR_TREE_INCOMPLETE')) {
  typeOf(error.summary).is<TreeSummary>(true);
  typeOf(error.errors).is<FileError[]>(true);
  error.path satisfies string | Uint8Array;
  error satisfies TreeError;
}
if (isPermsError(error, 'ABORT_ERR')) typeOf(error.summary).is<TreeSummary | undefined>(true);
if (isPermsError(error, 'ERR_ACCESS_DENIED')) {
  typeOf(error.permission).is<string>(true);
  typeOf(error.resource).is<string>(true);
}
if (isPermsError(error, 'EIO')) {
  typeOf(error.errno).is<number>(true);
  typeOf(error.syscall).is<string>(true);
  typeOf(error.written).is<boolean | undefined>(true);
}

if (isPermsError(error)) {
  error satisfies FileError;
  typeOf(error.written).is<boolean | undefined>(true);
  if (error.code === 'ERR_MODE_NOT_APPLIED') typeOf(error.actual).is<number>(true);
  // @ts-expect-error: the code is misspelt.
  if (error.code === 'ERR_MODE_NOT_APLIED') throw error;
}

// An error that has another code is still an error.
declare const known: PermsError;
declare const plain: Error;
if (!isPermsError(known, 'ENOENT')) known.message satisfies string;
if (!isPermsError(plain)) plain.message satisfies string;

// @ts-expect-error: the code is misspelt.
isPermsError(error, 'ERR_MODE_NOT_APLIED');
// @ts-expect-error: the code is misspelt.
isPermsError(error, 'ABORT_ERROR');
// @ts-expect-error: the code is misspelt.
isPermsError(error, 'EACCESS');

declare const fileError: FileError;
declare const treeError: TreeError;
typeOf(fileError.code).is<string>(true);
treeError.path satisfies string | Uint8Array | undefined;

export const codes = (errors: unknown[]): string[] =>
  errors.filter(isPermsError).map(({ code }) => code);

export async function load(path: string): Promise<[string, string, Buffer] | string | undefined> {
  try {
    return [
      await readPrivate(path, 'utf8'),
      await readPrivate(path, { encoding: 'hex' }),
      await readPrivate(path, { allowRead: true }),
    ];
  } catch (error) {
    return isPermsError(error, 'ERR_NOT_PRIVATE') ? error.findings[0]?.fix : undefined;
  }
}
