// The typed list of native calls. Each checks Node's file grants first.
import { dirname } from 'node:path';
import { builtin } from '../core/builtins';
import { type Outcome, type Report, unpackOne } from '../core/outcome';
import { type CheckedPath, fromRaw, type RawPath, sibling } from '../core/paths';
import { type Call, perform, type Steps } from '../core/steps';
import { findAddon } from './find-addon';
import { requireGrant, requireTreeGrant, type Scope } from './grants';

/** Success packs `before | after << 12 | flags << 24`. A failure comes as a report. */
export type Brief = number | Report;
type Reply<T> = T | Promise<T>;
type Creation = [parent: CheckedPath, temporary: CheckedPath, path: CheckedPath, mode: number];
type Walk = object;

interface Addon {
  chmod(
    async: boolean,
    target: CheckedPath | number,
    follow: boolean,
    steps: string,
    umask: number,
    flags: number,
  ): Reply<Brief>;
  access(async: boolean, path: CheckedPath, rights: number): Reply<number>;
  inspect(async: boolean, path: CheckedPath, follow: boolean, thorough: boolean): Reply<Report>;
  writeFile(
    async: boolean,
    ...rest: [...Creation, overwrite: boolean, durable: boolean, data: Uint8Array]
  ): Reply<Brief>;
  makeDirectory(async: boolean, ...creation: Creation): Reply<Brief>;
  getUmask(): number | Report;
  principals(): string[];
  openWalk(
    root: CheckedPath,
    preserved: CheckedPath,
    follow: number,
    dereference: boolean,
    oneFileSystem: boolean,
    reportAll: boolean,
    maxDepth: number,
    threads: number,
    ...change: [false] | [true, files: string, directories: string, umask: number, flags: number]
  ): Walk;
  stepWalk(async: boolean, walk: Walk, most: number): Reply<Report>;
  closeWalk(walk: Walk): void;
}

const INTERFACE = 1; // kInterface in native/vm_file.cc
let loaded: Addon | undefined;

function addon(): Addon {
  loaded ??= findAddon(INTERFACE) as Addon;
  return loaded;
}

export const Change = { skipUnchanged: 1, verify: 2, dryRun: 4, resetAcl: 8 } as const;

export function chmod(
  target: CheckedPath | number,
  follow: boolean,
  steps: string,
  umask: number,
  flags: number,
): Call<Brief> {
  requireGrant('write', target);
  return (async) => addon().chmod(async, target, follow, steps, umask, flags);
}

/** The errno, or 0. */
export function* access(path: CheckedPath, rights: number): Steps<number> {
  requireGrant('read', path);
  // It crosses unsigned, and a Windows error that has no errno is negative.
  return (yield* perform((async) => addon().access(async, path, rights))) | 0;
}

export interface Inspection {
  follow?: boolean;
  /** With the ACL and the restrictions. If only the ACL fails, `syscall` is 'getacl'. */
  thorough?: boolean;
  /** A look before writing needs only the grant that the writing does. */
  scope?: Scope;
}

export function* inspect(path: RawPath, how: Inspection = {}): Steps<Outcome> {
  const { follow = false, thorough = false, scope = 'read' } = how;
  const target = fromRaw(path);
  requireGrant(scope, target);
  const report = yield* perform((async) => addon().inspect(async, target, follow, thorough));
  return { ...unpackOne(report), path };
}

function creation(path: RawPath, mode: number): Creation {
  // Short whatever the real name is. Not Math.random, which a host may have seeded or stubbed.
  const temporary = sibling(path, `.${builtin('crypto').randomUUID().slice(-17)}.tmp`);
  requireGrant('write', fromRaw(path));
  return [fromRaw(dirname(path)), fromRaw(temporary), fromRaw(path), mode];
}

export function writeFile(
  path: RawPath,
  mode: number,
  overwrite: boolean,
  durable: boolean,
  data: Uint8Array,
): Steps<Brief> {
  const names = creation(path, mode);
  requireGrant('write', names[1]);
  return perform((async) => addon().writeFile(async, ...names, overwrite, durable, data));
}

export function makeDirectory(path: RawPath, mode: number): Steps<Brief> {
  const names = creation(path, mode);
  return perform((async) => addon().makeDirectory(async, ...names));
}

/** Lets the event loop turn, by an empty trip to the thread pool. Fake timers cannot hold it up. */
export const rest: Call = (async) => async && addon().access(true, '', 0);

export function getUmask(): number | Report {
  return addon().getUmask();
}

export function principals(): string[] {
  return addon().principals();
}

export const FOLLOW = { never: 0, root: 1, always: 2 } as const;
export const NO_MAX_DEPTH = 0xffffffff;

export interface WalkPlan {
  root: CheckedPath;
  /** A directory to refuse, or ''. */
  preserved: CheckedPath;
  follow: keyof typeof FOLLOW;
  dereference: boolean;
  oneFileSystem: boolean;
  reportAll: boolean;
  maxDepth: number;
  threads: number;
  /** Without one, the walk reports the entries that are not plainly private. */
  change?: { files: string; directories: string; umask: number; flags: number };
}

export function openWalk(plan: WalkPlan): { step(most: number): Call<Report>; close(): void } {
  const { root, change } = plan;
  const scopes: Scope[] = change && !(change.flags & Change.dryRun) ? ['read', 'write'] : ['read'];
  for (const scope of scopes) {
    if (plan.maxDepth === 0) requireGrant(scope, root);
    else requireTreeGrant(scope, root, plan.follow === 'always');
  }
  const walk = addon().openWalk(
    root,
    plan.preserved,
    FOLLOW[plan.follow],
    plan.dereference,
    plan.oneFileSystem,
    plan.reportAll,
    plan.maxDepth,
    plan.threads,
    ...(change
      ? ([true, change.files, change.directories, change.umask, change.flags] as const)
      : ([false] as const)),
  );
  return {
    step: (most) => (async) => addon().stepWalk(async, walk, most),
    close: () => addon().closeWalk(walk),
  };
}
