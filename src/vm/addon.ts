// The typed list of what native/vm_file.cc exports.
import type { CheckedPath } from '../core/paths';
import { findAddon } from './find-addon';
import type { ChangeReply, Report } from './report';

// The build sets this from native/fingerprint.cjs.
declare const ADDON_INTERFACE: string;

/** A promise if the call's first argument, `async`, is true. */
type Reply<T> = T | Promise<T>;

export interface Creation {
  parent: CheckedPath;
  temporary: CheckedPath;
  path: CheckedPath;
  mode: number;
}

export interface NativePlan {
  root: CheckedPath;
  /** What the reports call the root. */
  shownAs: CheckedPath;
  /** The uid whose files can be plainly private. */
  user: number;
  /** A directory to refuse, or ''. */
  preserved: CheckedPath;
  /** A `Follow`. */
  follow: number;
  dereference: boolean;
  oneFileSystem: boolean;
  reportAll: boolean;
  maxDepth: number;
  threads: number;
  /** Without one, the walk reports the entries that are not plainly private. */
  change?: { files: string; directories: string; umask: number; flags: number };
}

// The calls that run most often take plain arguments: an object would add a quarter to a chmod.
interface Addon {
  chmod(
    async: boolean,
    target: CheckedPath | number,
    follow: boolean,
    program: string,
    umask: number,
    flags: number,
  ): Reply<ChangeReply>;
  access(async: boolean, path: CheckedPath, rights: number): Reply<number>;
  inspect<Async extends boolean>(
    async: Async,
    target: CheckedPath | number,
    follow: boolean,
    thorough: boolean,
  ): Async extends true ? Promise<Report> : Report;
  writeFile(
    async: boolean,
    creation: Creation & { overwrite: boolean; durable: boolean },
    data: Uint8Array,
  ): Reply<ChangeReply>;
  makeDirectory(async: boolean, creation: Creation): Reply<ChangeReply>;
  getUmask(): number | Report;
  principals(): string[];
  openWalk(plan: NativePlan): object;
  runSlice(async: boolean, walk: object, most: number): Reply<Report>;
  closeWalk(walk: object): void;
}

let loaded: Addon | undefined;

/** Loads it on first use. */
export function addon(): Addon {
  loaded ??= findAddon(ADDON_INTERFACE) as Addon;
  return loaded;
}
