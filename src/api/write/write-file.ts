import { abortError, type FileError, keepsChanging } from '../../core/errors';
import type { Filesystem } from '../../core/filesystems';
import type { Outcome } from '../../core/outcome';
import { isBytes, type Path, type RawPath, readPath } from '../../core/paths';
import { runAsync, runSync, type Steps } from '../../core/steps';
import { destination } from '../../inspect/destination';
import { whyNotEnforced } from '../../inspect/enforcement';
import { filesystemFinder } from '../../inspect/mounts';
import { invalidType } from '../../portable/arguments';
import { type Created, type WriteRequest, writeFile } from '../../vm/create';
import { saveCwd } from '../../vm/origin';
import { withCause } from '../cause';
import { adviceForFailure, inPlaceAdvice } from '../creation/advice';
import { creationError, warnOfLeftover } from '../creation/errors';
import { readWriteOptions, type WriteFileOptions, type WritePlan } from './options';
import { afterEarlierWrites } from './order';
import { checkPreservable, NOT_PRESERVED } from './preserve';

/**
 * Copies the data into a new ArrayBuffer that nothing else uses. The data may be a secret, and
 * `Buffer.from` would put small data in a shared memory pool, where other Buffers could read it.
 */
function copyOf(data: string | ArrayBufferView, encoding: BufferEncoding): Uint8Array {
  if (typeof data === 'string') {
    const room = Buffer.from(new ArrayBuffer(Buffer.byteLength(data, encoding)));
    return room.subarray(0, room.write(data, encoding));
  }
  const copy = new Uint8Array(new ArrayBuffer(data.byteLength));
  // Avoid reading `data.buffer` where possible. V8 stores a small typed array on the JavaScript
  // heap. Reading `.buffer` makes V8 move the array's bytes off the heap, without erasing the old
  // copy. The bytes may be a secret, and the program has no way to overwrite that old copy.
  if (copy.length > 0)
    copy.set(isBytes(data) ? data : new Uint8Array(data.buffer, data.byteOffset, copy.length));
  return copy;
}

function* writeError(result: Created, old: Outcome, plan: WritePlan): Steps<FileError> {
  const stage = result.failure?.stage;
  if (stage === 'syncDirectory') {
    const hint = 'the file has its new content, but its directory could not be flushed to the disk';
    return Object.assign(creationError(result, { hint }), { written: true });
  }
  if (result.onlyCopy) return creationError(result);
  // When a mode cannot be set, the error message usually advises passing `verify: false`. Do not
  // give that advice if the caller asked to preserve the old file's mode. With `verify: false`, the
  // write could succeed and leave the file with a different mode.
  const keepsMode = old.hasStat && plan.preserve === 'everything';
  if (stage === 'preserve' || (keepsMode && stage === 'mode')) {
    const advice = (yield* inPlaceAdvice(old, plan)) ?? 'Choose another path';
    return creationError(result, { hint: `${NOT_PRESERVED}. ${advice}`, advice });
  }
  return creationError(result, { hint: yield* adviceForFailure(result, old, plan) });
}

/** Decides where the new file's owner, mode and ACL come from. */
function decide(old: Outcome, plan: WritePlan, filesystem: Filesystem | undefined): WriteRequest {
  const { mode, verify, inherit, preserve, durable } = plan;
  const request: WriteRequest = { mode, verify, inherit, durable, filesystem, ifExists: 'replace' };
  if (!plan.overwrite) request.ifExists = 'fail';
  else if (preserve !== 'nothing' && !old.hasStat) request.ifExists = 'startAgain';
  else if (preserve !== 'nothing' && old.hasStat) request.keep = { what: preserve, from: old };
  // The addon reads the old mode itself, under a lock. Until then, only the owner has access.
  if (request.keep?.what === 'everything')
    return { ...request, mode: request.keep.from.mode & 0o600, inherit: false };
  if (filesystem && !inherit) request.refusal = whyNotEnforced(filesystem, plan);
  return request;
}

// Against a process that deletes and creates the file as fast as it can, about one try in five
// succeeds. So only a file that can never be preserved reaches this limit.
const MAX_TRIES = 256;

/**
 * Looks at the old file, decides how to write, and writes. It starts again if the addon finds the
 * world to be other than that decision assumed.
 *
 * order.ts may run any one of these steps twice. So a step that is added here must only read.
 */
function* replace(path: RawPath, bytes: Uint8Array, plan: WritePlan): Steps<void> {
  const { signal } = plan;
  let filesystem: Filesystem | undefined;
  let inPlace = false;
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    if (signal?.aborted) throw abortError(signal);
    const old = yield* destination(path, plan.followSymlinks, plan.overwrite);
    const request = decide(old, plan, filesystem);
    request.inPlace = inPlace;
    if (request.keep) yield* checkPreservable(request.keep.from, plan, filesystem);
    const result = yield* writeFile(old.path, bytes, request, signal);
    const { code, stage } = result.failure ?? {};

    if (code === 'needsMountOptions' && result.hasStat) {
      filesystem = filesystemFinder()(result);
    } else if (code === 'ENOTSUP' && stage === 'rename' && !plan.overwrite && !inPlace) {
      // The filesystem has neither an exclusive rename nor hard links. Only opening the final name
      // with O_EXCL then protects a file that another process creates.
      inPlace = true;
    } else if (code && code !== 'oldFileChanged' && !(code === 'ECANCELED' && signal?.aborted)) {
      throw yield* writeError(result, old, plan);
    }
    warnOfLeftover(result);
    if (!code) return;
  }
  throw keepsChanging('rename', path);
}

function* writeSteps(given: unknown, data: unknown, options: unknown): Steps<void> {
  const path = readPath(given);
  if (typeof data !== 'string' && !ArrayBuffer.isView(data)) {
    throw invalidType('data', 'a string, Buffer, TypedArray or DataView', data);
  }
  const plan = readWriteOptions(options);
  const bytes = copyOf(data, plan.encoding);
  try {
    yield* saveCwd(path);
    yield* afterEarlierWrites(path, replace(path, bytes, plan), plan.signal);
  } finally {
    bytes.fill(0);
  }
}

/**
 * Writes a whole file atomically, and gives it exactly the given mode. The umask, the old file's
 * mode and inherited ACLs have no effect on the result. It writes a new file and renames it into
 * place, so other hard links keep the old content. Overlapping calls for one path take effect in
 * the order of the calls. For a file that is not a secret, pass `inherit: true`.
 *
 * @throws `ERR_MODE_NOT_APPLIED` if the filesystem cannot store the mode, as FAT and most SMB
 *   shares cannot.
 * @throws `EPERM` if `preserve` cannot keep the owner, as for another user's file.
 * @throws `ELOOP` for a symbolic link, unless `followSymlinks` is true, and `ERR_NOT_REGULAR_FILE`
 *   for a device, FIFO or socket.
 * @throws `ERR_INVALID_MODE`, `ABORT_ERR`, or a system error such as `EEXIST`, `ENOENT` or
 *   `EACCES`.
 */
export function writeFileExact(
  path: Path,
  data: string | ArrayBufferView,
  options?: WriteFileOptions | BufferEncoding | null,
): Promise<void> {
  return runAsync(withCause(writeSteps(path, data, options)));
}

/** The synchronous {@link writeFileExact}. */
export function writeFileExactSync(
  path: Path,
  data: string | ArrayBufferView,
  options?: WriteFileOptions | BufferEncoding | null,
): void {
  runSync(withCause(writeSteps(path, data, options)));
}
