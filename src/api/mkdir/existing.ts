// Handles a directory that already exists, for mkdirExact's `existing: 'check'` and `'fix'`.
// Programs often call `mkdirExact(dirname(file))` before writing a file. So the directory can be
// anything, including /tmp or the user's home directory.

import { systemError } from '../../core/errors';
import type { FileStat, Outcome } from '../../core/outcome';
import { notApplied, outcomeError } from '../../core/outcome-error';
import {
  child,
  dirname,
  quoteRaw,
  type RawPath,
  WINDOWS,
  withoutTrailingDots,
} from '../../core/paths';
import { ifPossible, type Steps } from '../../core/steps';
import { accessRules, currentCaller } from '../../inspect/caller';
import { followLinks } from '../../inspect/links';
import { enforceModeOnSameFile, type ModeRequest } from '../../vm/create';
import * as vm from '../../vm/vm-file';
import { adviceForDirectory } from '../creation/advice';
import { ACCEPT_ANY_MODE } from '../creation/errors';
import { belongsToCaller } from '../creation/ownership';
import { whyProtected } from '../creation/protected-directories';

/**
 * What mkdirExact's `existing: 'fix'` will do: set `directory` to `mode`, or refuse for the reason
 * in `refusal`. The value is undefined if there is nothing to do.
 */
type FixPlan =
  { directory: FileStat; mode: number } | { refusal: string; advice: string } | undefined;

/**
 * Returns `mode`, with the set-group-ID bit added if both the directory and its parent have that
 * bit. The directory probably inherited the bit from its parent, so the bit should be kept.
 */
function* withInheritedBit(directory: FileStat, mode: number): Steps<number> {
  if (!(directory.mode & ~mode & 0o2000)) return mode;
  const above = /(^|\/)\.\.?$/.test(directory.path)
    ? child(directory.path, '..')
    : dirname(directory.path);
  const parent = yield* vm.inspect(above, { follow: true, scope: 'write' });
  return parent.hasStat ? mode | (parent.mode & 0o2000) : mode;
}

function* hasMode(directory: FileStat, mode: number): Steps<boolean> {
  return accessRules().isAsCreated(directory, yield* withInheritedBit(directory, mode));
}

/**
 * Returns the directory that `path` leads to, after following any chain of symbolic links. The
 * result's `foreignLink` is the first link in the chain whose owner is neither the caller nor root.
 */
function* resolveLinks({
  path,
}: FileStat): Steps<{ directory: FileStat; foreignLink?: FileStat | undefined }> {
  const caller = currentCaller();
  let foreignLink: FileStat | undefined;
  const noteLink = (link: Outcome): void => {
    if (link.hasStat && !WINDOWS && link.uid !== 0 && !caller.isUser(link.uid))
      foreignLink ??= link;
  };
  let directory: Outcome;
  let name = path;
  // A link's target can end in a slash, as in "a -> b/". If "b" is also a link, the slash makes
  // lstat("b/") follow that link, and we would never see who owns "b". So remove the trailing slash
  // and inspect "b" itself.
  do {
    directory = yield* followLinks(yield* vm.inspect(name, { scope: 'write' }), noteLink);
    name = withoutTrailingDots(directory.path);
  } while (!WINDOWS && directory.hasStat && name !== directory.path);
  if (!directory.hasStat) throw systemError(directory.failure, 'mkdir', path);
  if (directory.type !== 'directory') throw systemError('EEXIST', 'mkdir', path);
  return { directory, foreignLink };
}

/**
 * Decides whether `existing: 'fix'` may change the directory, and to which mode. A protected
 * directory, such as a home directory, is never changed. If such a directory already has the
 * requested mode, this returns undefined instead of a refusal.
 */
function* planFix(found: FileStat, requested: number): Steps<FixPlan> {
  const { directory, foreignLink } = yield* resolveLinks(found);
  if (foreignLink) {
    const refusal = `${quoteRaw(foreignLink.path)} is a link that user ${foreignLink.uid} owns and can redirect to any directory`;
    return { refusal, advice: 'Choose a path that does not go through that link' };
  }
  function* refuse(refusal: string): Steps<FixPlan> {
    return { refusal, advice: yield* adviceForDirectory(found) };
  }
  // Skip this ownership check on Windows, where the addon checks the owner itself when it sets the
  // ACL.
  if (
    !WINDOWS &&
    !(yield* belongsToCaller({ ...directory, filesystem: found.filesystem }, directory.path))
  )
    return yield* refuse(`it belongs to another user (${directory.uid})`);
  // Most calls find nothing to change. They return here, because `whyProtected` makes many stats.
  const isRight = yield* hasMode(found, requested);
  if (isRight && !found.failure && !found.acl && !found.defaultAcl) return undefined;
  const protection = yield* whyProtected(directory);
  if (protection) return isRight ? undefined : yield* refuse(protection);

  const mode = yield* withInheritedBit(directory, requested);
  const caller = currentCaller();
  const keepsSetGid = WINDOWS || caller.uid === 0 || caller.inGroup(directory.gid);
  if (!(mode & 0o2000) || keepsSetGid || directory.mode === mode) return { directory, mode };
  const refusal = `a chmod would clear its set-group-id bit, because you are not in group ${directory.gid}`;
  return { refusal, advice: "Choose a new directory, or pass existing: 'keep' to accept this one" };
}

export function* checkExisting(found: FileStat, mode: number, given: RawPath): Steps<void> {
  if (yield* hasMode(found, mode)) return;
  const plan = yield* ifPossible(planFix(found, mode));
  let cause =
    "it already exists. Pass existing: 'fix' to change it, or 'keep' to accept it as it is";
  if (plan && 'refusal' in plan) {
    cause = `it already exists, and ${plan.refusal}. ${plan.advice}`;
  } else if (found.restrictions.readOnlyMount || found.restrictions.immutable) {
    cause =
      "it already exists, and is immutable or on a read-only mount. Choose another directory, or pass existing: 'keep' to accept it as it is";
  }
  throw notApplied(given, mode, found.mode, cause, { aclAlone: WINDOWS || found.mode === mode });
}

export function* fixExisting(found: FileStat, wanted: ModeRequest): Steps<void> {
  const plan = yield* planFix(found, wanted.mode);
  if (!plan) return;
  const { path } = found;
  if ('refusal' in plan)
    throw systemError(
      'EPERM',
      'mkdir',
      path,
      `${plan.refusal}, so the directory was not changed. ${plan.advice}`,
    );
  const { directory, mode } = plan;
  const outcome = yield* enforceModeOnSameFile(directory, { ...wanted, mode });
  if (outcome.failure) throw outcomeError(outcome, path, { advice: ACCEPT_ANY_MODE });
}
