// A program written against 0.1.0, which uses every export. It must compile in every release, so
// it is never changed.
import type { FileHandle } from 'node:fs/promises';
import type {
  Access,
  ApplyModeOptions,
  Audit,
  ChmodOptions,
  EntryType,
  Executable,
  Explanation,
  FileError,
  Finding,
  FindingCode,
  MkdirOptions,
  Mode,
  ModeChange,
  ModeStyle,
  Path,
  PrivateOptions,
  SkippedEntry,
  Target,
  TreeEntry,
  TreeError,
  TreeMode,
  TreeOptions,
  TreeSummary,
  WriteFileOptions,
} from 'posix-perms';
import * as perms from 'posix-perms';
import * as modes from 'posix-perms/mode';

declare const path: string | Uint8Array | URL;
declare const target: typeof path | number | FileHandle;
declare const mode: number | string;
declare const access: 'read' | 'write' | 'execute';
declare const style: 'ls' | 'octal' | 'symbolic';

export const aliases: [Path, Target, Mode, Access, ModeStyle, EntryType[], TreeMode[]] = [
  path,
  target,
  mode,
  access,
  style,
  ['file', 'directory', 'link', 'other'],
  [mode, { files: mode, directories: undefined }],
];
export const back: [typeof path, typeof target, typeof mode, typeof access, typeof style] = [
  aliases[0],
  aliases[1],
  aliases[2],
  aliases[3],
  aliases[4],
];

const applying: ApplyModeOptions & modes.ApplyModeOptions = { directory: true, umask: 0 };
export const numbers: number[] = [
  perms.applyMode(mode, 0, applying),
  perms.parseMode('755'),
  perms.getUmask(),
  perms.setUmask(mode),
  modes.applyMode(mode satisfies modes.Mode, 0, applying),
  modes.parseMode('755'),
];
export const texts: string[] = [
  perms.formatMode(0, style),
  modes.formatMode(0, style satisfies modes.ModeStyle),
];

type Both<T> = [Promise<T>, T];
const changing: ChmodOptions = {
  followSymlinks: false,
  skipUnchanged: true,
  verify: true,
  umask: 0,
};
export const changes: Both<ModeChange>[] = [
  [perms.chmod(target, mode, changing), perms.chmodSync(target, mode, changing)],
  [perms.setReadable(target, true, false), perms.setReadableSync(target, true, false)],
  [perms.setWritable(target, true), perms.setWritableSync(target, true)],
  [perms.setExecutable(target), perms.setExecutableSync(target)],
  [perms.setReadOnly(target), perms.setReadOnlySync(target)],
  [Promise.reject(), { before: 0, after: 0, changed: false }],
];
export const answers: Both<boolean>[] = [
  [perms.canRead(path), perms.canReadSync(path)],
  [perms.canWrite(path), perms.canWriteSync(path)],
  [perms.canExecute(path), perms.canExecuteSync(path)],
];

const walking: TreeOptions = {
  followSymlinks: 'never',
  dereference: true,
  skipUnchanged: true,
  verify: true,
  dryRun: true,
  oneFileSystem: true,
  preserveRoot: true,
  maxDepth: 1,
  umask: 0,
  threads: 1,
  signal: AbortSignal.abort(),
  onProgress: ({ visited, changed, skipped, failed }: TreeSummary): number =>
    visited + changed + skipped + failed,
  onEntry: ({ path, type, before, after, changed }: TreeEntry) => [
    path.length,
    type,
    before ^ after,
    changed,
  ],
  onSkip: ({ path, reason }: SkippedEntry) =>
    path.length > 0 && (reason === 'link' || reason === 'mount'),
  onError: ({
    code,
    errno,
    syscall,
    path,
    requested,
    actual,
  }: FileError): (number | undefined)[] => [
    code.length,
    errno,
    syscall?.length,
    path?.length,
    requested,
    actual,
  ],
};
export const walked: Both<TreeSummary> = [
  perms.chmodTree(path, mode, walking),
  perms.chmodTreeSync(path, { files: mode }, walking),
];
export const incomplete = (error: TreeError): ['ERR_TREE_INCOMPLETE', TreeSummary, FileError[]] => [
  error.code,
  error.summary,
  error.errors,
];

const writing: WriteFileOptions = { mode, overwrite: false, followSymlinks: true, fsync: false };
const making: MkdirOptions = { mode, recursive: true };
export const created: Both<void>[] = [
  [
    perms.writeFileExact(path, 'text', writing),
    perms.writeFileExactSync(path, new Uint8Array(), writing),
  ],
  [perms.mkdirExact(path, making), perms.mkdirExactSync(path, making)],
];

const below: PrivateOptions = { recursive: true };
export const shut: Both<{ changed: boolean }> = [
  perms.makePrivate(path, below),
  perms.makePrivateSync(path, below),
];
export const audits: Both<Audit>[] = [
  [perms.auditPrivate(path, below), perms.auditPrivateSync(path, below)],
  [Promise.reject(), { private: true, findings: [] }],
];
export const ready: Both<Executable & { path: string; changed: boolean }> = [
  perms.ensureExecutable(path),
  perms.ensureExecutableSync(path),
];

export interface Timed extends Explanation {
  at: Date;
}
export const explained: Both<Explanation>[] = [
  [perms.explainAccess(path, access), perms.explainAccessSync(path, access)],
  [Promise.reject(), { allowed: false }],
];
export const cause: Finding | undefined = perms.explainAccessSync(path, access).finding;
export const parts = (
  one: Finding,
): [FindingCode, string, Uint8Array | undefined, string, string | undefined] => [
  one.code,
  one.path,
  one.pathBytes,
  one.message,
  one.fix,
];
export const codes: FindingCode[] = [
  'missing',
  'not-a-directory',
  'dangling-link',
  'link-loop',
  'name-too-long',
  'open-mode',
  'acl-entry',
  'dormant-acl-entry',
  'default-acl-entry',
  'null-dacl',
  'foreign-owner',
  'foreign-ancestor',
  'writable-ancestor',
  'unsafe-link',
  'not-inspected',
  'unsearchable-ancestor',
  'protected-link',
  'owner-bits',
  'group-bits',
  'other-bits',
  'no-execute-bit',
  'acl-denies',
  'acl-mask',
  'read-only-attribute',
  'read-only-mount',
  'noexec-mount',
  'immutable',
  'interpreter-missing',
  'interpreter-not-executable',
  'shebang-carriage-return',
  'unknown',
];
