// Saves the working directory when a public function is called, so that a relative path still leads
// to the same file if `chdir` is called before the function has finished.

import { builtin, PLATFORM } from '../core/builtins';
import {
  absolute,
  child,
  isRelative,
  type RawPath,
  splitNames,
  toRaw,
  WINDOWS,
  workingDirectory,
} from '../core/paths';
import { finishNow, type Origin, perform, type Run, runAsync, type Steps } from '../core/steps';
import { statNow } from './inspect';

const O_PATH = 0o10000000;
const PROC_MAGIC = 0x9fa0;
const MAX_PATH_LENGTH = PLATFORM === 'darwin' ? 1023 : 4095;

/**
 * An open descriptor of a working directory. Concurrent calls that started in the same directory
 * share one descriptor.
 */
interface OpenCwd {
  readonly fd: number;
  /**
   * The result of `process.cwd()`. Two bind mounts of one directory have the same device and inode,
   * so only this path tells them apart.
   */
  readonly cwd: string | undefined;
  /**
   * The directory's device and inode. This is filled in only when a second call could share `fd`.
   * That call compares it with the device and inode of its own working directory.
   */
  identity?: string | undefined;
  users: number;
}

const openCwds: OpenCwd[] = [];
const MAX_OPEN_CWDS = 16;
let procWorks = false;

/** Joins `directory` and `path`. If the result would exceed PATH_MAX, returns `path` unchanged. */
function joinUnlessTooLong(directory: RawPath, path: RawPath): RawPath {
  const joined = child(directory, path);
  return joined.length > MAX_PATH_LENGTH ? path : joined;
}

function identityOf(target: RawPath | number): string | undefined {
  const found = statNow(target);
  return found.hasStat ? found.identity : undefined;
}

function cachedCwd(): string | undefined {
  try {
    return process.cwd();
  } catch {
    return undefined; // The directory has been removed.
  }
}

/**
 * Whether the path /proc/self/fd/`fd` leads to the file that is open as `fd`. The answer is false
 * if /proc is not a real procfs. It is also false in a JavaScript runtime whose descriptor numbers
 * differ from the kernel's.
 */
function isReachableThroughProc(fd: number): boolean {
  const fs = builtin('fs');
  try {
    procWorks ||=
      fs.statfsSync('/proc/self/fd').type === PROC_MAGIC &&
      fs.statSync(`/proc/self/fd/${fd}`, { bigint: true }).ino ===
        fs.fstatSync(fd, { bigint: true }).ino;
  } catch {
    // /proc is not mounted.
  }
  return procWorks;
}

function findOpenCwd(cwd: string | undefined): OpenCwd | undefined {
  const candidates = openCwds.filter((held) => held.cwd === cwd);
  const identity = candidates.length > 0 ? identityOf(toRaw('.')) : undefined;
  if (identity === undefined) return undefined;
  return candidates.find((held) => {
    held.identity ??= identityOf(held.fd);
    return held.identity === identity;
  });
}

function openCwd(cwd: string | undefined): OpenCwd | undefined {
  if (openCwds.length === MAX_OPEN_CWDS) return undefined;
  let fd: number;
  try {
    fd = builtin('fs').openSync('.', O_PATH);
  } catch {
    return undefined; // No descriptor is free, or the directory lacks search permission.
  }
  if (!isReachableThroughProc(fd)) {
    builtin('fs').closeSync(fd);
    return undefined;
  }
  const held = { fd, cwd, users: 0 };
  openCwds.push(held);
  return held;
}

/**
 * Remembers the working directory as an open descriptor. Relative paths then keep working even if
 * the directory is renamed, or if one of its parents loses search permission.
 *
 * This adds one open(2) and one close(2) to a call of a public function, unless a concurrent call
 * already has a descriptor to share. The directory's path is looked up only when the `name`
 * property is read.
 */
class DescriptorOrigin implements Origin {
  private found: { name: RawPath | undefined } | undefined;

  constructor(readonly held: OpenCwd) {
    held.users++;
  }

  get name(): RawPath | undefined {
    this.found ??= { name: this.readName() };
    return this.found.name;
  }

  private readName(): RawPath | undefined {
    const fs = builtin('fs');
    try {
      const name = toRaw(fs.readlinkSync(`/proc/self/fd/${this.held.fd}`, 'buffer'));
      return name.endsWith(' (deleted)') && fs.fstatSync(this.held.fd).nlink === 0
        ? undefined
        : name;
    } catch {
      return undefined; // The directory's path is longer than PATH_MAX.
    }
  }

  locate(path: RawPath): RawPath {
    return joinUnlessTooLong(toRaw(`/proc/self/fd/${this.held.fd}`), path);
  }

  release(): void {
    if (--this.held.users > 0) return;
    openCwds.splice(openCwds.indexOf(this.held), 1);
    builtin('fs').closeSync(this.held.fd);
  }
}

function saveAsDescriptor(): Origin | undefined {
  // A saved descriptor is used through paths that start with /proc/self/fd. Only Linux has those
  // paths. Node's permission model grants access by path, and would refuse them.
  if (PLATFORM !== 'linux' || process.permission) return undefined;
  const cwd = cachedCwd();
  const held = findOpenCwd(cwd) ?? openCwd(cwd);
  return held && new DescriptorOrigin(held);
}

/** Remembers the working directory by its path. This is used if a descriptor cannot be used. */
function saveAsPath(): Origin {
  const origin: Origin = { name: undefined, locate: (path) => path, release() {} };
  try {
    origin.name = workingDirectory();
  } catch {
    return origin; // The directory has been removed. The file operation will fail with ENOENT.
  }
  const { name } = origin;
  if (WINDOWS) {
    origin.locate = (path) =>
      (absolute(path, name) + (splitNames(path).at(-1) === '' ? '\\' : '')) as RawPath;
  } else if (statNow(name).hasStat) {
    origin.locate = (path) => joinUnlessTooLong(name, path);
  }
  return origin;
}

/**
 * Whether `chdir` could change the meaning of `target` during a synchronous call. That is possible
 * only if `target` is a relative path and this code is running in a worker thread. A worker cannot
 * call `chdir` itself. But the main thread can, and the main thread keeps running during the
 * worker's synchronous call.
 */
export function cwdMayChange(target: RawPath | number): boolean {
  return (
    typeof target !== 'number' && isRelative(target) && !builtin('worker_threads').isMainThread
  );
}

/**
 * Saves the working directory if `target` is relative and `chdir` could run before the public
 * function finishes. Every public function that takes a path calls `saveCwd` first. Set `always`
 * to save it during a synchronous call too, as is needed if that runs a user's callback.
 */
export function* saveCwd(target: RawPath | number, always = false): Steps<void> {
  if (typeof target === 'number' || !isRelative(target)) return;
  yield (run) => {
    if (run.async || always || cwdMayChange(target))
      run.origin ??= saveAsDescriptor() ?? saveAsPath();
  };
}

/**
 * Returns the path to give to a system call. If `saveCwd` saved the working directory, a relative
 * path is rewritten so that it is resolved from that directory.
 */
export function locate({ origin }: Run, path: RawPath): RawPath {
  return origin && isRelative(path) ? origin.locate(path) : path;
}

/**
 * Runs `steps` from an ordinary callback, where `yield*` is not available. `run` is the call that is
 * in progress. It decides whether the steps run synchronously, and where relative paths start.
 */
export function runWithin<T>(run: Run, steps: Steps<T>): T | Promise<T> {
  if (!run.async) return finishNow(steps, steps.next(), run);
  const { origin, caller } = run;
  function* borrowing(): Steps<T> {
    yield (inner) => {
      inner.caller = caller;
      // This copy's `release` does nothing, because the outer call still needs the descriptor.
      if (origin)
        inner.origin = { name: origin.name, locate: (path) => origin.locate(path), release() {} };
    };
    return yield* steps;
  }
  return runAsync(borrowing());
}

/** Returns the descriptor of the saved working directory, if it was saved as a descriptor. */
export function originDescriptor({ origin }: Run): number | undefined {
  return origin instanceof DescriptorOrigin ? origin.held.fd : undefined;
}

/**
 * Returns the absolute path of the working directory at the time the public function was called.
 */
export function originName(): Steps<RawPath> {
  return perform(({ origin }) => origin?.name ?? workingDirectory());
}

/**
 * Makes `path` absolute, using the working directory at the time the public function was called.
 */
export function absoluteName(path: RawPath): Steps<RawPath> {
  return perform(({ origin }) => absolute(path, origin?.name));
}
