// Declares the types of the functions that native/vm_file.cc exports, and loads the addon.
import { listsForAddon } from '../core/filesystems';
import type { CheckedPath } from '../core/paths';
import { loadAddon } from '../loader/load';
import type { ChangeReply, Report } from './report';

// A fingerprint that identifies the matching version of the addon. The build computes it with
// native/fingerprint.cjs, and the loader refuses a binary that has a different fingerprint.
declare const ADDON_INTERFACE: string;

/** The result of a native call. It is a promise if the call's first argument, `async`, is true. */
type Reply<T> = T | Promise<T>;

export interface ModeRequest {
  mode: number;
  /** Whether to fail if the filesystem does not store the mode. */
  verify: boolean;
}

export interface Creation extends ModeRequest {
  parent: CheckedPath;
  /**
   * The path at which the file is first created. The file is then renamed to `path`. If the two
   * paths are equal, there is no rename.
   */
  temporary: CheckedPath;
  path: CheckedPath;
  /** `MountFlag` bits, which tell the addon how to handle the quirks of the file's filesystem. */
  mountFlags: number;
}

export interface WriteChoices {
  overwrite: boolean;
  durable: boolean;
  preserve: boolean;
  /**
   * Makes `preserve` copy only the owner and group of the file that is being replaced, and not its
   * mode or ACL.
   */
  ownerOnly: boolean;
  inherit: boolean;
}

export interface NativePlan {
  root: CheckedPath;
  /**
   * The path of the tree's root as the user gave it. `root` may have been rewritten, for example to
   * start with /proc/self/fd. The paths in the walk's results start with `shownAs` instead.
   */
  shownAs: CheckedPath;
  /** Paths to walk after `root`, one after another. Each ends in a NUL. */
  moreRoots: Uint8Array;
  /**
   * The uid that an audit expects to own the files. The audit reports every entry that has another
   * owner.
   */
  user: number;
  /**
   * A directory that the walk must refuse to enter, or '' for none. makePrivate and the
   * `preserveRoot` option use this to protect the root directory, as `chmod --preserve-root` does.
   */
  preserved: CheckedPath;
  /** Which symbolic links to follow, as a `Follow` constant. */
  follow: number;
  /** The patterns for the names to skip, as `readPatterns` encodes them. */
  exclude: Uint8Array;
  dereference: boolean;
  oneFileSystem: boolean;
  reportAll: boolean;
  maxDepth: number;
  threads: number;
  /**
   * The mode change to apply. If this is omitted, the walk is an audit and changes nothing. An
   * audit returns only the entries whose owner, mode or ACL might give another user access.
   */
  change?: { files: string; directories: string; umask: number; flags: number };
}

// The functions that the addon exports. The most frequently called ones take separate arguments
// instead of an options object, because passing an object would make a chmod 25% slower.
interface Addon {
  chmod(
    async: boolean,
    target: CheckedPath | number,
    follow: boolean,
    program: string,
    umask: number,
    flags: number,
    /**
     * The descriptor of the directory that a relative `target` is resolved from. This argument is
     * supported only on Linux, and only if `follow` is true.
     */
    directory?: number,
  ): Reply<ChangeReply>;
  access(async: boolean, path: CheckedPath, rights: number): Reply<number>;
  inspect<Async extends boolean>(
    async: Async,
    target: CheckedPath | number,
    follow: boolean,
    detailed: boolean,
  ): Async extends true ? Promise<Report> : Report;
  enforceMode(
    async: boolean,
    target: CheckedPath | number,
    follow: boolean,
    wanted: ModeRequest & { owned: boolean; identity: Uint8Array },
  ): Reply<Report>;
  prepareWrite(request: Creation & WriteChoices): object;
  /**
   * Performs a write that `prepareWrite` set up. Do not modify `data` until the call has finished.
   */
  runWrite(async: boolean, write: object, data: Uint8Array): Reply<Report>;
  cancelWrite(write: object): void;
  makeDirectory(async: boolean, creation: Creation): Reply<Report>;
  getUmask(): number | Report;
  principals(): string[];
  setFilesystemLists(keepEveryMode: string, classifiedByWrapper: string): void;
  openWalk(plan: NativePlan): object;
  runSlice(async: boolean, walk: object, max: number): Reply<Report>;
  closeWalk(walk: object): void;
}

let loaded: Addon | undefined;

/** Returns the addon, and loads it on first use. */
export function addon(): Addon {
  if (!loaded) {
    loaded = loadAddon(ADDON_INTERFACE) as Addon;
    loaded.setFilesystemLists(...listsForAddon());
  }
  return loaded;
}
