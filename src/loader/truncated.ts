import { builtin } from '../core/builtins';

/**
 * Whether `path` is an ELF file that ends before one of its segments does. Linux's dlopen maps such
 * a segment without checking, and the process then dies of SIGBUS. macOS and Windows compare the
 * segments with the file's size by themselves, and return an error.
 */
export function isTruncated(path: string): boolean {
  const { closeSync, fstatSync, openSync, readSync } = builtin('fs');
  const start = Buffer.alloc(4096); // A linker puts the table of segments right after the header.
  const fd = openSync(path, 'r');
  try {
    return endsEarly(start.subarray(0, readSync(fd, start)), fstatSync(fd).size);
  } finally {
    closeSync(fd);
  }
}

function endsEarly(bytes: Buffer, length: number): boolean {
  if (bytes.length < 64 || bytes.toString('latin1', 0, 4) !== '\x7fELF') return false;
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  // The positions of the fields depend on the size of a word, which is 4 or 8 bytes.
  const [size, isLittle] = [bytes[4] === 2 ? 8 : 4, bytes[5] === 1];
  const word = (at: number): number =>
    size === 8 ? Number(view.getBigUint64(at, isLittle)) : view.getUint32(at, isLittle);
  const stride = view.getUint16(30 + 3 * size, isLittle); // e_phentsize
  const count = view.getUint16(32 + 3 * size, isLittle); // e_phnum
  const headers = Array.from({ length: count }, (_, index) => word(24 + size) + index * stride);
  // The segment ends at the sum of its header's p_offset and p_filesz.
  return headers.some((at) =>
    at + stride > bytes.length
      ? at + stride > length
      : word(at + size) + word(at + 4 * size) > length,
  );
}
