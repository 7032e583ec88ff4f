// Reads and queries Linux's mount table. See proc_pid_mountinfo(5).

import { resolve } from 'node:path';
import { builtin, PLATFORM } from '../core/builtins';
import { describeFilesystem, describeKind, type Filesystem } from '../core/filesystems';
import type { FileStat } from '../core/outcome';
import { type RawPath, toRaw } from '../core/paths';
import type { Steps } from '../core/steps';
import { readText, unlessOutOfDescriptors } from '../vm/read-file';

export interface Mount {
  id: string;
  parent: string;
  device: string;
  /**
   * `root` is the directory that was mounted, as a path within its own filesystem. `point` is the
   * mount point. In both fields, the path `/` is stored as ''.
   */
  root: RawPath;
  point: RawPath;
  type: string;
  /** The per-mount options, followed by the options of the filesystem. */
  options: string[];
  /** The directories on other filesystems in which this mount stores its files. */
  backing: RawPath[];
}

const MOUNTINFO = '/proc/self/mountinfo';

const trimmed = (path: RawPath): RawPath => (path === '/' ? toRaw('') : path);
const isBelow = (path: string, directory: string): boolean =>
  path[directory.length] === '/' && path.startsWith(directory);

function pathIn(field: string): RawPath {
  return trimmed(
    field.replace(/\\([0-3][0-7]{2})/g, (_, octal) =>
      String.fromCharCode(Number(`0o${octal}`)),
    ) as RawPath,
  );
}

/**
 * Some filesystems store their files in directories of another filesystem. This function returns
 * those directories. For overlayfs, the `upperdir` option names the directory. For eCryptfs, and
 * for FUSE servers such as bindfs, the mount's source names the directory.
 */
function backingDirectories(type: string, source: string, options: string[]): RawPath[] {
  let fields: string[] = [];
  if (type === 'overlay') {
    const upper = options.find((option) => option.startsWith('upperdir=')) ?? '';
    // In the upperdir option of mount(8), each comma or colon is escaped with a backslash.
    // mountinfo keeps those backslashes, and writes each one as \134. Remove them.
    fields = [upper.slice('upperdir='.length).replace(/\\134(\\134)?/g, '$1')];
  } else if (type === 'ecryptfs' || (type.startsWith('fuse') && options.includes('allow_other'))) {
    // mergerfs separates its source directories with colons, and older FUSE servers prefix the
    // source with "name#".
    const path = source.replace(/^\w+(#|\\043)/, '');
    fields = [path, ...path.split(':').slice(path.startsWith('/') ? 0 : Infinity)];
  }
  return fields
    .filter((field) => field.startsWith('/'))
    .map((field) => trimmed(resolve(pathIn(field) || '/') as RawPath));
}

export function parseMounts(text: string): Mount[] {
  return text.split('\n').flatMap((line) => {
    const fields = line.split(' ');
    const [id = '', parent = '', device = '', root = '', point = '', own = ''] = fields;
    const dash = fields.indexOf('-', 6);
    if (dash < 0) return [];
    const [type = '', source = '', shared = ''] = fields.slice(dash + 1);
    const options = `${own},${shared}`.split(/[,;]/);
    const backing = backingDirectories(type, source, shared.split(','));
    return [
      { id, parent, device, root: pathIn(root), point: pathIn(point), type, options, backing },
    ];
  });
}

/** A parsed mount table. Its methods take absolute paths that contain no symbolic links. */
export class MountTable {
  /**
   * The mounts, keyed by the id of their parent mount. The key is '' if the parent is not listed.
   */
  private readonly children = new Map<string, Mount[]>();
  private readonly points: Set<RawPath>;
  private readonly backing: Set<RawPath>;
  /** How many times each directory is mounted. The key is the mount's `device` plus its `root`. */
  private readonly sources = new Map<string, number>();

  /**
   * `isUnread` is true if the system has a mount table that could not be read.
   * `isReachableByOtherPath` then assumes the worst, and returns true for every path.
   */
  constructor(
    private readonly mounts: Mount[],
    private readonly isUnread = false,
  ) {
    const ids = new Set(mounts.map(({ id }) => id));
    this.points = new Set(mounts.map(({ point }) => point));
    this.backing = new Set(mounts.flatMap(({ backing }) => backing));
    for (const mount of mounts) {
      const parent = ids.has(mount.parent) && mount.parent !== mount.id ? mount.parent : '';
      const siblings = this.children.get(parent);
      if (siblings) siblings.push(mount);
      else this.children.set(parent, [mount]);
      const source = mount.device + mount.root;
      this.sources.set(source, (this.sources.get(source) ?? 0) + 1);
    }
  }

  mountOf(given: RawPath): Mount | undefined {
    const path = trimmed(given);
    let found: Mount | undefined;
    for (let left = this.mounts.length; left > 0; left--) {
      let next: Mount | undefined;
      for (const mount of this.children.get(found?.id ?? '') ?? []) {
        if (path !== mount.point && !isBelow(path, mount.point)) continue;
        // Two mounts with the same parent mount can both contain `path`, such as mounts at /a and
        // /a/b. The mount at /a then hides the mount at /a/b, so choose the shorter mount point.
        if (!next || mount.point.length <= next.point.length) next = mount;
      }
      if (!next) break;
      found = next;
    }
    return found;
  }

  isMountPoint(path: RawPath): boolean {
    return this.points.has(trimmed(path)) && this.mountOf(path)?.point === trimmed(path);
  }

  /**
   * Whether there is another route to `path`, such as a bind mount or a network share. A user who
   * takes that route does not need search permission on the parent directory of `path`.
   */
  isReachableByOtherPath(path: RawPath): boolean {
    if (this.backing.has(trimmed(path))) return true;
    const mount = this.mountOf(path);
    if (!mount) return this.isUnread;
    const rest = trimmed(path).slice(mount.point.length);
    const mounted = this.sources.get(mount.device + mount.root + rest) ?? 0;
    if (rest !== '') return mounted > 0;
    return mounted > 1 || mount.root !== '' || !describeFilesystem(mount.type, mount.options).local;
  }

  /**
   * Returns true if nothing below the directory `given` is a mount point or the source of a mount.
   */
  hasNoMountsBelow(given: RawPath): boolean {
    const path = trimmed(given);
    const own = this.mountOf(path);
    const source = own ? own.root + path.slice(own.point.length) : '';
    return !this.mounts.some(
      ({ point, device, root, backing }) =>
        [point, ...backing].some((one) => isBelow(one, path)) ||
        (device === own?.device && isBelow(root, source)),
    );
  }
}

const tableOf = (mounts: Mount[]): MountTable => new MountTable(mounts, mounts.length === 0);

function* readTable(): Steps<MountTable> {
  if (PLATFORM !== 'linux') return new MountTable([]);
  // Do not store the result of `readText` in a variable. If an app is bundled with webpack 5.114,
  // the minifier would then wrongly remove the call to `readText`.
  return tableOf(parseMounts((yield* readText(MOUNTINFO)) ?? ''));
}

/**
 * Returns the mount table. The result is empty on systems other than Linux, or if mountinfo cannot
 * be read.
 */
export function* readMounts(): Steps<MountTable> {
  return (yield* unlessOutOfDescriptors(readTable())) ?? new MountTable([], true);
}

/**
 * Reads the mount table synchronously, even for the async API. That cannot hang the event loop,
 * because reading mountinfo does not contact the mounted filesystems.
 */
function readMountsNow(): Mount[] {
  try {
    return PLATFORM === 'linux' ? parseMounts(builtin('fs').readFileSync(MOUNTINFO, 'latin1')) : [];
  } catch {
    return []; // There is no /proc, or Node's permission model hides it.
  }
}

export type FilesystemFinder = (file: FileStat) => Filesystem;

/**
 * Returns a function that tells which filesystem a file is on. The mount table is not read until
 * that function is first called.
 */
export function filesystemFinder(): FilesystemFinder {
  let mounts: Mount[] | undefined;
  const known = new Map<number, Filesystem>();
  return ({ device, filesystem }) => {
    let found = known.get(device);
    if (found) return found;
    mounts ??= readMountsNow();
    // Convert st_dev to the "major:minor" form that mountinfo uses. See makedev(3) for the
    // encoding.
    const numbers = `${(device >>> 8) & 0xfff}:${(device & 0xff) | ((device >>> 12) & 0xfff00)}`;
    const mount = mounts.find((one) => one.device === numbers);
    const byKind = describeKind(filesystem);
    found = mount ? describeFilesystem(mount.type, mount.options) : byKind;
    // A filesystem that is stacked on a local one may show the device number of that one.
    const isIdentified = filesystem !== 0 && byKind.type !== 'unidentified';
    if (found.storesModes === 'always' && isIdentified) found = byKind;
    known.set(device, found);
    return found;
  };
}
