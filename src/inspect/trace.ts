// Follows a path one name at a time, as the kernel does, and notes all that it passes.
import { isAbsolute, join, parse } from 'node:path';
import { codeOf } from '../core/errno';
import { isType, type Outcome, type Seen, type Unseen } from '../core/outcome';
import { child, type RawPath, splitNames, WINDOWS } from '../core/paths';
import type { Steps } from '../core/steps';
import { readLink, realPath } from '../vm/node-fs';
import { absoluteName, originName } from '../vm/origin';
import * as vm from '../vm/vm-file';
import { isMagicLink, MOST_LINKS } from './links';

/** One name looked up in one directory. Their paths hold no links. */
export interface Hop {
  directory: Seen;
  entry: Seen;
}

/** Where the trace stopped. */
export interface Obstacle {
  /** An error's code, or else the reason in words. */
  code: string;
  path: RawPath;
  /** The directory that was being searched. */
  directory?: Seen | undefined;
  /** The failed look at the name in it. */
  entry?: Unseen | undefined;
  /** The link whose target was being followed. */
  link?: RawPath | undefined;
}

export type Trace = { hops: Hop[] } & (
  | { end: Seen; obstacle?: undefined }
  | { obstacle: Obstacle }
);

interface Name {
  name: RawPath;
  /** The links that led here, outermost first. */
  links: RawPath[];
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

/** Windows shows a mounted volume as a link whose target cannot be read. We look through it. */
function* lookAtName(path: RawPath): Steps<Outcome> {
  const entry = yield* look(path);
  if (!WINDOWS || !isType(entry, 'link')) return entry;
  try {
    yield* readLink(path);
    return entry;
  } catch {
    return yield* vm.inspect(path, { follow: true, thorough: true });
  }
}

function* start(path: RawPath): Steps<Outcome> {
  if (isAbsolute(path) || path === '') return yield* look(parse(path).root);
  // A relative path works even when the way to the working directory is shut.
  const directory = yield* look(yield* originName());
  return directory.seen ? directory : yield* look('.');
}

/** For a link or working directory that has gone, or an ancestor that Node's permission model hides. */
function stoppedBy(error: unknown, hops: Hop[], path: RawPath): Trace {
  const { code } = error as NodeJS.ErrnoException;
  if (typeof code !== 'string' || code === 'ERR_ADDON_NOT_LOADED') throw error;
  return { hops, obstacle: { code, path } };
}

export function* trace(given: RawPath): Steps<Trace> {
  const path = WINDOWS ? yield* absoluteName(given) : given;
  const hops: Hop[] = [];
  const pending = namesOf(path, []);
  let at = path;
  try {
    let directory = yield* start(path);
    let followed = 0;
    for (let next = pending.pop(); next && directory.seen; next = pending.pop()) {
      const { name, links } = next;
      if (directory.type !== 'directory') {
        return { hops, obstacle: { code: 'ENOTDIR', path: directory.path } };
      }
      if (name === '') continue;
      at = join(directory.path, name);
      const entry: Outcome = { ...(yield* lookAtName(child(directory.path, name))), path: at };
      if (!entry.seen) {
        const code = codeOf(entry.errno);
        return { hops, obstacle: { code, path: at, directory, entry, link: links.at(-1) } };
      }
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
    if (directory.seen) return { hops, end: directory };
    return { hops, obstacle: { code: codeOf(directory.errno), path: directory.path } };
  } catch (error) {
    return stoppedBy(error, hops, at);
  }
}

/** The whole way from the root, for a relative path too. */
export function* traceFully(given: RawPath): Steps<Trace> {
  let hops: Hop[] = [];
  try {
    const named = yield* trace(yield* absoluteName(given));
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
