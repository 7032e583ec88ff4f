export { type Audit, type AuditOptions, auditPrivate, auditPrivateSync } from './api/audit';
export { isAvailable } from './api/available';
export { type ChmodOptions, chmod, chmodSync, type ModeChange } from './api/chmod';
export { type Executable, ensureExecutable, ensureExecutableSync } from './api/executable';
export { type Explained, type Explanation, explainAccess, explainAccessSync } from './api/explain';
export {
  canExecute,
  canExecuteSync,
  canRead,
  canReadSync,
  canWrite,
  canWriteSync,
  setExecutable,
  setExecutableSync,
  setReadable,
  setReadableSync,
  setReadOnly,
  setReadOnlySync,
  setWritable,
  setWritableSync,
} from './api/flags';
export { isPermsError, type PermsError, type PermsErrorCode } from './api/is-perms-error';
export { type MkdirOptions, mkdirExact, mkdirExactSync } from './api/mkdir/mkdir';
export { type OpenFlags, type OpenOptions, openExact, openExactSync } from './api/open';
export { makePrivate, makePrivateSync, type PrivateOptions } from './api/private';
export { type ReadOptions, readPrivate, readPrivateSync } from './api/read';
export {
  chmodTree,
  chmodTreeSync,
  type SkippedEntry,
  type TreeEntry,
  type TreeError,
  type TreeMode,
  type TreeOptions,
} from './api/tree';
export { getUmask, setUmask } from './api/umask';
export type { WriteFileOptions } from './api/write/options';
export { writeFileExact, writeFileExactSync } from './api/write/write-file';
export type { FileError } from './core/errors';
export type { EntryType } from './core/outcome';
export type { Path } from './core/paths';
export type { Target } from './core/target';
export {
  type ApplyModeOptions,
  applyMode,
  formatMode,
  type Mode,
  type ModeStyle,
  parseMode,
} from './mode';
export type { Access } from './mode/program';
export type { Finding, FindingCode } from './rules/finding';
export type { TreeSummary } from './vm/walk';
