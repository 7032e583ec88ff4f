// Opens and closes a file with node:fs, in generators that `runSync` or `runAsync` can drive.
import type { FileHandle } from 'node:fs/promises';
import { builtin } from '../core/builtins';
import type { RawPath } from '../core/paths';
import { perform, type Steps } from '../core/steps';
import { withNodeFs } from './node-fs';

/** A FileHandle in the promise form, and a descriptor in the synchronous form. */
export type Opened = FileHandle | number;

export const descriptorOf = (file: Opened): number => (typeof file === 'number' ? file : file.fd);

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
