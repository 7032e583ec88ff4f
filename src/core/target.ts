import type { FileHandle } from 'node:fs/promises';
import { integer } from '../portable/arguments';
import { systemError } from './errors';
import { type Path, type RawPath, readPath } from './paths';

/**
 * A path, an open file descriptor or a FileHandle. Keep a descriptor or FileHandle open until the
 * call has finished.
 */
export type Target = Path | number | FileHandle;

const readDescriptor = integer(0, 2 ** 31 - 1, 0);

/**
 * Validates a target, and returns its path or descriptor. `syscall` is the system call to name in
 * the error for a closed FileHandle.
 */
export function readTarget(target: unknown, syscall = 'fchmod'): RawPath | number {
  if (typeof target === 'number') return readDescriptor(target, 'fd');
  const handle = target as Partial<FileHandle> | undefined;
  if (typeof target === 'object' && typeof handle?.fd === 'number' && handle.datasync) {
    if (handle.fd === -1) throw systemError('EBADF', syscall, undefined, 'the file is closed');
    return readDescriptor(handle.fd, 'fd');
  }
  return readPath(target, 'a string, Uint8Array, URL, file descriptor or FileHandle');
}
