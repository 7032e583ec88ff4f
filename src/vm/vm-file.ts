// Wraps the addon's functions that work on one file, so that `runSync` and `runAsync` can drive
// them. If a wrapper takes a path, it first checks that Node's permission model allows access to
// that path.

import { fileError } from '../core/errors';
import type { Failure, FileStat, Outcome } from '../core/outcome';
import { type RawPath, WINDOWS } from '../core/paths';
import { type Call, perform, type Run, type Steps } from '../core/steps';
import { type Access, RIGHTS } from '../mode/program';
import { addon } from './addon';
import { ChangeFlag } from './constants';
import { requireGrant, type Scope } from './grants';
import { type Inspection, startInspecting } from './inspect';
import { describeNullDevice, isNullDevice } from './null-device';
import { locate, originDescriptor } from './origin';
import { type ChangeReply, decodeError, unpackChange, unpackOne } from './report';

export { statNow } from './inspect';

/** Loads the addon, or throws the reason why it cannot be loaded. */
export function load(): void {
  addon();
}

/**
 * Returns the path to pass to the addon, which is `path` as rewritten by `locate`. Throws if Node's
 * permission model does not allow the access `scope` ('read' or 'write') to that path.
 */
export function granted(run: Run, scope: Scope, path: RawPath): RawPath {
  const located = locate(run, path);
  requireGrant(scope, located);
  return located;
}

/** How a mode is changed, by one chmod or by a walk. */
export interface ChangeOptions {
  umask: number;
  skipUnchanged: boolean;
  verify: boolean;
  dryRun?: boolean;
  /**
   * If the mode shuts out the group and others, also remove the file's ACL, or on Windows give the
   * file the private DACL.
   */
  resetAcl?: boolean;
  /** Whether privacy is the aim, and not one particular mode. See native/ops/change.h. */
  makePrivate?: boolean;
}

/** This spells out each flag, because a loop over the names would slow down `chmodSync`. */
export function changeFlags(change: ChangeOptions): number {
  return (
    (change.skipUnchanged ? ChangeFlag.skipUnchanged : 0) |
    (change.verify ? ChangeFlag.verify : 0) |
    (change.dryRun ? ChangeFlag.dryRun : 0) |
    (change.resetAcl ? ChangeFlag.resetAcl : 0) |
    (change.makePrivate ? ChangeFlag.makePrivate : 0)
  );
}

export interface ChmodRequest extends ChangeOptions {
  target: RawPath | number;
  follow: boolean;
  /** The instructions of a `ModeProgram`. */
  program: string;
}

/**
 * A chmod that has plainly succeeded gives only the two modes. The result is a whole `Outcome` if
 * the chmod failed, or if the mount's options have to be checked.
 */
export type ChmodResult = ReturnType<typeof unpackChange> | Outcome;

function startChmod(run: Run, request: ChmodRequest): ChangeReply | Promise<ChangeReply> {
  const { target, follow, program, umask } = request;
  // If `saveCwd` saved the working directory as a descriptor, pass that descriptor to the addon.
  // The addon supports this only if `follow` is true. Without the descriptor, the path has to be
  // prefixed with /proc/self/fd/N. One chmod resolves its path three times, so that prefix makes
  // the chmod 20% slower.
  const directory = follow ? originDescriptor(run) : undefined;
  const located =
    typeof target === 'number' || directory !== undefined ? target : locate(run, target);
  requireGrant('write', located);
  return addon().chmod(run.async, located, follow, program, umask, changeFlags(request), directory);
}

const decodeChmod = (reply: ChangeReply): ChmodResult =>
  typeof reply === 'number' ? unpackChange(reply) : unpackOne(reply);

export function* chmod(request: ChmodRequest): Steps<ChmodResult> {
  const { target } = request;
  if (typeof target === 'number' && (yield* isNullDevice(target)))
    throw fileError('ERR_PACKED_IN_ASAR', describeNullDevice(target));
  return decodeChmod((yield (run) => startChmod(run, request)) as ChangeReply);
}

const SYNC_RUN: Run = { async: false };

/** Like `chmod`, for a path. It is not a generator, because that would slow down `chmodSync`. */
export function chmodNow(request: ChmodRequest): ChmodResult {
  return decodeChmod(startChmod(SYNC_RUN, request) as ChangeReply);
}

/** Calls access(2) for the effective user. Returns undefined if every access is allowed. */
export function* access(
  path: RawPath,
  ...wanted: Access[]
): Steps<Pick<Failure, 'code' | 'errno'> | undefined> {
  const rights = wanted.reduce((all, one) => all | RIGHTS[one], 0);
  const errno = yield* perform((run) => {
    const located = granted(run, 'read', path);
    return addon().access(run.async, located, rights);
  });
  return errno === 0 ? undefined : decodeError(errno);
}

/**
 * `scope` is the access to the path that Node's permission model must allow. Pass 'write' if
 * inspecting the file is only a step in writing it. The user then needs only --allow-fs-write, and
 * not --allow-fs-read.
 */
export function* inspect(path: RawPath, how: Inspection & { scope?: Scope } = {}): Steps<Outcome> {
  const report = yield* perform((run) =>
    startInspecting(run.async, granted(run, how.scope ?? 'read', path), how),
  );
  return { ...unpackOne(report), path };
}

/**
 * Whether `path` leads to the given file. This does not consult Node's permission model, because
 * safety checks such as "is this the home directory?" must work even for a path that the program is
 * not allowed to read. The result reveals nothing else about `path`.
 */
export function* isSameFile({ identity }: FileStat, path: RawPath): Steps<boolean> {
  const other = unpackOne(
    yield* perform((run) => startInspecting(run.async, path, { follow: true })),
  );
  return other.hasStat && other.identity === identity;
}

/**
 * Inspects an open file, including its ACL. Like `fs.fstat`, this is always allowed under Node's
 * permission model.
 */
export function* inspectOpen(fd: number): Steps<Outcome> {
  return unpackOne(yield* perform((run) => startInspecting(run.async, fd, { detailed: true })));
}

/**
 * Gives the event loop a turn during an asynchronous call, by waiting for a trivial thread pool
 * job. `setImmediate` is not used, because its callback would never run in a user's test that
 * installs fake timers.
 */
export const letEventLoopTurn: Call = ({ async }) => async && addon().access(true, '', 0);

/** Returns the umask, or the reason why it cannot be read. */
export function getUmask(): number | Failure {
  const native = addon();
  // Windows itself has no umask. Node's C runtime emulates one, which the addon cannot read.
  const reply = WINDOWS ? process.umask() : native.getUmask();
  return typeof reply === 'number' ? reply : (unpackOne(reply).failure as Failure);
}

export function principals(): string[] {
  return addon().principals();
}
