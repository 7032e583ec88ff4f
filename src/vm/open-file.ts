// Opens, reads and closes a file with node:fs, in generators that `runSync` or `runAsync` can drive.
import type { FileHandle } from 'node:fs/promises';
import { builtin } from '../core/builtins';
import { abortError, fileError, systemError } from '../core/errors';
import { quoteRaw, type RawPath } from '../core/paths';
import { perform, type Steps } from '../core/steps';
import { withNodeFs } from './node-fs';

/** A FileHandle in the promise form, and a descriptor in the synchronous form. */
export type Opened = FileHandle | number;

export const descriptorOf = (file: Opened): number => (typeof file === 'number' ? file : file.fd);

const MAX_BYTES = 2 ** 31;
const CHUNK_BYTES = 2 ** 24;
const PAUSE_MS = 20;
// By default, Linux removes a lease by force after 45 seconds.
const LEASE_MS = 46_000;

/**
 * Calls open(2) with `flags`. Another process may have replaced a file since it was inspected, so
 * two flags are added. O_NONBLOCK avoids hanging on a FIFO, and O_NOCTTY keeps a terminal from
 * becoming our controlling terminal.
 *
 * A process such as Samba can hold a lease on a file (see fcntl(2)). With O_NONBLOCK, open(2) asks
 * it to release the lease, but then fails with EAGAIN instead of waiting. So the call is repeated.
 */
export function* openFile(path: RawPath, flags: number, mode?: number): Steps<Opened> {
  const { O_CREAT, O_NONBLOCK, O_NOCTTY } = builtin('fs').constants;
  const bits = flags & O_CREAT ? flags : flags | O_NONBLOCK | O_NOCTTY;
  for (let waited = 0; ; waited += PAUSE_MS) {
    try {
      return yield* withNodeFs<Opened>(
        path,
        (fs, name) => fs.openSync(name, bits, mode),
        (fs, name) => fs.promises.open(name, bits, mode),
      );
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN' || waited > LEASE_MS) throw error;
    }
    yield ({ async }) =>
      async
        ? new Promise((resolve) => setTimeout(resolve, PAUSE_MS))
        : Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, PAUSE_MS);
  }
}

export function closeFile(file: Opened): Steps<void> {
  return perform(() => (typeof file === 'number' ? builtin('fs').closeSync(file) : file.close()));
}

/** Like `openFile`, but fails with an error of this package, to which a cause can be added. */
export function* openToRead(path: RawPath): Steps<Opened> {
  try {
    return yield* openFile(path, builtin('fs').constants.O_RDONLY);
  } catch (error) {
    const { code, errno } = error as NodeJS.ErrnoException;
    throw code && errno ? systemError(code, 'open', path) : error;
  }
}

/**
 * Reads a whole file into memory that nothing else uses. fs.readFile could leave a copy in Node's
 * shared pool, where other Buffers could read it.
 */
export function* readToEnd(file: Opened, path: RawPath, signal?: AbortSignal): Steps<Buffer> {
  const [fd, handle] = [file as number, file as FileHandle];
  const { size } = yield* withNodeFs(
    path,
    (fs) => fs.fstatSync(fd),
    () => handle.stat(),
  );
  let buffer = Buffer.alloc(0);
  const resize = (length: number): Buffer<ArrayBuffer> => {
    if (length > MAX_BYTES)
      throw fileError(
        'ERR_FS_FILE_TOO_LARGE',
        `${quoteRaw(path)} is 2 GiB or larger. Read it as a stream`,
        path,
      );
    const resized = Buffer.from(new ArrayBuffer(length));
    buffer.copy(resized);
    buffer.fill(0);
    return resized;
  };
  for (let length = 0; ; ) {
    if (signal?.aborted) throw abortError(signal);
    // The spare room lets a read find the end of the file, or find that the file has grown.
    if (length === buffer.length) buffer = resize(Math.max(size, length * 2) + 1);
    const wanted = Math.min(buffer.length - length, CHUNK_BYTES);
    const count = yield* withNodeFs(
      path,
      (fs) => fs.readSync(fd, buffer, length, wanted, null),
      async () => (await handle.read(buffer, length, wanted, null)).bytesRead,
    );
    // Callers may use the result's whole ArrayBuffer, so only a large file keeps the spare byte.
    if (count === 0) return length < CHUNK_BYTES ? resize(length) : buffer.subarray(0, length);
    length += count;
  }
}
