import { codeOf } from '../core/errno';
import { systemError } from '../core/errors';
import { checkPath, type Path, toRaw } from '../core/paths';
import { type Access, RIGHTS } from '../core/rights';
import { runAsync, runSync, type Steps } from '../core/steps';
import { whyDenied } from '../inspect/denial';
import { scriptFinding } from '../inspect/script';
import { oneOf } from '../portable/arguments';
import type { Finding } from '../rules/finding';
import { anchor } from '../vm/origin';
import * as vm from '../vm/vm-file';
import { REFUSALS } from './flags';

export interface Explanation {
  /** The kernel's answer for the effective ids. */
  allowed: boolean;
  /** Always there when `allowed` is false, and also for a script that could not start. */
  finding?: Finding;
}

const readAccess = oneOf<Access>('read', 'write', 'execute');

function* explainSteps(path: unknown, wanted: unknown): Steps<Explanation> {
  const checked = checkPath(path);
  const access = readAccess(wanted ?? null, 'access'); // It has no default.
  yield* anchor(checked);
  const errno = yield* vm.access(checked, RIGHTS[access]);
  if (errno !== 0) {
    const code = codeOf(errno);
    if (code !== 'ENAMETOOLONG' && !REFUSALS.includes(code))
      throw systemError(errno, 'access', checked);
    return { allowed: false, finding: yield* whyDenied(toRaw(checked), access, code) };
  }
  try {
    const finding = access === 'execute' && (yield* scriptFinding(toRaw(checked)));
    return finding ? { allowed: true, finding } : { allowed: true };
  } catch (error) {
    // Node's permission model may hide the interpreter, which leaves the kernel's answer standing.
    if ((error as NodeJS.ErrnoException).code === 'ERR_ACCESS_DENIED') return { allowed: true };
    throw error;
  }
}

/** Asks the kernel whether this process may use a path and, if not, finds where and why not. */
export function explainAccess(path: Path, access: Access): Promise<Explanation> {
  return runAsync(explainSteps(path, access));
}

/** The synchronous {@link explainAccess}. */
export function explainAccessSync(path: Path, access: Access): Explanation {
  return runSync(explainSteps(path, access));
}
