import type { FileHandle } from 'node:fs/promises';
import { integer } from '../portable/arguments';
import { systemError } from './errors';
import { type CheckedPath, checkPath, type Path } from './paths';

/** A path, an open descriptor or a FileHandle. Keep the last two open until the call settles. */
export type Target = Path | number | FileHandle;

const readDescriptor = integer(0, 2 ** 31 - 1, 0);

/** `syscall` names the call that a closed handle fails. */
export function checkTarget(target: unknown, syscall = 'fchmod'): CheckedPath | number {
  if (typeof target === 'number') return readDescriptor(target, 'fd');
  const handle = target as Partial<FileHandle> | undefined;
  if (typeof target === 'object' && typeof handle?.fd === 'number' && handle.datasync) {
    if (handle.fd === -1) throw systemError('EBADF', syscall, undefined, 'the file is closed');
    return readDescriptor(handle.fd, 'fd');
  }
  return checkPath(target, 'a string, Uint8Array, URL, file descriptor or FileHandle');
}
