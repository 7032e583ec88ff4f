// Follows a path one name at a time, as the kernel does, and records each directory and link.
import { isAbsolute } from 'node:path';
import type { FileStat, Outcome, StatFailure } from '../core/outcome';
import { child, join, type RawPath, rootOf, splitNames, toRaw, WINDOWS } from '../core/paths';
import type { Steps } from '../core/steps';
import { readLink, realPath } from '../vm/node-fs';
import { absoluteName, originName } from '../vm/origin';
import * as vm from '../vm/vm-file';
import { isMagicLink, MAX_LINKS } from './links';
import { explainArchive, explainVirtualDirectory } from './virtual-paths';

/**
 * One step in resolving a path: a directory, and the entry that was found in it. `directory.path`
 * and `entry.path` have no symbolic links among their parent directories.
 */
export interface Lookup {
  directory: FileStat;
  entry: FileStat;
}

/** The error code for a path that Node's permission model does not let us inspect. */
export const HIDDEN = 'ERR_ACCESS_DENIED';

/**
 * Runs `steps` and returns their result. If Node's permission model denies access to a file on the
 * way, this returns undefined instead of throwing.
 */
export function* unlessHidden<T>(steps: Steps<T>): Steps<T | undefined> {
  try {
    return yield* steps;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === HIDDEN) return undefined;
    throw error;
  }
}

/** Where and why `trace` failed to resolve a path. */
export interface TraceFailure {
  /** An error code such as `ENOENT`, or the reason in words if no code fits. */
  code: string;
  path: RawPath;
  /** The directory that was being searched. */
  directory?: FileStat | undefined;
  /** The result of the lstat call that failed on `path`. */
  entry?: StatFailure | undefined;
  /** If the component that failed came from a symbolic link's target, the path of that link. */
  link?: RawPath | undefined;
  /** Whether the component that failed was the last component of the path. */
  isLast?: boolean;
  /**
   * Set if the path is virtual, such as a path inside an Electron archive. A patched node:fs can
   * open a virtual path, but the kernel cannot. The value is an explanation for the user, such as
   * "is an Electron archive…". The message is `path` followed by this value.
   */
  virtual?: string | undefined;
}

/**
 * The result of following a path. `hidden` is the last directory that could not be inspected
 * because Node's permission model denied access.
 */
export type Trace = { lookups: Lookup[]; hidden?: RawPath | undefined } & (
  | { end: FileStat; failure?: undefined }
  | { failure: TraceFailure }
);

/** A component of the path that has not been looked up yet. */
interface PendingName {
  name: RawPath;
  /**
   * The symbolic links that were being followed when this component was read from a link's target,
   * outermost link first. Empty for a component of the original path.
   */
  links: RawPath[];
}

/** Returns the components of a path in reverse order, so that `pop` gives the first component. */
function namesOf(path: RawPath, links: RawPath[]): PendingName[] {
  const rest = path.slice(rootOf(path).length) as RawPath;
  return rest === ''
    ? []
    : splitNames(rest)
        .map((name) => ({ name, links }))
        .reverse();
}

/**
 * A path that Node's permission model does not let us inspect. `trace` assumes that it is a
 * directory and continues, because the permission model may still allow a path below it.
 */
interface Hidden {
  hasStat: false;
  isHidden: true;
  path: RawPath;
}

type Component = Outcome | Hidden;

function* inspectUnlessHidden(path: RawPath): Steps<Component> {
  try {
    return yield* vm.inspect(path, { detailed: true });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== HIDDEN) throw error;
    return { hasStat: false, isHidden: true, path };
  }
}

/**
 * Inspects one component of a path. A symbolic link is not followed, with one exception. On
 * Windows, a volume that is mounted on a directory looks like a link with an unreadable target. So
 * on Windows, this function follows a link if readlink fails on that link.
 */
function* inspectName(path: RawPath): Steps<Component> {
  const entry = yield* inspectUnlessHidden(path);
  if (!WINDOWS || !entry.hasStat || entry.type !== 'link') return entry;
  try {
    yield* readLink(path);
    return entry;
  } catch {
    return yield* vm.inspect(path, { follow: true, detailed: true });
  }
}

/** Inspects the directory from which `path` is resolved: the root, or the working directory. */
function* startingDirectory(path: RawPath): Steps<Component> {
  if (isAbsolute(path) || path === '') return yield* inspectUnlessHidden(rootOf(path));
  // The user may lack search permission on a parent of the working directory. The working directory
  // then cannot be inspected by its absolute path. A relative path still works, so fall back to
  // ".".
  const directory = yield* inspectUnlessHidden(yield* originName());
  return directory.hasStat || 'isHidden' in directory
    ? directory
    : yield* inspectUnlessHidden(toRaw('.'));
}

/**
 * Converts an error from node:fs into a failed `Trace`. While a path is being resolved, node:fs
 * throws if a link or the working directory has just been removed. It also throws if a Windows
 * volume has no real path.
 */
function traceStoppedBy(error: unknown, lookups: Lookup[], path: RawPath): Trace {
  const { code } = error as NodeJS.ErrnoException;
  if (typeof code !== 'string' || code === 'ERR_ADDON_NOT_LOADED') throw error;
  return { lookups, failure: { code, path } };
}

/**
 * Handles a path that uses a regular file as a directory, such as `app.asar/main.js`. `given` is
 * the whole path, `file` is the regular file, and `pending` holds the components after it. If the
 * file is an archive, this returns text that explains why the system cannot open the path.
 */
function* archiveBehind(
  given: RawPath,
  file: RawPath,
  pending: PendingName[],
): Steps<string | undefined> {
  const resolved = pending.reduceRight((path, { name }) => child(path, name), file);
  // Try the original path before the resolved path, because `app.asar` may be a symbolic link.
  // Electron then looks for the archive's unpacked files (`app.asar.unpacked`) beside the link, and
  // not beside the link's target.
  const asGiven = yield* unlessHidden(explainArchive(yield* absoluteName(given)));
  return asGiven ?? (yield* unlessHidden(explainArchive(resolved)));
}

/**
 * Resolves a path one component at a time. In the result, `lookups` lists each directory that was
 * searched and the entry that was found there. The result also has either `end`, the file that the
 * path leads to, or `failure`, the reason why that file was not reached.
 */
export function* trace(given: RawPath): Steps<Trace> {
  const path = WINDOWS ? yield* absoluteName(given) : given;
  const lookups: Lookup[] = [];
  const pending = namesOf(path, []);
  let at = path;
  let hidden: RawPath | undefined;
  const stop = (failure: TraceFailure): Trace => ({ lookups, hidden, failure });
  try {
    let here = yield* startingDirectory(path);
    let followed = 0;
    for (let next = pending.pop(); next; next = pending.pop()) {
      const { name, links } = next;
      const directory = here.hasStat ? here : undefined;
      if (directory && directory.type !== 'directory') {
        const virtual = yield* archiveBehind(path, here.path, [...pending, next]);
        return stop({ code: 'ENOTDIR', path: here.path, virtual });
      }
      if (!directory) {
        // Stop if `here` could not be inspected, unless the cause is Node's permission model. Even
        // then, stop at `..`: `here` may be a symbolic link, so its parent is unknown.
        if (!('isHidden' in here) || name === '..') break;
        hidden = here.path;
      }
      if (name === '') continue;
      at = join(here.path, name);
      const entry: Component = { ...(yield* inspectName(child(here.path, name))), path: at };
      if (!entry.hasStat && !('isHidden' in entry)) {
        const [code, link] = [entry.failure.code, links.at(-1)];
        const virtual = code === 'ENOENT' ? explainVirtualDirectory(at, path) : undefined;
        return stop({
          code,
          path: at,
          directory,
          entry,
          link,
          isLast: pending.length === 0,
          virtual,
        });
      }
      if (directory && entry.hasStat && name !== '.' && name !== '..')
        lookups.push({ directory, entry });
      if (!entry.hasStat || entry.type !== 'link') {
        here = entry;
        continue;
      }
      if (++followed > MAX_LINKS) return stop({ code: 'ELOOP', path: links[0] ?? at });
      const target = yield* readLink(at);
      if (directory && isMagicLink(directory, target))
        return stop({ code: 'it is a link that only the kernel can follow', path: at });
      pending.push(...namesOf(target, [...links, at]));
      if (isAbsolute(target)) here = yield* startingDirectory(target);
    }
    if (here.hasStat) return { lookups, hidden, end: here };
    return stop({ code: 'isHidden' in here ? HIDDEN : here.failure.code, path: here.path });
  } catch (error) {
    return traceStoppedBy(error, lookups, at);
  }
}

/** Like {@link trace}, but starts at the root directory even if the path is relative. */
export function* traceFully(given: RawPath): Steps<Trace> {
  let lookups: Lookup[] = [];
  try {
    const named = yield* trace(yield* absoluteName(given));
    if (!WINDOWS || named.failure) return named;
    // On Windows, the first `trace` may have missed some of the file's real parent directories.
    // This happens if a drive letter stands for a directory (as with `subst`), or if the server of
    // a network share resolves a junction. So trace the real path as well.
    lookups = named.lookups;
    const real = yield* realPath(given);
    if (real === named.end.path) return named;
    const traced = yield* trace(real);
    return {
      ...traced,
      hidden: traced.hidden ?? named.hidden,
      lookups: [...lookups, ...traced.lookups],
    };
  } catch (error) {
    const traced = traceStoppedBy(error, lookups, given);
    // If `lookups` is not empty, the file exists: the first `trace` found it, and realpath failed
    // afterwards. Put the name of the failed call in `code`. Otherwise, an ENOENT from realpath
    // would be reported to the user as a missing file.
    const { code, syscall } = error as NodeJS.ErrnoException;
    return lookups.length === 0
      ? traced
      : { lookups, failure: { code: `${syscall} failed with ${code}`, path: given } };
  }
}
