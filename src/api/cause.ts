import { type RawPath, toRaw } from '../core/paths';
import { ifPossible, type Steps } from '../core/steps';
import { currentCaller } from '../inspect/caller';
import { parentOf } from '../inspect/denial/access';
import type { Finding } from '../rules/finding';
import { isLeftByRoot } from '../rules/posix-fixes';
import * as vm from '../vm/vm-file';

const STEPS: Partial<Record<Finding['code'], string>> = {
  'not-a-directory': 'Move that file away, or choose another path',
  'dangling-link': 'Create the target, or remove the link',
  'link-loop': 'Remove or correct that link',
  'name-too-long': 'Choose a shorter path',
  'read-only-mount': 'Choose a path on another filesystem',
};

export const pathOf = (found: Finding): RawPath => toRaw(found.pathBytes ?? found.path);

/**
 * Returns a step that removes the obstacle. A finding's own fix is advised only if the file is the
 * caller's, or should be. Any other fix would give the caller access to someone else's files.
 */
export function* stepFor(found: Finding): Steps<string | undefined> {
  const { code, fix } = found;
  if (!fix) return STEPS[code];
  if (code === 'immutable') return `If that flag is no longer wanted, have root run: ${fix}`;
  const caller = currentCaller();
  const file = yield* vm.inspect(pathOf(found));
  if (!file.hasStat) return undefined;
  if (caller.isUser(file.uid)) return `To allow it, run: ${fix}`;
  const isLeftover = isLeftByRoot(caller, file, yield* parentOf(file));
  return isLeftover ? `To take it back, have root run: ${fix}` : undefined;
}

/** Returns a finding's message, followed by a step. */
export function* explain(found: Finding): Steps<string> {
  const step = yield* ifPossible(stepFor(found));
  return `${found.message}. ${step ?? 'Ask its owner for access, or choose another path'}`;
}
