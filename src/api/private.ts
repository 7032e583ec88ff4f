import { abortError } from '../core/errors';
import { runAsync, runSync, type Steps } from '../core/steps';
import { readTarget, type Target } from '../core/target';
import { compile } from '../mode/parse';
import { abortSignal, boolean, invalidValue, optionsReader } from '../portable/arguments';
import { defaultPlan } from '../vm/walk';
import { changeMode } from './chmod';
import { changeTree } from './tree';

export interface PrivateOptions {
  /**
   * Include everything below a directory. Symbolic links inside the directory are not followed.
   * Default: false.
   */
  recursive?: boolean | undefined;
  /** Stops a recursive call with an `AbortError`. Changes that were already made are not undone. */
  signal?: AbortSignal | undefined;
}

const readOptions = optionsReader({ recursive: boolean(false), signal: abortSignal });

function* privateSteps(target: unknown, options: unknown): Steps<{ changed: boolean }> {
  const root = readTarget(target);
  const { recursive, signal } = readOptions(options);
  if (typeof root === 'number' && recursive) {
    throw invalidValue('"options.recursive" needs a path, not an open file');
  }
  const { instructions } = compile('go-rwx');
  const how = { umask: 0, skipUnchanged: true, verify: true, resetAcl: true, makePrivate: true };
  if (!recursive || typeof root === 'number') {
    if (signal?.aborted) throw abortError(signal);
    const request = { ...how, target: root, follow: true, program: instructions };
    return { changed: (yield* changeMode(request)).changed };
  }
  const change = { ...how, files: instructions, directories: instructions };
  const plan = { ...defaultPlan(root), preserveRoot: true, change };
  const summary = yield* changeTree(plan, { signal });
  return { changed: summary.changed > 0 };
}

/**
 * Makes a file or directory private: it clears the group and other bits and removes every ACL
 * entry. The owner's bits stay as they are. On Windows it sets a protected DACL that admits only
 * the user, SYSTEM and Administrators.
 *
 * @throws `ERR_MODE_NOT_APPLIED` if the filesystem cannot keep other users out, as FAT and most SMB
 *   shares cannot.
 * @throws `ERR_NOT_REGULAR_FILE` for a device, such as /dev/null.
 * @throws A system error, such as `ENOENT`, or `EPERM` for another user's file.
 * @throws With `recursive`: `ERR_TREE_INCOMPLETE`, `ERR_PRESERVE_ROOT` or `ABORT_ERR`, as
 *   `chmodTree` does.
 */
export function makePrivate(
  target: Target,
  options?: PrivateOptions,
): Promise<{ changed: boolean }> {
  return runAsync(privateSteps(target, options));
}

/** The synchronous {@link makePrivate}. */
export function makePrivateSync(target: Target, options?: PrivateOptions): { changed: boolean } {
  return runSync(privateSteps(target, options));
}
