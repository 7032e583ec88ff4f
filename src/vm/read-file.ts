// Reads files and directories, in generators that `runSync` or `runAsync` can drive. This module
// limits how many files it has open at once.
import { builtin } from '../core/builtins';
import { type CheckedPath, type RawPath, toRaw } from '../core/paths';
import type { Steps } from '../core/steps';
import { type Fs, ignoringAsar, withNodeFs } from './node-fs';

// An asynchronous read opens, reads and closes its file in separate thread pool jobs, and holds a
// descriptor between those jobs. Thousands of parallel reads could therefore use up all
// descriptors. This counter limits how many reads run at once.
let freeSlots = 8;
const waiting = new Set<() => void>();

async function withReadSlot<T>(read: () => Promise<T>): Promise<T> {
  if (freeSlots > 0) freeSlots--;
  else await new Promise<void>((resolve) => waiting.add(resolve));
  try {
    return await ignoringAsar(read);
  } finally {
    const [next] = waiting;
    if (next && waiting.delete(next)) next();
    else freeSlots++;
  }
}

/** Runs a read. Returns `absent` if the file does not exist, and undefined if it cannot be read. */
function* ifReadable<T>(read: Steps<T>, absent: T): Steps<T | undefined> {
  try {
    return yield* read;
  } catch (error) {
    // Rethrow EMFILE and ENFILE. They mean that no descriptor is free, and say nothing about
    // whether the file is readable.
    if (isOutOfDescriptors(error)) throw error;
    return (error as NodeJS.ErrnoException).code === 'ENOENT' ? absent : undefined;
  }
}

function isOutOfDescriptors(error: unknown): boolean {
  const { code } = error as NodeJS.ErrnoException;
  return code === 'EMFILE' || code === 'ENFILE';
}

/**
 * Runs file reads that the calling code can do without. Returns undefined if the reads fail because
 * no descriptor is free (EMFILE or ENFILE).
 */
export function* unlessOutOfDescriptors<T>(reads: Steps<T>): Steps<T | undefined> {
  try {
    return yield* reads;
  } catch (error) {
    if (isOutOfDescriptors(error)) return undefined;
    throw error;
  }
}

/**
 * Reads a system file such as /etc/passwd as Latin-1 text. Returns '' if the file does not exist,
 * and undefined if it cannot be read.
 */
export function readText(path: string): Steps<string | undefined> {
  const read = withNodeFs(
    toRaw(path),
    (fs, name) => fs.readFileSync(name, 'latin1'),
    (fs, name) => withReadSlot(() => fs.promises.readFile(name, 'latin1')),
  );
  return ifReadable(read, '');
}

export function listNames(path: string): Steps<string[] | undefined> {
  const read = withNodeFs(
    toRaw(path),
    (fs, name) => fs.readdirSync(name, 'latin1'),
    (fs, name) => fs.promises.readdir(name, 'latin1'),
  );
  return ifReadable(read, []);
}

/** Reads up to `size` bytes from the start of a file, or from `position`. */
export function* readStart(path: RawPath, size: number, position = 0): Steps<Buffer> {
  const { constants } = builtin('fs');
  const buffer = Buffer.alloc(size);
  // O_NONBLOCK keeps the open from hanging if the file has been replaced by a FIFO.
  const flags = constants.O_RDONLY | constants.O_NONBLOCK;
  const asyncCall = async (fs: Fs, name: CheckedPath): Promise<number> => {
    const file = await fs.promises.open(name, flags);
    try {
      return (await file.read(buffer, 0, size, position)).bytesRead;
    } finally {
      await file.close();
    }
  };
  const syncCall = (fs: Fs, name: CheckedPath): number => {
    const fd = fs.openSync(name, flags);
    try {
      return fs.readSync(fd, buffer, 0, size, position);
    } finally {
      fs.closeSync(fd);
    }
  };
  const count = yield* withNodeFs(path, syncCall, (fs, name) =>
    withReadSlot(() => asyncCall(fs, name)),
  );
  return buffer.subarray(0, count);
}
