// Electron's archives. The system cannot see inside one, but some files have a copy beside it.

import { fromRaw, type RawPath, splitNames, WINDOWS } from '../core/paths';
import type { Steps } from '../core/steps';
import { readStart } from '../vm/node-fs';
import * as vm from '../vm/vm-file';

export interface ArchivedPath {
  archive: RawPath;
  inside: RawPath;
  unpacked: RawPath;
}

interface Index {
  files?: Record<string, Index>;
  unpacked?: boolean;
}

const LARGEST_INDEX = 256 * 1024 * 1024;

/** Splits a path at the archive that it leads into, if any. */
export function* intoArchive(path: RawPath): Steps<ArchivedPath | undefined> {
  for (const { index } of path.matchAll(WINDOWS ? /\.asar(?=[\\/])/gi : /\.asar(?=\/)/g)) {
    const archive = path.slice(0, index + '.asar'.length);
    // A real directory can have such a name too.
    const found = yield* vm.inspect(archive, { follow: true });
    if (!found.seen) return undefined;
    if (found.type === 'directory') continue;
    const inside = path.slice(archive.length);
    return { archive, inside, unpacked: `${archive}.unpacked${inside}` };
  }
  return undefined;
}

/** Whether the archive holds the file's content. False if its index cannot be read. */
export function* isPacked({ archive, inside }: ArchivedPath): Steps<boolean> {
  let entry: Index | undefined;
  try {
    // Four 32-bit words, the last of them the size of the JSON index that follows.
    const size = (yield* readStart(archive, 16)).readUInt32LE(12);
    if (size > LARGEST_INDEX) return false;
    entry = JSON.parse((yield* readStart(archive, 16 + size)).toString('utf8', 16));
  } catch {
    return false;
  }
  const names: string[] = [];
  for (const name of splitNames(inside)) {
    if (name === '..') names.pop();
    else if (name !== '' && name !== '.') names.push(fromRaw(name).toString());
  }
  for (const name of names) {
    entry = entry?.files && Object.hasOwn(entry.files, name) ? entry.files[name] : undefined;
  }
  return Boolean(entry && !entry.unpacked);
}
