import { outcomeError } from '../core/outcome-error';
import { WINDOWS } from '../core/paths';
import { runAsync, runSync, type Steps } from '../core/steps';
import { readTarget, type Target } from '../core/target';
import { accessRules } from '../inspect/caller';
import { reviewChange } from '../inspect/enforcement';
import { compile } from '../mode/parse';
import { type Mode, shutsOthersOut } from '../mode/program';
import { boolean, withKnownKeys } from '../portable/arguments';
import { trimStack } from '../portable/own-errors';
import { cwdMayChange, saveCwd } from '../vm/origin';
import * as vm from '../vm/vm-file';
import { addCause } from './cause';
import { daclRefusal, whyProtected } from './creation/protected-directories';
import { getUmask, umaskOption } from './umask';

export interface ModeChange {
  /** The permission bits before the call. */
  before: number;
  /** The permission bits after the call. */
  after: number;
  changed: boolean;
}

export interface ChmodOptions {
  /**
   * Whether to follow a symbolic link at the path. If false, the link's target is never changed.
   * Default: true.
   */
  followSymlinks?: boolean | undefined;
  /** Skip the chmod system call if the file already has the requested mode. Default: false. */
  skipUnchanged?: boolean | undefined;
  /**
   * Read the mode back after the change, and fail with `ERR_MODE_NOT_APPLIED` if it is not the
   * requested mode. Default: true.
   */
  verify?: boolean | undefined;
  /**
   * The umask to apply to a symbolic mode that does not say whose permissions to change. An example
   * is `'+x'`, which has no `u`, `g`, `o` or `a`. It is a number or an octal string. Default: the
   * process's umask.
   */
  umask?: number | string | undefined;
}

const OPTIONS = ['followSymlinks', 'skipUnchanged', 'verify', 'umask'];
const onByDefault = boolean(true);
const offByDefault = boolean(false);

function modeChange(result: vm.ChmodResult, request: vm.ChmodRequest): ModeChange {
  if ('before' in result) return result;
  const { target, program } = request;
  const outcome = result.hasStat ? reviewChange(result, request, program) : result;
  if (outcome.hasStat && !outcome.failure)
    return { before: outcome.mode, after: outcome.after, changed: outcome.changed };
  if (outcome.failure?.code === 'isPreserved') throw daclRefusal(target);
  if (typeof target === 'number') throw outcomeError(outcome, undefined, { syscall: 'fchmod' });
  // The addon calls stat before chmod, so the call that failed may be the stat. The error still
  // names chmod as its `syscall`, because that is the operation that the user asked for.
  throw outcomeError(outcome, target, outcome.failure?.stage === 'acl' ? {} : { syscall: 'chmod' });
}

/**
 * Validates the arguments and builds the request for the addon. Similar functions in this package
 * are generators and use `optionsReader`. This function avoids generators and `optionsReader`,
 * because each of them would make `chmodSync` measurably slower.
 */
function prepare(target: unknown, mode: unknown, options: unknown): vm.ChmodRequest {
  const given = options === undefined ? undefined : withKnownKeys(options, OPTIONS, 'options');
  const follow = onByDefault(given?.followSymlinks, 'options.followSymlinks');
  const skipUnchanged = offByDefault(given?.skipUnchanged, 'options.skipUnchanged');
  const verify = onByDefault(given?.verify, 'options.verify');
  const umask = umaskOption(given?.umask, 'options.umask');
  const { instructions, usesUmask } = compile(mode);
  const mask = usesUmask ? (umask ?? getUmask()) : 0;
  return {
    target: readTarget(target),
    follow,
    program: instructions,
    umask: mask,
    skipUnchanged,
    verify,
    resetAcl: WINDOWS && shutsOthersOut(instructions, mask),
  };
}

/** On Windows, keeps the private DACL off a protected directory. Throws unless it is private now. */
function* sparingProtected(request: vm.ChmodRequest): Steps<vm.ChmodRequest> {
  const { target, follow } = request;
  const file = yield* typeof target === 'number'
    ? vm.inspectOpen(target)
    : vm.inspect(target, { follow, detailed: true, scope: 'write' });
  if (!file.hasStat || file.type !== 'directory' || !(yield* whyProtected(file))) return request;
  if (accessRules().isAsCreated(file, 0o700)) return { ...request, resetAcl: false };
  throw daclRefusal(target);
}

export function* changeMode(request: vm.ChmodRequest): Steps<ModeChange> {
  yield* saveCwd(request.target);
  const mayHarm = request.resetAcl && !request.makePrivate;
  const result = yield* vm.chmod(mayHarm ? yield* sparingProtected(request) : request);
  try {
    return modeChange(result, request);
  } catch (error) {
    throw yield* addCause(error, typeof request.target === 'number' ? request.target : undefined);
  }
}

export function* chmodSteps(target: unknown, mode: unknown, options?: unknown): Steps<ModeChange> {
  return yield* changeMode(prepare(target, mode, options));
}

/**
 * Changes a file's mode as GNU chmod would, with a single chmod system call, and then checks that
 * the file has the new mode. On Windows, the owner's write bit sets the read-only attribute, and a
 * mode that leaves no group or other bits, such as 0o600, also sets the private DACL.
 *
 * @throws `ERR_INVALID_MODE` if the mode is not valid, or is probably a mistake, such as the
 *   decimal number 644.
 * @throws `ERR_MODE_NOT_APPLIED` if the file does not have the mode afterwards, as on FAT.
 * @throws A system error as from `node:fs`, such as `ENOENT`, `EPERM` for another user's file, or
 *   `EROFS`.
 */
export function chmod(target: Target, mode: Mode, options?: ChmodOptions): Promise<ModeChange> {
  return runAsync(chmodSteps(target, mode, options));
}

/** The synchronous {@link chmod}. */
export function chmodSync(target: Target, mode: Mode, options?: ChmodOptions): ModeChange {
  try {
    const request = prepare(target, mode, options);
    const { target: file, resetAcl } = request;
    const needsSteps = resetAcl || typeof file === 'number' || cwdMayChange(file);
    return needsSteps ? runSync(changeMode(request)) : modeChange(vm.chmodNow(request), request);
  } catch (error) {
    throw trimStack(runSync(addCause(error)));
  }
}
