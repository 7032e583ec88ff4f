// Validates the options of writeFileExact. These include the options of fs.writeFile, so that a
// program can replace fs.writeFile with writeFileExact and keep its arguments.
import { creationMode } from '../../mode/parse';
import type { Mode } from '../../mode/program';
import {
  abortSignal,
  boolean,
  describe,
  invalidType,
  invalidValue,
  optionsReader,
} from '../../portable/arguments';
import type { ModeRequest } from '../../vm/create';

export interface WriteFileOptions {
  /**
   * The exact mode of the file. The umask is not applied. A symbolic mode such as `'u=rw'` starts
   * from no permissions. Default: `0o600`.
   *
   * If `inherit` is true, `mode` is only an upper limit on the file's permissions, and its default
   * is `0o666`.
   */
  mode?: Mode | undefined;
  /**
   * Give a new file the permissions that `fs.writeFile` would give it, from the umask or from its
   * directory's default ACL. Use this for a file that is not a secret. Default: false.
   */
  inherit?: boolean | undefined;
  /** If false, fail with `EEXIST` when the path already exists. Default: true. */
  overwrite?: boolean | undefined;
  /**
   * If true, follow a symbolic link at the path. The link stays, and its target is replaced.
   * Default: false.
   */
  followSymlinks?: boolean | undefined;
  /** Flush the file and its directory to the disk. Default: true. */
  fsync?: boolean | undefined;
  /**
   * What to keep from the file that is being replaced. Default: false.
   * - `true`: keep the old file's mode, owner, group, ACL and extended attributes, or fail if that
   *   is not possible. The `mode` and `inherit` options apply only if there is no old file.
   * - `'owner'`: keep only the old file's owner and group.
   */
  preserve?: boolean | 'owner' | undefined;
  /** If false, do not fail when the filesystem cannot store or enforce the mode. Default: true. */
  verify?: boolean | undefined;
  /** The encoding of `data`, if it is a string. Default: `'utf8'`. */
  encoding?: BufferEncoding | null | undefined;
  /** For compatibility with `fs.writeFile`. `'wx'` means the same as `overwrite: false`. */
  flag?: 'w' | 'wx' | undefined;
  /** Another name for the `fsync` option, for compatibility with `fs.writeFile`. */
  flush?: boolean | undefined;
  /** Aborts the write. If that happens before the final rename, the old file is left unchanged. */
  signal?: AbortSignal | undefined;
}

/** The validated options, with their defaults. */
export interface WritePlan extends ModeRequest {
  inherit: boolean;
  preserve: 'nothing' | 'owner' | 'everything';
  overwrite: boolean;
  durable: boolean;
  followSymlinks: boolean;
  encoding: BufferEncoding;
  signal: AbortSignal | undefined;
}

export function readEncoding(value: unknown, name: string): BufferEncoding | undefined {
  if (value === undefined || value === null) return undefined;
  if (typeof value !== 'string') throw invalidType(name, 'a string', value);
  if (Buffer.isEncoding(value)) return value;
  throw invalidValue(`"${name}" must be an encoding. Received ${describe(value)}`);
}

/** Converts the `flag` option to the equivalent value of `overwrite`. */
function readFlag(value: unknown, name: string): boolean | undefined {
  if (value === undefined || value === null) return undefined;
  if (value === 'w' || value === 'wx') return value === 'w';
  throw invalidValue(
    `"${name}" must be 'w' or 'wx', since the whole file is replaced. Received ${describe(value)}. ` +
      'To append or to write in place, use openExact',
  );
}

function readPreserve(value: unknown, name: string): WritePlan['preserve'] {
  if (value === undefined || value === false) return 'nothing';
  if (value === true || value === 'owner') return value === true ? 'everything' : value;
  throw invalidType(name, "a boolean or 'owner'", value);
}

const readExactMode = creationMode(0o600, false, 'pass inherit: true');
const readUpperBound = creationMode(0o666, false);

const readOptions = optionsReader({
  // The meaning of `mode` depends on `inherit`, so readWriteOptions validates it afterwards.
  mode: (value) => value,
  inherit: boolean(false),
  overwrite: boolean(undefined),
  followSymlinks: boolean(false),
  fsync: boolean(undefined),
  preserve: readPreserve,
  verify: boolean(true),
  encoding: readEncoding,
  flag: readFlag,
  flush: (value, name) => boolean(undefined)(value ?? undefined, name),
  signal: abortSignal,
});

/**
 * Returns the value of an option that has two names: ours, such as `fsync`, and that of node:fs,
 * such as `flush`. Throws if the two values disagree. Returns true if neither is given.
 */
function mergeAliases(
  names: string,
  ours: boolean | undefined,
  nodes: boolean | undefined,
): boolean {
  if (ours !== undefined && nodes !== undefined && ours !== nodes) {
    throw invalidValue(`The options ${names} contradict each other`);
  }
  return ours ?? nodes ?? true;
}

export function readWriteOptions(given: unknown): WritePlan {
  const options = readOptions(
    typeof given === 'string' || given === null ? { encoding: given } : given,
  );
  const { verify, inherit, preserve, followSymlinks, encoding = 'utf8', signal } = options;
  const mode = (inherit ? readUpperBound : readExactMode)(options.mode);
  const overwrite = mergeAliases('"overwrite" and "flag"', options.overwrite, options.flag);
  const durable = mergeAliases('"fsync" and "flush"', options.fsync, options.flush);
  return { mode, verify, inherit, preserve, overwrite, durable, followSymlinks, encoding, signal };
}
