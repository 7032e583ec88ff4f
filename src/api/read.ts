import { abortError, fileError, keepsChanging, notRegularFile, systemError } from '../core/errors';
import type { FileStat } from '../core/outcome';
import { type Path, quoteRaw, type RawPath, readPath } from '../core/paths';
import { ifPossible, runAsync, runSync, type Steps } from '../core/steps';
import { type AuditContext, readAuditContext } from '../inspect/audit/context';
import { ancestorFindings, fileFindings } from '../inspect/audit/findings';
import { accessRules, currentCaller } from '../inspect/caller';
import { type Trace, trace, traceFully } from '../inspect/trace';
import { abortSignal, boolean, optionsReader } from '../portable/arguments';
import type { Finding } from '../rules/finding';
import type { AccessRules, Caller } from '../rules/rules';
import { closeFile, descriptorOf, openToRead, readToEnd } from '../vm/open-file';
import { saveCwd } from '../vm/origin';
import * as vm from '../vm/vm-file';
import { withCause } from './cause';
import { belongsToCaller } from './creation/ownership';
import { readEncoding } from './write/options';

export interface ReadOptions {
  /** The encoding of the result. Without it, the result is a Buffer that shares no memory. */
  encoding?: BufferEncoding | null | undefined;
  /**
   * Accept a file that other users can read, or that root owns, as long as no other ordinary user
   * could have changed it. Use this for a config. Default: false.
   */
  allowRead?: boolean | undefined;
  /** Stops the call with an `AbortError`. */
  signal?: AbortSignal | undefined;
}

type AsText = BufferEncoding | (ReadOptions & { encoding: BufferEncoding });
type AsBytes = null | (ReadOptions & { encoding?: null | undefined });
type Given = ReadOptions | BufferEncoding | null;

const readOptions = optionsReader({
  encoding: readEncoding,
  allowRead: boolean(false),
  signal: abortSignal,
});

const MAX_TRIES = 256;

/**
 * Returns the ways in which another user could have read or replaced the file. Unlike the audit, it
 * leaves out mere doubts: an unknown filesystem, and parent directories that cannot be judged.
 */
function* waysIn(traced: Trace, file: FileStat, allowRead: boolean): Steps<Finding[]> {
  const rulesFor = (who: Caller): AccessRules =>
    accessRules(who, { allowRead, acceptsUnknown: true });
  let caller = currentCaller();
  // If the caller's own id is hidden, only the owner could open a file that is closed to others.
  const isOwn = caller.isUnmappedUser(caller.uid) && (file.mode & 0o077) === 0;
  const find = (rules: AccessRules, audit?: AuditContext): Finding[] => [
    ...fileFindings(rules, file, audit?.contextOf(file)).filter(
      ({ code }) => !(isOwn && code === 'unmapped-owner'),
    ),
    ...ancestorFindings(rules, traced, audit).filter(
      ({ code }) => code !== 'not-inspected' && code !== 'unmapped-owner',
    ),
  ];
  if (find(rulesFor(caller)).length === 0) return [];
  // The file's owner may be the id that its mount gives to the caller's new files.
  if (file.needsMountOptions && (yield* belongsToCaller(file, file.path)))
    caller = currentCaller(file.uid);
  const rules = rulesFor(caller);
  return find(rules, yield* readAuditContext(rules, caller, traced.lookups, false));
}

function* refuseUnlessPrivate(
  path: RawPath,
  traced: Trace,
  file: FileStat,
  allowRead: boolean,
): Steps<void> {
  const findings = yield* waysIn(traced, file, allowRead);
  const [first] = findings;
  if (!first) return;
  const fix = first.fix ? `. To fix that, have its owner or root run: ${first.fix}` : '';
  const message = `${quoteRaw(path)} was not read, because ${first.message}${fix}`;
  throw Object.assign(fileError('ERR_NOT_PRIVATE', message, path), { findings });
}

/** Checks and reads the file. Returns undefined if it was replaced between the check and the open. */
function* tryToRead(
  path: RawPath,
  allowRead: boolean,
  signal?: AbortSignal,
): Steps<Buffer | undefined> {
  const found = yield* vm.inspect(path, { follow: true, detailed: true });
  if (!found.hasStat) throw systemError(found.failure, 'open', path);
  if (found.type !== 'file') throw notRegularFile(found, 'read');
  const traced = yield* traceFully(path);
  const checked = traced.failure ? found : traced.end;
  const isStale = checked.type !== 'file' || traced.failure?.code === 'ENOENT';
  if (isStale) return undefined;
  // The working directory can be usable although a directory above it cannot be searched.
  if (traced.failure) traced.lookups.push(...(yield* trace(path)).lookups);
  yield* refuseUnlessPrivate(path, traced, checked, allowRead);

  const file = yield* openToRead(path);
  try {
    const opened = yield* vm.inspectOpen(descriptorOf(file));
    if (!opened.hasStat) throw systemError(opened.failure, 'fstat', path);
    if (opened.type !== 'file' || opened.identity !== checked.identity) return undefined;
    // A new file can get the inode number of a deleted one, so the open file is checked as well.
    yield* refuseUnlessPrivate(path, traced, { ...opened, path: checked.path }, allowRead);
    return yield* readToEnd(file, path, signal);
  } finally {
    yield* ifPossible(closeFile(file));
  }
}

function* readSteps(given: unknown, options: unknown): Steps<string | Buffer> {
  const path = readPath(given);
  const { encoding, allowRead, signal } = readOptions(
    typeof options === 'string' || options === null ? { encoding: options } : options,
  );
  yield* saveCwd(path);
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    if (signal?.aborted) throw abortError(signal);
    const bytes = yield* tryToRead(path, allowRead, signal);
    if (!bytes) continue;
    if (!encoding) return bytes;
    const text = bytes.toString(encoding);
    bytes.fill(0);
    return text;
  }
  throw keepsChanging('open', path);
}

/**
 * Reads a whole file, but only if no other ordinary user could have read or replaced it. It checks
 * the path as `auditPrivate` does, and reads the same file that it has checked.
 *
 * @throws `ENOENT` if the file does not exist, as on a program's first run.
 * @throws `ERR_NOT_PRIVATE`, with `findings`, if another user has a way in. Nothing is read then.
 * @throws `EISDIR` for a directory, and `ERR_NOT_REGULAR_FILE` for a device, FIFO or socket.
 * @throws `ABORT_ERR`, or a system error such as `EACCES`.
 */
export function readPrivate(path: Path, options: AsText): Promise<string>;
export function readPrivate(path: Path, options?: AsBytes): Promise<Buffer>;
export function readPrivate(path: Path, options?: Given): Promise<string | Buffer>;
export function readPrivate(path: Path, options?: Given): Promise<string | Buffer> {
  return runAsync(withCause(readSteps(path, options)));
}

/** The synchronous {@link readPrivate}. */
export function readPrivateSync(path: Path, options: AsText): string;
export function readPrivateSync(path: Path, options?: AsBytes): Buffer;
export function readPrivateSync(path: Path, options?: Given): string | Buffer;
export function readPrivateSync(path: Path, options?: Given): string | Buffer {
  return runSync(withCause(readSteps(path, options)));
}
