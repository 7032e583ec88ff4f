// Declares the types of the functions that native/vm_file.cc exports, and loads the addon.
import { allKinds } from '../core/filesystem-kinds';
import type { RawPath } from '../core/paths';
import { loadAddon } from '../loader/load';
import { Trait } from './constants';
import type { ChangeReply, Report } from './report';

// A fingerprint that identifies the matching version of the addon. The build computes it with
// native/fingerprint.cjs, and the loader refuses a binary that has a different fingerprint.
declare const ADDON_INTERFACE: string;

/** The result of a native call. It is a promise if the call's first argument, `async`, is true. */
type Reply<T> = T | Promise<T>;

// The functions that the addon exports. The most frequently called ones take separate arguments
// instead of an options object, because passing an object would make a chmod 25% slower. Each
// function that takes an object is called in one place, which shows the object's properties.
interface Addon {
  chmod(
    async: boolean,
    target: RawPath | number,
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
  access(async: boolean, path: RawPath | '', rights: number): Reply<number>;
  inspect(
    async: boolean,
    target: RawPath | number,
    follow: boolean,
    detailed: boolean,
  ): Reply<Report>;
  enforceMode(
    async: boolean,
    target: RawPath | number,
    follow: boolean,
    request: object,
  ): Reply<Report>;
  prepareWrite(creation: object, request: object): object;
  /**
   * Performs a write that `prepareWrite` set up. Do not modify `data` until the call has finished.
   */
  runWrite(async: boolean, write: object, data: Uint8Array): Reply<Report>;
  cancelWrite(write: object): void;
  makeDirectory(async: boolean, request: object): Reply<Report>;
  getUmask(): number | Report;
  /** Returns 48 random bits. Loading node:crypto would take longer than a whole write. */
  random(): number;
  principals(): string[];
  /** Takes pairs of a filesystem's type number and its `Trait` bits. */
  setFilesystemTraits(...pairs: number[]): void;
  openWalk(plan: object): object;
  runSlice(async: boolean, walk: object, max: number): Reply<Report>;
  closeWalk(walk: object): void;
}

/** Adds up the bits in `table` whose names are true in `chosen`. */
export function bitsOf<Name extends string>(
  table: Record<Name, number>,
  chosen: { [Key in NoInfer<Name>]?: boolean | undefined },
): number {
  let bits = 0;
  for (const name in table) if (chosen[name]) bits |= table[name];
  return bits;
}

let loaded: Addon | undefined;

/** Returns the addon, and loads it on first use. */
export function addon(): Addon {
  if (!loaded) {
    loaded = loadAddon(ADDON_INTERFACE) as Addon;
    loaded.setFilesystemTraits(
      ...allKinds().flatMap((one) => [one.kind, bitsOf(Trait, one.traits)]),
    );
  }
  return loaded;
}
