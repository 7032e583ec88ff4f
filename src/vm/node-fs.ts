// Wraps node:fs calls as generators for `runSync` and `runAsync`, so that the synchronous and the
// promise form of a function can share their code.
import { builtin } from '../core/builtins';
import { systemError } from '../core/errors';
import { type CheckedPath, fromRaw, type RawPath, toRaw } from '../core/paths';
import { perform, type Steps } from '../core/steps';
import { adopt } from '../portable/own-errors';
import { locate } from './origin';

export type Fs = typeof import('node:fs');

/**
 * Makes one node:fs call on `path`. The call is `asyncCall` if `runAsync` is driving this
 * generator, and `syncCall` if `runSync` is. A relative path is rewritten to start from the working
 * directory that `saveCwd` saved. If the call fails, the error shows the original path.
 */
export function* withNodeFs<T>(
  path: RawPath,
  syncCall: (fs: Fs, path: CheckedPath) => T,
  asyncCall: (fs: Fs, path: CheckedPath) => Promise<T>,
): Steps<T> {
  let located = path;
  try {
    return yield* perform((run) => {
      located = locate(run, path);
      return ignoringAsar(() =>
        (run.async ? asyncCall : syncCall)(builtin('fs'), fromRaw(located)),
      );
    });
  } catch (error) {
    const { code, errno, syscall } = error as NodeJS.ErrnoException;
    throw located !== path && code && errno && syscall
      ? systemError(code, syscall, path)
      : adopt(error);
  }
}

export function* readLink(path: RawPath): Steps<RawPath> {
  return toRaw(
    yield* withNodeFs(
      path,
      (fs, link) => fs.readlinkSync(link, 'buffer'),
      (fs, link) => fs.promises.readlink(link, 'buffer'),
    ),
  );
}

/** Resolves every symbolic link in a path with the system's realpath(3). */
export function* realPath(path: RawPath): Steps<RawPath> {
  return toRaw(
    yield* withNodeFs(
      path,
      (fs, given) => fs.realpathSync.native(given, 'buffer'),
      (fs, given) => fs.promises.realpath(given, 'buffer'),
    ),
  );
}

export function unlink(path: RawPath): Steps<void> {
  return withNodeFs(
    path,
    (fs, name) => fs.unlinkSync(name),
    (fs, name) => fs.promises.unlink(name),
  );
}

/**
 * Runs `call` with Electron's asar support turned off, so that node:fs sees an archive as a regular
 * file and not as a directory. This also works for an asynchronous call, because Electron reads
 * `process.noAsar` only when a call starts.
 */
export function ignoringAsar<T>(call: () => T): T {
  const host = process as { noAsar?: boolean | undefined };
  if (!process.versions.electron || host.noAsar) return call();
  host.noAsar = true;
  try {
    return call();
  } finally {
    host.noAsar = false;
  }
}
