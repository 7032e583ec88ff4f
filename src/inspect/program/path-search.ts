// Searches PATH for a command as execvp(3) does, which both `spawn` and `env` rely on.
import { child, type RawPath, toRaw } from '../../core/paths';
import type { Steps } from '../../core/steps';
import { type Finding, finding } from '../../rules/finding';
import * as vm from '../../vm/vm-file';
import { whyDenied } from '../denial/access';

/** What execvp searches when PATH is not set. */
export const DEFAULT_PATH = '/bin:/usr/bin' as RawPath;

export type PathSearch =
  /** The first file that the caller may execute. */
  | { result: 'found'; path: RawPath }
  /** There is a regular file of that name, but the caller may not execute it. */
  | { result: 'denied'; cause: Finding }
  /**
   * No regular file of that name was found, but execvp would fail with EACCES and not ENOENT. For
   * example, the user cannot search one of the directories on PATH.
   */
  | { result: 'blocked'; cause: Finding }
  | { result: 'absent' };

export function processPath(): RawPath {
  return process.env.PATH === undefined ? DEFAULT_PATH : toRaw(process.env.PATH);
}

function* blockedBy(candidate: RawPath, exists: boolean, code: string): Steps<Finding> {
  if (exists) return finding(candidate, { code: 'exec-format', problem: 'is not a regular file' });
  // A directory on PATH could not be searched. Report why, but without the suggested fix. Making
  // the directory searchable could expose its contents, and the command may not even be in it.
  const { fix: _, ...cause } = yield* whyDenied(candidate, 'execute', code);
  return cause;
}

export function* searchPath(command: RawPath, searched: RawPath): Steps<PathSearch> {
  let denied: Finding | undefined;
  let blocked: Finding | undefined;
  for (const directory of searched.split(':')) {
    const candidate = child((directory || '.') as RawPath, command);
    const code = (yield* vm.access(candidate, 'execute'))?.code ?? '';
    if (code !== '' && code !== 'EACCES' && code !== 'EPERM') continue;
    const file = yield* vm.inspect(candidate, { follow: true });
    if (!file.hasStat || file.type !== 'file')
      blocked ??= yield* blockedBy(candidate, file.hasStat, code);
    else if (code === '') return { result: 'found', path: candidate };
    else denied ??= yield* whyDenied(candidate, 'execute', code);
  }
  if (denied) return { result: 'denied', cause: denied };
  return blocked ? { result: 'blocked', cause: blocked } : { result: 'absent' };
}
