// Wraps the native calls that create files and directories, or give them an exact mode.
import { onAbort } from '../core/abort';
import type { Filesystem } from '../core/filesystems';
import type { FileStat, Outcome } from '../core/outcome';
import { dirname, extname, type RawPath } from '../core/paths';
import { perform, type Run, type Steps } from '../core/steps';
import { temporaryName } from '../core/temporary-name';
import { addon, bitsOf } from './addon';
import { Field, Flag, IfExists, Keep, MountFlag } from './constants';
import { requireGrant } from './grants';
import { locate } from './origin';
import { type Report, unpackOne } from './report';
import { granted } from './vm-file';

export interface ModeRequest {
  mode: number;
  /** Whether to fail if the filesystem does not store the mode. */
  verify: boolean;
}

export interface CreateRequest extends ModeRequest {
  /**
   * What the mount's options say about the filesystem. Leave this out at first. If the addon needs
   * it, the call creates nothing and fails with 'needsMountOptions'. So an ordinary filesystem never
   * costs a read of the mount table.
   */
  filesystem?: Partial<Filesystem> | undefined;
  /**
   * Why the filesystem would not enforce `mode`. If this is given, the call only finds out which
   * mode a new file would get, and then fails with this cause.
   */
  refusal?: string | undefined;
  /** Create the file under its final name, which must not exist, and not under a temporary one. */
  inPlace?: boolean;
}

export interface WriteRequest extends CreateRequest {
  /** What to copy from the file that is being replaced. */
  keep?: { what: 'owner' | 'everything'; from: FileStat } | undefined;
  /** What to do if a file is at the path. 'startAgain' gives the failure 'oldFileChanged'. */
  ifExists: 'replace' | 'fail' | 'startAgain';
  /** Let the umask and the directory's ACL apply to the new file, as they do for open(2). */
  inherit: boolean;
  durable: boolean;
}

/** The result of creating a file or directory, with the files that remain under temporary names. */
export type Created = Outcome & {
  /** The temporary file or directory, if it could not be removed. */
  leftover: RawPath | undefined;
  /** The temporary file, if it was kept because a failed rename may have deleted the old file. */
  onlyCopy: RawPath | undefined;
  /** The old content, if it was moved aside on SMB and could be neither removed nor moved back. */
  oldCopies: RawPath[];
};

/** Math.random would not do here, because the application may have seeded or stubbed it. */
export const temporaryBeside = (path: RawPath): RawPath => temporaryName(path, addon().random());

function temporaryFor(path: RawPath, { filesystem, inPlace }: CreateRequest): RawPath {
  if (inPlace) return path;
  // On FAT with the showexec mount option, a file's extension decides whether it has execute bits.
  // So give the temporary file the same extension as the final name. The file's mode then stays the
  // same when the file is renamed.
  const extension = filesystem?.nameDecidesMode ? extname(path).slice(0, 5) : '';
  return (temporaryBeside(path) + (/^\.\w+$/.test(extension) ? extension : '')) as RawPath;
}

function encode(run: Run, path: RawPath, temporary: RawPath, request: CreateRequest) {
  const { mode, verify, filesystem, refusal } = request;
  return {
    parent: locate(run, dirname(path)),
    temporary: locate(run, temporary),
    path: granted(run, 'write', path),
    mode,
    verify,
    mountFlags: bitsOf(MountFlag, {
      ...filesystem,
      optionsRead: filesystem !== undefined,
      refuseMode: refusal !== undefined,
      linkToCreate: filesystem?.renameIsNotExclusive,
      moveAside: filesystem?.losesOpenFile,
    }),
  };
}

function decode(report: Report, path: RawPath, temporary: RawPath, cause?: string): Created {
  const outcome = unpackOne(report);
  const flags = report.numbers[Field.flags] as number;
  if (outcome.failure) outcome.failure.cause = cause;
  // Spreading `outcome` into an object with more keys would cost a small write several percent.
  return Object.assign(outcome, {
    path,
    leftover: flags & Flag.leftover ? temporary : undefined,
    onlyCopy: flags & Flag.onlyCopy ? temporary : undefined,
    oldCopies: outcome.path
      .split('.')
      .slice(1)
      .map((suffix) => `${temporary}.${suffix}` as RawPath),
  });
}

/**
 * Writes a file. `data` must be a copy that no other code modifies, because another thread may read
 * it during the write. If the signal is aborted before the temporary file is renamed into place,
 * the write fails with ECANCELED.
 *
 * The step that writes is safe to run twice, as api/write/order.ts needs. A prepared write is made
 * only once, and every run of it gets the same result.
 */
export function* writeFile(
  path: RawPath,
  data: Uint8Array,
  request: WriteRequest,
  signal?: AbortSignal,
): Steps<Created> {
  const { keep, ifExists, inherit, durable } = request;
  const temporary = temporaryFor(path, request);
  const creation = yield* perform((run) => encode(run, path, temporary, request));
  requireGrant('write', creation.temporary);
  const prepared = addon().prepareWrite(creation, {
    keep: Keep[keep?.what ?? 'nothing'],
    oldUid: keep?.from.uid ?? 0,
    oldGid: keep?.from.gid ?? 0,
    ifExists: IfExists[ifExists],
    inherit,
    durable,
  });
  const cancel = (): void => addon().cancelWrite(prepared);
  const stopListening = onAbort(signal, cancel);
  if (signal?.aborted) cancel();
  try {
    const report = yield* perform(({ async }) => addon().runWrite(async, prepared, data));
    return decode(report, path, temporary, request.refusal);
  } finally {
    stopListening();
  }
}

/**
 * Creates an empty file at `path`, without using a temporary name. On some mounts, a file's mode
 * does not control access. This function does not detect such a mount, so the calling code must
 * check for one afterwards.
 */
export function makeEmptyFile(path: RawPath, wanted: ModeRequest): Steps<Created> {
  const how = { ifExists: 'fail', inherit: false, durable: false, inPlace: true } as const;
  return writeFile(path, new Uint8Array(), { ...wanted, ...how, filesystem: {} });
}

export function* makeDirectory(path: RawPath, request: CreateRequest): Steps<Created> {
  const temporary = temporaryFor(path, request);
  const report = yield* perform((run) =>
    addon().makeDirectory(run.async, encode(run, path, temporary, request)),
  );
  return decode(report, path, temporary, request.refusal);
}

/**
 * Sets the mode of an open file to exactly `wanted.mode`. `owned` is true if the calling user owns
 * the file. This function does not consult Node's permission model, because the model has already
 * allowed the file to be opened for writing.
 */
export function* enforceModeOnOpenFile(
  fd: number,
  wanted: ModeRequest,
  owned: boolean,
): Steps<Outcome> {
  const request = { ...wanted, owned, identity: '' };
  return unpackOne(yield* perform(({ async }) => addon().enforceMode(async, fd, true, request)));
}

/**
 * Sets the mode of a file to exactly `wanted.mode`. The calling user must own the file. `identity`
 * holds the file's device and inode. If `path` now names a different file, the call fails with
 * EAGAIN.
 */
export function* enforceModeOnSameFile(
  { path, identity }: FileStat,
  wanted: ModeRequest,
): Steps<Outcome> {
  const request = { ...wanted, owned: true, identity };
  return unpackOne(
    yield* perform((run) =>
      addon().enforceMode(run.async, granted(run, 'write', path), false, request),
    ),
  );
}
