// Follows a path one name at a time, as the kernel does, and notes all that it passes.
import { isAbsolute, join, parse } from 'node:path';
import { codeOf } from '../core/errno';
import { type Outcome, Restriction, wasReached } from '../core/outcome';
import {
  absolute,
  child,
  quoteRaw,
  type RawPath,
  splitNames,
  WINDOWS,
  workingDirectory,
} from '../core/paths';
import type { Steps } from '../core/steps';
import { type Finding, finding } from '../rules/finding';
import { readLink, realPath } from '../vm/node-fs';
import * as vm from '../vm/vm-file';

/** One name looked up in one directory. Their paths hold no links. */
export interface Hop {
  directory: Outcome;
  entry: Outcome;
}

/** Where the trace stopped. */
export interface Obstacle {
  /** An error's code, or else the reason in words. */
  code: string;
  path: RawPath;
  /** The directory that was being searched. */
  directory?: Outcome | undefined;
  /** The failed look at the name in it. */
  entry?: Outcome | undefined;
  /** The link whose target was being followed. */
  link?: RawPath | undefined;
}

export type Trace = { hops: Hop[] } & (
  | { end: Outcome; obstacle?: undefined }
  | { obstacle: Obstacle }
);

interface Name {
  name: RawPath;
  /** The links that led here, outermost first. */
  links: RawPath[];
}

export const MOST_LINKS = 40;

/** A link such as /proc/1/root leads straight to a file, and its text may name another. */
export function isMagicLink(directory: Outcome, target: RawPath): boolean {
  return (directory.restrictions & Restriction.magicLinks) !== 0 && /^\/|:/.test(target);
}

function namesOf(path: RawPath, links: RawPath[]): Name[] {
  const rest = path.slice(parse(path).root.length);
  return rest === ''
    ? []
    : splitNames(rest)
        .map((name) => ({ name, links }))
        .reverse();
}

function look(path: RawPath): Steps<Outcome> {
  return vm.inspect(path, { thorough: true });
}

/** To Windows a mounted volume is a link, but one with no target to read. */
function* lookAtName(path: RawPath): Steps<Outcome> {
  const entry = yield* look(path);
  if (!WINDOWS || entry.type !== 'link') return entry;
  try {
    yield* readLink(path);
    return entry;
  } catch {
    return yield* vm.inspect(path, { follow: true, thorough: true });
  }
}

/** An ACL that could not be read is the audit's concern, and no obstacle. */
function failure(outcome: Outcome): string {
  return wasReached(outcome) ? '' : codeOf(outcome.errno);
}

function* start(path: RawPath): Steps<Outcome> {
  if (isAbsolute(path) || path === '') return yield* look(parse(path).root);
  // A relative path works even when the way to the working directory is shut.
  const directory = yield* look(workingDirectory());
  return failure(directory) ? yield* look('.') : directory;
}

/** For a link or working directory that has gone, or an ancestor that Node's permission model hides. */
function stoppedBy(error: unknown, hops: Hop[], path: RawPath): Trace {
  const { code } = error as NodeJS.ErrnoException;
  if (typeof code !== 'string' || code === 'ERR_ADDON_NOT_LOADED') throw error;
  return { hops, obstacle: { code, path } };
}

export function* trace(given: RawPath): Steps<Trace> {
  const path = WINDOWS ? absolute(given) : given;
  const hops: Hop[] = [];
  const pending = namesOf(path, []);
  let at = path;
  try {
    let directory = yield* start(path);
    let followed = 0;
    for (let next = pending.pop(); next && !failure(directory); next = pending.pop()) {
      const { name, links } = next;
      if (directory.type !== 'directory') {
        return { hops, obstacle: { code: 'ENOTDIR', path: directory.path } };
      }
      if (name === '') continue;
      at = join(directory.path, name);
      const entry = { ...(yield* lookAtName(child(directory.path, name))), path: at };
      const code = failure(entry);
      if (code) return { hops, obstacle: { code, path: at, directory, entry, link: links.at(-1) } };
      if (name !== '.' && name !== '..') hops.push({ directory, entry });
      if (entry.type !== 'link') {
        directory = entry;
        continue;
      }
      if (++followed > MOST_LINKS)
        return { hops, obstacle: { code: 'ELOOP', path: links[0] ?? at } };
      const target = yield* readLink(at);
      if (isMagicLink(directory, target)) {
        return {
          hops,
          obstacle: { code: 'it is a link that only the kernel can follow', path: at },
        };
      }
      pending.push(...namesOf(target, [...links, at]));
      if (isAbsolute(target)) directory = yield* start(target);
    }
    const code = failure(directory);
    return code ? { hops, obstacle: { code, path: directory.path } } : { hops, end: directory };
  } catch (error) {
    return stoppedBy(error, hops, at);
  }
}

/** The whole way from the root, for a relative path too. */
export function* traceFully(given: RawPath): Steps<Trace> {
  let hops: Hop[] = [];
  try {
    const named = yield* trace(absolute(given));
    if (!WINDOWS || named.obstacle) return named;
    // There a drive letter may stand for a folder, and a junction on a share for the server's own.
    hops = named.hops;
    const real = yield* realPath(given);
    if (real === named.end.path) return named;
    const way = yield* trace(real);
    return { ...way, hops: [...hops, ...way.hops] };
  } catch (error) {
    return stoppedBy(error, hops, given);
  }
}

/** For an obstacle that means that the path leads nowhere, whoever asks. */
export function deadEnd({ code, path, link }: Obstacle): Finding | undefined {
  if (code === 'ENOENT' && link !== undefined) {
    const says = `is a link that leads nowhere: ${quoteRaw(path)} does not exist`;
    return finding(link, { code: 'dangling-link', says });
  }
  switch (code) {
    case 'ENOENT':
      return finding(path, { code: 'missing', says: 'does not exist' });
    case 'ENOTDIR':
      return finding(path, {
        code: 'not-a-directory',
        says: 'is not a directory, but is used as one',
      });
    case 'ELOOP':
      return finding(path, {
        code: 'link-loop',
        says: 'leads into a loop, or through too many links',
      });
    case 'ENAMETOOLONG':
      return finding(path, { code: 'name-too-long', says: 'is longer than the system allows' });
    default:
      return undefined;
  }
}
