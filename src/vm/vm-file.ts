// The native calls on one file, as steps. Each checks Node's file grants first.
import type { Outcome } from '../core/outcome';
import { type CheckedPath, fromRaw, type RawPath } from '../core/paths';
import { type Call, perform, type Steps } from '../core/steps';
import { addon } from './addon';
import { requireGrant, type Scope } from './grants';
import { type ChangeReply, unpackOne } from './report';

export function chmod(
  target: CheckedPath | number,
  follow: boolean,
  program: string,
  umask: number,
  flags: number,
): Call<ChangeReply> {
  requireGrant('write', target);
  return (async) => addon().chmod(async, target, follow, program, umask, flags);
}

/** The errno, or 0. */
export function* access(path: CheckedPath, rights: number): Steps<number> {
  requireGrant('read', path);
  // It crosses unsigned, and a Windows error that has no errno is negative.
  return (yield* perform((async) => addon().access(async, path, rights))) | 0;
}

export interface Inspection {
  follow?: boolean;
  /** With the ACL and the restrictions. A file whose ACL cannot be read is seen, with an errno. */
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

/** An empty trip to the thread pool. Unlike `setImmediate`, fake timers cannot hold it up. */
export const letEventLoopTurn: Call = (async) => async && addon().access(true, '', 0);

/** The mask, or the failure to read it. */
export function getUmask(): number | Outcome {
  const reply = addon().getUmask();
  return typeof reply === 'number' ? reply : unpackOne(reply);
}

export function principals(): string[] {
  return addon().principals();
}
