// Adds to a system error what stood in the way, and a step that works. Every public function that
// can fail on a file passes its errors through here. The tests in test/api/advice.test.mjs carry out
// each step.
import { backgroundOf, type FileError } from '../core/errors';
import { dirname, type RawPath, toRaw } from '../core/paths';
import { ifPossible, type Steps } from '../core/steps';
import { accessRules, currentCaller } from '../inspect/caller';
import { parentOf, whyDenied } from '../inspect/denial/access';
import { whyUnchangeable } from '../inspect/denial/change';
import { trace } from '../inspect/trace';
import { unresolvableFinding } from '../inspect/unresolvable';
import { type Finding, finding } from '../rules/finding';
import { isLeftByRoot } from '../rules/posix-fixes';
import { changeRestriction } from '../rules/restrictions';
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

function* whyUnreachable(path: RawPath, code: string): Steps<string | undefined> {
  if (code === 'EACCES' || code === 'EPERM')
    return yield* explain(yield* whyDenied(path, 'read', code));
  const { failure } = yield* trace(path);
  // A file that is simply missing needs no explanation.
  if (!failure || (code === 'ENOENT' && !failure.link && !failure.virtual && failure.code === code))
    return undefined;
  const found = unresolvableFinding(failure);
  return found && (failure.virtual ? found.message : yield* explain(found));
}

function* whyNotChanged(target: RawPath | number, code: string): Steps<string | undefined> {
  const isOpen = typeof target === 'number';
  const traced = isOpen ? undefined : yield* trace(target);
  const resolved = traced && !traced.failure ? traced.end.path : (target as RawPath);
  const file = yield* isOpen
    ? vm.inspectOpen(target)
    : vm.inspect(resolved, { follow: true, detailed: true });
  const { policy } = accessRules();
  const fault = (file.hasStat && (yield* whyUnchangeable(file))) || (code === 'EPERM' && policy);
  if (!fault) return undefined;
  return isOpen ? `the file ${fault.problem}` : yield* explain(finding(file.path, fault));
}

function* whyExists(path: RawPath): Steps<string> {
  const found = yield* vm.inspect(path, { follow: true, scope: 'write' });
  if (!found.hasStat) return (yield* whyUnreachable(path, 'ENOENT')) ?? 'Try again';
  return found.type === 'directory'
    ? "it is a directory already. To accept it if it has the mode, pass existing: 'check'"
    : `it is not a directory. ${STEPS['not-a-directory']}`;
}

function* causeOf({ code, syscall, path }: FileError, fd?: number): Steps<string | undefined> {
  const raw = path === undefined ? undefined : toRaw(path);
  const isRefusal = code === 'EPERM' || code === 'EROFS';
  const target = raw ?? fd;
  if (target === undefined || target === '') return undefined;
  if (isRefusal && /chmod|xattr|setattr/.test(syscall ?? ''))
    return yield* whyNotChanged(target, code);
  if (raw === undefined) return undefined;
  if (code === 'EEXIST' && syscall === 'mkdir') return yield* whyExists(raw);
  if (isRefusal && syscall === 'rename') {
    const parent = yield* vm.inspect(dirname(raw), { follow: true, detailed: true });
    const restriction = parent.hasStat && changeRestriction(parent.restrictions);
    return restriction ? yield* explain(finding(parent.path, restriction)) : undefined;
  }
  const isAboutPath = /^(EACCES|EPERM|ENOENT|ENOTDIR|ELOOP|ENAMETOOLONG)$/.test(code);
  return isAboutPath ? yield* whyUnreachable(raw, code) : undefined;
}

/** Returns `error`, with its cause added if it has none yet. `fd` is for an error without a path. */
export function* addCause<E>(error: E, fd?: number): Steps<E> {
  const background = backgroundOf(error);
  if (!background.isBare) return error;
  background.isBare = false;
  const cause = yield* ifPossible(causeOf(error as FileError, fd));
  if (cause) (error as FileError).message += `: ${cause}`;
  return error;
}

/** Runs `steps`, and adds the cause to any system error that they throw. */
export function* withCause<T>(steps: Steps<T>): Steps<T> {
  try {
    return yield* steps;
  } catch (error) {
    throw yield* addCause(error);
  }
}
