// Finds the files that this process has open for writing. Linux refuses to execute such a file,
// with ETXTBSY. Only /proc/self/fd is read, so a file that another process has open is not found.
import { builtin } from '../../core/builtins';
import type { FileStat } from '../../core/outcome';
import { type RawPath, toRaw } from '../../core/paths';
import { perform, runSync, type Steps } from '../../core/steps';
import * as vm from '../../vm/vm-file';

const FD_DIRECTORY = '/proc/self/fd';
const linkOf = (fd: number): RawPath => toRaw(`${FD_DIRECTORY}/${fd}`);

// A server may hold tens of thousands of file descriptors, and checking them all would be slow. So
// only the 256 lowest descriptors are checked, plus 64 that were probably opened recently.
const MAX_LOWEST = 256;
const MAX_RECENT = 64;

/**
 * The regular files that are open for writing. Each key identifies a file by its device and inode,
 * and the value lists the descriptors that refer to that file.
 */
export type OpenFiles = Map<string, number[]>;

function lowestDescriptors(): number[] {
  const found: number[] = [];
  // Use opendirSync so that the loop can stop early, whereas readdirSync would read every entry.
  // The kernel lists descriptors in ascending order, so the first entries are the lowest.
  const directory = builtin('fs').opendirSync(FD_DIRECTORY);
  try {
    for (let entry = directory.readSync(); entry; entry = directory.readSync()) {
      if (found.push(Number(entry.name)) === MAX_LOWEST) break;
    }
  } finally {
    directory.closeSync();
  }
  return found;
}

/**
 * Guesses which descriptors were opened most recently. The kernel gives each new descriptor the
 * lowest free number. So this opens a descriptor to learn that number, and returns the numbers
 * around it.
 */
function recentDescriptors(): number[] {
  const fs = builtin('fs');
  const lowestFree = fs.openSync(FD_DIRECTORY, 'r');
  fs.closeSync(lowestFree);
  const first = Math.max(0, lowestFree - MAX_RECENT / 2);
  return Array.from({ length: MAX_RECENT }, (_, offset) => first + offset);
}

/** A link in /proc/self/fd has the owner's write bit if its descriptor is open for writing. */
function* isOpenForWriting(fd: number): Steps<boolean> {
  const link = yield* vm.inspect(linkOf(fd));
  return link.hasStat && (link.mode & 0o200) !== 0;
}

/**
 * Lists the descriptors that are open for writing. This function is synchronous even when the async
 * API calls it. It reads only /proc, so it cannot block the event loop by waiting for a disk.
 */
function writableDescriptors(): number[] {
  try {
    const lowest = lowestDescriptors();
    const all = new Set(lowest.length < MAX_LOWEST ? lowest : [...lowest, ...recentDescriptors()]);
    return [...all].filter((fd) => runSync(isOpenForWriting(fd)));
  } catch {
    // /proc is not mounted, the process is out of descriptors, or Node's permission model denies
    // access.
    return [];
  }
}

export function* listOpenFiles(): Steps<OpenFiles> {
  const files: OpenFiles = new Map();
  for (const fd of yield* perform(writableDescriptors)) {
    const file = yield* vm.inspect(linkOf(fd), { follow: true });
    if (!file.hasStat || file.type !== 'file') continue;
    files.set(file.identity, [...(files.get(file.identity) ?? []), fd]);
  }
  return files;
}

/** Returns a descriptor through which this process can write to the file. */
export function* writerOf({ identity }: FileStat, files: OpenFiles): Steps<number | undefined> {
  for (const fd of files.get(identity) ?? []) {
    // The descriptor may have been closed, and its number reused, since it was listed.
    if (!(yield* isOpenForWriting(fd))) continue;
    const now = yield* vm.inspect(linkOf(fd), { follow: true });
    if (now.hasStat && now.identity === identity) return fd;
  }
  return undefined;
}
