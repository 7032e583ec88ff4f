// Resolves paths inside Electron's asar archives. To the kernel, an archive such as `app.asar` is
// one regular file, so its entries are not real files. But a packager can also store an entry as a
// real file, in the directory `app.asar.unpacked` next to the archive. That file is called the
// entry's unpacked copy.

import { sep } from 'node:path';
import {
  basename,
  child,
  dirname,
  fromRaw,
  join,
  normalize,
  type RawPath,
  splitNames,
  toRaw,
  WINDOWS,
} from '../core/paths';
import type { Steps } from '../core/steps';
import { readStart } from '../vm/read-file';
import * as vm from '../vm/vm-file';
import { MAX_LINKS } from './links';

export interface ArchiveEntry {
  archive: RawPath;
  /** The entry's path inside the archive. It is empty for the archive's own root. */
  name: RawPath;
  /** Where the entry's unpacked copy is, or would be. */
  unpacked: RawPath;
  /**
   * Where the entry's content is:
   * - `unpacked`: the unpacked copy exists. This value is also used if the stat of the copy fails
   *   with an error other than ENOENT.
   * - `packed`: the content is only in the archive.
   * - `lost`: the archive's index says that the entry is unpacked, but the copy does not exist.
   * - `absent`: the index has no such entry.
   * - `unknown`: the index cannot be read, so `archive` may not be an asar archive at all.
   */
  state: 'unpacked' | 'packed' | 'lost' | 'absent' | 'unknown';
}

/** A file, directory or link in an archive's JSON index. */
interface IndexNode {
  files?: Record<string, IndexNode>;
  unpacked?: boolean;
  /** The target of a link, relative to the archive's root. */
  link?: unknown;
}

const LARGEST_INDEX = 256 * 1024 * 1024;

/**
 * If `path` leads into an asar archive, returns the archive's path. For example, `/a/app.asar/b`
 * gives `/a/app.asar`.
 */
function* findArchive(path: RawPath): Steps<RawPath | undefined> {
  for (const { index } of path.matchAll(WINDOWS ? /\.asar(?=[\\/])/gi : /\.asar(?=\/)/g)) {
    const archive = path.slice(0, index + '.asar'.length) as RawPath;
    const found = yield* vm.inspect(archive, { follow: true });
    if (!found.hasStat) return undefined;
    // A real directory can also have a name that ends in .asar.
    if (found.type !== 'directory') return found.type === 'file' ? archive : undefined;
  }
  return undefined;
}

function* readIndex(archive: RawPath): Steps<IndexNode | undefined> {
  try {
    // The archive's header is four 32-bit words. The fourth word is the size of the JSON index,
    // which follows the header.
    const size = (yield* readStart(archive, 16)).readUInt32LE(12);
    if (size > LARGEST_INDEX) return undefined;
    return JSON.parse((yield* readStart(archive, 16 + size)).toString('utf8', 16)) ?? undefined;
  } catch {
    return undefined;
  }
}

function namesIn(path: RawPath): RawPath[] {
  return splitNames(normalize(path)).filter((name) => name !== '' && name !== '.');
}

/**
 * Finds a file in an archive's JSON index, following any links within the archive. Returns the
 * file's record, and its path after those links are resolved.
 */
function lookUp(root: IndexNode, path: RawPath): { node: IndexNode; name: RawPath } | undefined {
  let node = root;
  let passed: RawPath[] = [];
  let links = 0;
  const pending = namesIn(path);
  for (let name = pending.shift(); name !== undefined; name = pending.shift()) {
    const key = fromRaw(name).toString();
    const next = node.files && Object.hasOwn(node.files, key) ? node.files[key] : undefined;
    if (!next) return undefined;
    if (typeof next.link === 'string') {
      if (++links > MAX_LINKS) return undefined;
      pending.unshift(...namesIn(toRaw(next.link)));
      [node, passed] = [root, []];
    } else {
      [node, passed] = [next, [...passed, name]];
    }
  }
  return { node, name: passed.join(sep) as RawPath };
}

function* isMissing(path: RawPath): Steps<boolean> {
  const found = yield* vm.inspect(path, { follow: true });
  return !found.hasStat && found.failure?.code === 'ENOENT';
}

function* examineEntry(archive: RawPath, name: RawPath): Steps<ArchiveEntry> {
  const beside = `${archive}.unpacked` as RawPath;
  const entry = { archive, name, unpacked: child(beside, name) };
  if (!(yield* isMissing(entry.unpacked))) return { ...entry, state: 'unpacked' };
  const index = yield* readIndex(archive);
  const found = index && lookUp(index, name);
  if (!found) return { ...entry, state: index ? 'absent' : 'unknown' };
  if (!found.node.unpacked) return { ...entry, state: 'packed' };
  // The entry may be a link to another entry in the archive. In that case, the unpacked copy is
  // stored at the path of the link's target, which is `found.name`.
  const unpacked = child(beside, found.name);
  return { ...entry, unpacked, state: (yield* isMissing(unpacked)) ? 'lost' : 'unpacked' };
}

/**
 * Resolves a path as Electron's node:fs does. Returns the entry if the path leads into an archive,
 * and otherwise a path that the kernel can follow.
 */
export function* resolveThroughArchive(path: RawPath): Steps<ArchiveEntry | RawPath> {
  const archive = yield* findArchive(path);
  if (archive === undefined) return path;
  // Electron simplifies `dir/..` as text, without looking at the disk, because `dir` may exist only
  // inside the archive. `join` does the same here.
  const fromParent = join(basename(archive), path.slice(archive.length) as RawPath);
  const [first, ...rest] = splitNames(fromParent);
  if (first === basename(archive)) return yield* examineEntry(archive, rest.join(sep) as RawPath);
  return yield* resolveThroughArchive(child(dirname(archive), fromParent));
}
