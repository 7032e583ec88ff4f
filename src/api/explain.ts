import { basename, type Path, quoteRaw, type RawPath, readPath } from '../core/paths';
import { runAsync, runSync, type Steps } from '../core/steps';
import { refusalCode, whyDenied } from '../inspect/denial/access';
import { creationFinding, withCreation } from '../inspect/denial/creation';
import { commandFinding } from '../inspect/program/command';
import { startFinding } from '../inspect/program/start';
import { unlessHidden } from '../inspect/trace';
import type { Access } from '../mode/program';
import { invalidValue, oneOf } from '../portable/arguments';
import type { Finding } from '../rules/finding';
import { saveCwd } from '../vm/origin';
import * as vm from '../vm/vm-file';

export interface Explanation {
  /** Whether the kernel allows the access for this process's effective user and groups. */
  allowed: boolean;
  /**
   * The cause of the denial. It is always present if `allowed` is false. It can also be present if
   * `allowed` is true, to warn that an executable file might fail to start.
   */
  finding?: Finding;
}

/**
 * The same as {@link Explanation}, but with a stricter type: if `allowed` is false, TypeScript
 * knows that `finding` is present.
 */
export type Explained = Explanation & ({ allowed: true } | { allowed: false; finding: Finding });

const readAccess = oneOf<Access | 'create'>('read', 'write', 'execute', 'create');

function* explainCreation(path: RawPath): Steps<Explained> {
  if (path !== '' && ['', '.', '..'].includes(basename(path)))
    throw invalidValue(`"path" must end in the name to create. Received ${quoteRaw(path)}`);
  const finding = yield* creationFinding(path);
  return finding ? { allowed: false, finding } : { allowed: true };
}

/**
 * Adds detail to `absent`, which is a finding that the file does not exist. For 'write' access, the
 * detail is whether the file could be created. For 'execute' access to a name without a slash, the
 * detail is the result of searching PATH for that name.
 */
function* explainAbsence(path: RawPath, access: Access, absent: Finding): Steps<Finding> {
  if (access === 'write') return yield* withCreation(path, absent);
  const isBareName = path !== '' && !path.includes('/') && absent.code === 'missing';
  return access === 'execute' && isBareName ? yield* commandFinding(path, absent) : absent;
}

function* explainSteps(given: unknown, wanted: unknown): Steps<Explained> {
  const path = readPath(given);
  // The `access` argument is required, but `readAccess` would turn undefined into its default,
  // 'read'. So replace undefined with null, which `readAccess` refuses.
  const access = readAccess(wanted ?? null, 'access');
  yield* saveCwd(path);
  if (access === 'create') return yield* explainCreation(path);
  // On NFS, access(2) may answer from the client's cache. So stat the file first. The stat contacts
  // the server and refreshes the cache.
  yield* vm.inspect(path, { follow: true, detailed: true });
  const refusal = yield* vm.access(path, access);
  if (!refusal) {
    const finding = access === 'execute' && (yield* startFinding(path));
    return finding ? { allowed: true, finding } : { allowed: true };
  }
  const code = refusalCode(refusal, path);
  const finding = yield* whyDenied(path, access, code);
  const fuller =
    code === 'ENOENT' ? yield* unlessHidden(explainAbsence(path, access, finding)) : undefined;
  return { allowed: false, finding: fuller ?? finding };
}

/**
 * Asks the kernel whether this process may read, write or execute a path. If access is denied, the
 * result names the file or directory that denies access, and says why. `'create'` asks whether a
 * file may be created at the path, or be replaced there by a rename.
 *
 * @throws `ERR_INVALID_ARG_VALUE` for an unknown `access`, or for `'create'` with a path that does
 *   not end in a name.
 * @throws A system error if the question cannot be answered, such as `EIO`. A denial is a result
 *   and not an error.
 */
export function explainAccess(path: Path, access: Access | 'create'): Promise<Explained> {
  return runAsync(explainSteps(path, access));
}

/** The synchronous {@link explainAccess}. */
export function explainAccessSync(path: Path, access: Access | 'create'): Explained {
  return runSync(explainSteps(path, access));
}
