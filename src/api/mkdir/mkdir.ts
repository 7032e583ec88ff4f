import { systemError } from '../../core/errors';
import type { FileStat, Outcome } from '../../core/outcome';
import { dirname, type Path, type RawPath, readPath, withoutTrailingDots } from '../../core/paths';
import { runAsync, runSync, type Steps } from '../../core/steps';
import { whyNotEnforced } from '../../inspect/enforcement';
import { filesystemFinder } from '../../inspect/mounts';
import { creationMode } from '../../mode/parse';
import type { Mode } from '../../mode/program';
import { boolean, oneOf, optionsReader } from '../../portable/arguments';
import { type Created, type ModeRequest, makeDirectory } from '../../vm/create';
import { saveCwd } from '../../vm/origin';
import * as vm from '../../vm/vm-file';
import { withCause } from '../cause';
import { adviceForFailure } from '../creation/advice';
import { creationError, refuseUnenforcedMode, warnOfLeftover } from '../creation/errors';
import { checkExisting, fixExisting } from './existing';

export interface MkdirOptions {
  /**
   * The exact mode of the directory. The umask is not applied. A symbolic mode such as `'u=rwx'`
   * starts from no permissions. Default: `0o700`.
   */
  mode?: Mode | undefined;
  /** Create missing parent directories too. Default: false. */
  recursive?: boolean | undefined;
  /**
   * What to do if the directory already exists:
   * - `'check'`: fail unless it has the requested mode.
   * - `'keep'`: accept it as it is.
   * - `'fix'`: change it to the requested mode.
   *
   * Without `recursive`, the default is to fail with `EEXIST`. With `recursive`, the default is
   * `'check'`. Passing `verify: false` as well changes that default to `'keep'`.
   */
  existing?: 'check' | 'keep' | 'fix' | undefined;
  /** If false, do not fail when the filesystem cannot store or enforce the mode. Default: true. */
  verify?: boolean | undefined;
}

const readExisting = oneOf('check', 'keep', 'fix');
const readMkdirOptions = optionsReader({
  mode: creationMode(0o700, true, 'use fs.mkdir, which lets a directory inherit its access'),
  recursive: boolean(false),
  existing: (value, name) => (value === undefined ? undefined : readExisting(value, name)),
  verify: boolean(true),
});

function* createDirectory(path: RawPath, wanted: ModeRequest): Steps<Created> {
  const first = yield* makeDirectory(path, wanted);
  if (!first.hasStat || first.failure?.code !== 'needsMountOptions') return first;
  const filesystem = filesystemFinder()(first);
  const refusal = whyNotEnforced(filesystem, wanted);
  return yield* makeDirectory(path, { ...wanted, filesystem, refusal });
}

/**
 * Creates the directory if nothing is at `path`. Returns the file that was already there, or
 * undefined if this call created the directory.
 */
function* ensureDirectory(
  path: RawPath,
  wanted: ModeRequest,
  parents: boolean,
  follow: boolean,
): Steps<FileStat | undefined> {
  const look = (): Steps<Outcome> => vm.inspect(path, { follow, detailed: follow, scope: 'write' });

  let found = yield* look();
  if (found.hasStat) return found;
  if (found.failure?.code !== 'ENOENT' || path === '') {
    throw systemError(found.failure, 'mkdir', path);
  }
  let result = yield* createDirectory(path, wanted);
  if (parents && result.failure?.code === 'ENOENT' && dirname(path) !== path) {
    yield* ensureDirectory(dirname(path), { ...wanted, mode: wanted.mode | 0o300 }, true, true);
    result = yield* createDirectory(path, wanted);
  }
  if (result.failure) {
    found = yield* look(); // Another process or call may have just created the directory.
    if (!found.hasStat)
      throw creationError(result, { syscall: 'mkdir', hint: yield* adviceForFailure(result) });
  }
  warnOfLeftover(result);
  return found.hasStat ? found : undefined;
}

function* mkdirSteps(path: unknown, options: unknown): Steps<void> {
  const checked = readPath(path);
  const { mode, verify, recursive, existing: chosen } = readMkdirOptions(options);
  // With `verify: false`, `existing` defaults to 'keep' instead of 'check'. Callers pass
  // `verify: false` for filesystems that do not store modes. On those, 'check' would reject even a
  // directory that an earlier mkdirExact call had created.
  const existing = chosen ?? (recursive ? (verify ? 'check' : 'keep') : undefined);
  const raw = withoutTrailingDots(checked);

  yield* saveCwd(checked);
  const found = yield* ensureDirectory(raw, { mode, verify }, recursive, existing !== undefined);
  if (!found) return;
  if (!existing || found.type !== 'directory') throw systemError('EEXIST', 'mkdir', checked);
  if (existing !== 'keep') refuseUnenforcedMode(found, { mode, verify }, checked);
  if (existing === 'check') yield* checkExisting(found, mode, checked);
  else if (existing === 'fix') yield* fixExisting(found, { mode, verify });
}

/**
 * Creates a directory with exactly the given mode, whatever the umask. An existing directory is
 * changed only with `existing: 'fix'`.
 *
 * @throws `ERR_MODE_NOT_APPLIED` if `existing` is `'check'` and the existing directory has another
 *   mode, or if the filesystem cannot store the mode.
 * @throws `EPERM` if `existing` is `'fix'` and the path is another user's directory, a home
 *   directory, a shared directory or one of the system's, such as /etc.
 * @throws `ERR_INVALID_MODE`, or a system error such as `EEXIST`, `ENOENT` or `EACCES`.
 */
export function mkdirExact(path: Path, options?: MkdirOptions): Promise<void> {
  return runAsync(withCause(mkdirSteps(path, options)));
}

/** The synchronous {@link mkdirExact}. */
export function mkdirExactSync(path: Path, options?: MkdirOptions): void {
  runSync(withCause(mkdirSteps(path, options)));
}
