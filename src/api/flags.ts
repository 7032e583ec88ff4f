// Defines setReadable, canRead and the similar functions for writing and executing. They are
// modelled on the methods of java.io.File, as GNU Classpath's VMFile class implements them.

import { REFUSALS } from '../core/errno';
import { systemError } from '../core/errors';
import { type Path, readPath } from '../core/paths';
import { perform, runAsync, runSync, type Steps } from '../core/steps';
import type { Target } from '../core/target';
import type { Access } from '../mode/program';
import { boolean } from '../portable/arguments';
import { saveCwd } from '../vm/origin';
import * as vm from '../vm/vm-file';
import { addCause } from './cause';
import { chmodSteps, type ModeChange } from './chmod';

const readFlag = boolean(true);

function* set(
  target: Target,
  bit: string,
  enabled: unknown,
  ownerOnly: unknown,
): Steps<ModeChange> {
  const who = readFlag(ownerOnly, 'ownerOnly') ? 'u' : 'a';
  return yield* chmodSteps(target, who + (readFlag(enabled, 'enabled') ? '+' : '-') + bit);
}

export function* can(path: unknown, access: Access): Steps<boolean> {
  const checked = readPath(path);
  // An asynchronous call checks the path later, in the thread pool, and the program could call
  // `chdir` before then. So save the working directory from which a relative path must be resolved.
  // A synchronous call does not need that, because it makes its one system call immediately.
  if (yield* perform((run) => run.async)) yield* saveCwd(checked);
  const refusal = yield* vm.access(checked, access);
  if (refusal && !REFUSALS.includes(refusal.code))
    throw yield* addCause(systemError(refusal, 'access', checked));
  return !refusal;
}

/**
 * Sets or clears the owner's read bit, like `chmod u+r` or `u-r`. Pass false for `ownerOnly` to
 * change the read bit of the group and others too. Passing true for `ownerOnly` does not make the
 * file private, because the group and others keep their permissions. To make a file private, use
 * `makePrivate`.
 *
 * @throws A system error or `ERR_MODE_NOT_APPLIED`, as `chmod` does.
 */
export function setReadable(target: Target, enabled = true, ownerOnly = true): Promise<ModeChange> {
  return runAsync(set(target, 'r', enabled, ownerOnly));
}

/** The synchronous {@link setReadable}. To keep other users out, use `makePrivateSync` instead. */
export function setReadableSync(target: Target, enabled = true, ownerOnly = true): ModeChange {
  return runSync(set(target, 'r', enabled, ownerOnly));
}

/**
 * Sets or clears the owner's write bit, like `chmod u+w` or `u-w`. Pass false for `ownerOnly` to
 * change the write bit of the group and others too. Passing true for `ownerOnly` does not make the
 * file private, because the group and others keep their permissions. To make a file private, use
 * `makePrivate`.
 *
 * @throws A system error or `ERR_MODE_NOT_APPLIED`, as `chmod` does.
 */
export function setWritable(target: Target, enabled = true, ownerOnly = true): Promise<ModeChange> {
  return runAsync(set(target, 'w', enabled, ownerOnly));
}

/** The synchronous {@link setWritable}. To keep other users out, use `makePrivateSync` instead. */
export function setWritableSync(target: Target, enabled = true, ownerOnly = true): ModeChange {
  return runSync(set(target, 'w', enabled, ownerOnly));
}

/**
 * Sets or clears the owner's execute bit, like `chmod u+x` or `u-x`. Pass false for `ownerOnly` to
 * change the execute bit of the group and others too. Passing true for `ownerOnly` does not make
 * the file private, because the group and others keep their permissions. To make a file private,
 * use `makePrivate`.
 *
 * @throws A system error or `ERR_MODE_NOT_APPLIED`, as `chmod` does.
 */
export function setExecutable(
  target: Target,
  enabled = true,
  ownerOnly = true,
): Promise<ModeChange> {
  return runAsync(set(target, 'x', enabled, ownerOnly));
}

/**
 * The synchronous {@link setExecutable}. To keep other users out, use `makePrivateSync` instead.
 */
export function setExecutableSync(target: Target, enabled = true, ownerOnly = true): ModeChange {
  return runSync(set(target, 'x', enabled, ownerOnly));
}

/**
 * Clears all three write bits, like `chmod a-w`.
 *
 * @throws A system error or `ERR_MODE_NOT_APPLIED`, as `chmod` does.
 */
export function setReadOnly(target: Target): Promise<ModeChange> {
  return runAsync(chmodSteps(target, 'a-w'));
}

/** The synchronous {@link setReadOnly}. */
export function setReadOnlySync(target: Target): ModeChange {
  return runSync(chmodSteps(target, 'a-w'));
}

/**
 * Asks the system whether the effective user may read the path. A missing path gives false.
 *
 * @throws A system error if the question cannot be answered, such as `EIO` or `ENAMETOOLONG`.
 */
export function canRead(path: Path): Promise<boolean> {
  return runAsync(can(path, 'read'));
}

/** The synchronous {@link canRead}. */
export function canReadSync(path: Path): boolean {
  return runSync(can(path, 'read'));
}

/**
 * Asks the system whether the effective user may write to the path. A missing path gives false.
 *
 * @throws A system error if the question cannot be answered, such as `EIO` or `ENAMETOOLONG`.
 */
export function canWrite(path: Path): Promise<boolean> {
  return runAsync(can(path, 'write'));
}

/** The synchronous {@link canWrite}. */
export function canWriteSync(path: Path): boolean {
  return runSync(can(path, 'write'));
}

/**
 * Asks the system whether the effective user may execute the path. A missing path gives false.
 *
 * @throws A system error if the question cannot be answered, such as `EIO` or `ENAMETOOLONG`.
 */
export function canExecute(path: Path): Promise<boolean> {
  return runAsync(can(path, 'execute'));
}

/** The synchronous {@link canExecute}. */
export function canExecuteSync(path: Path): boolean {
  return runSync(can(path, 'execute'));
}
