import { fileError, systemError } from '../core/errors';
import type { FileStat } from '../core/outcome';
import {
  extname,
  fromRaw,
  type Path,
  quoteRaw,
  type RawPath,
  readPath,
  WINDOWS,
} from '../core/paths';
import { runAsync, runSync, type Steps } from '../core/steps';
import { type ArchiveEntry, resolveThroughArchive } from '../inspect/asar';
import { accessRules, currentCaller } from '../inspect/caller';
import { whyDenied } from '../inspect/denial/access';
import { whyUnchangeable } from '../inspect/denial/change';
import { helperWarning } from '../inspect/program/helper-warning';
import { explainArchive, HOW_TO_UNPACK } from '../inspect/virtual-paths';
import { modeLabel } from '../mode/format';
import { invalidValue } from '../portable/arguments';
import { isOurs } from '../portable/own-errors';
import { quote } from '../portable/quote';
import { type Finding, finding } from '../rules/finding';
import { absoluteName, saveCwd } from '../vm/origin';
import * as vm from '../vm/vm-file';
import { explain, withCause } from './cause';
import { chmodSteps } from './chmod';
import { can } from './flags';

export interface Executable {
  /** The path to spawn. It is absolute, so that `spawn` does not search PATH for it. */
  path: string;
  /** Whether this call changed the file's mode. */
  changed: boolean;
  /** Present if the file might still fail to start, or if every user can still write to it. */
  finding?: Finding;
}

/**
 * Finds the file on disk that `path` refers to. For a path inside an Electron asar archive, that is
 * the unpacked copy of the file.
 */
function* findRealFile(given: RawPath): Steps<FileStat> {
  if (typeof fromRaw(given) !== 'string') {
    throw invalidValue(`"path" must be UTF-8, or Node cannot spawn it: ${quoteRaw(given)}`);
  }
  const resolved = yield* resolveThroughArchive(given);
  if (typeof resolved !== 'string' && resolved.state === 'packed') {
    const message = `${quoteRaw(given)} is packed inside the archive, where the system cannot run it. ${HOW_TO_UNPACK}`;
    throw fileError('ERR_PACKED_IN_ASAR', message, given);
  }
  const real = typeof resolved === 'string' ? resolved : resolved.unpacked;
  const file = yield* vm.inspect(real, { follow: true, detailed: true });
  if (file.hasStat) return file;
  const virtual = real === given ? undefined : yield* explainArchive(given);
  const { archive } = resolved as ArchiveEntry;
  throw systemError(file.failure, 'stat', real, virtual && `${quoteRaw(archive)} ${virtual}`);
}

/**
 * On Windows, `spawn` tries a name as it is only if the name has an extension, and then tries it
 * with .com and .exe added. This finds the same file. If there is none, it tries the bare name.
 */
function* findProgram(path: RawPath): Steps<FileStat> {
  const endings = WINDOWS ? [...(extname(path).length > 1 ? [''] : []), '.com', '.exe'] : [];
  for (const ending of endings) {
    try {
      const file = yield* findRealFile((path + ending) as RawPath);
      if (file.type !== 'directory') return file;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
    }
  }
  return yield* findRealFile(path);
}

/** Throws if a chmod would fail, or would change the file without making it executable. */
function* refuseIfChmodCannotHelp(file: FileStat): Steps<void> {
  const { restrictions, gid, mode, path } = file;
  const { uid, inGroup } = currentCaller();
  if (restrictions.noExecMount) {
    const why = 'its filesystem is mounted noexec. Copy the file to another filesystem';
    throw systemError('EACCES', 'access', path, why);
  }
  const fault = yield* whyUnchangeable(file);
  if (fault?.code === 'read-only-mount')
    throw systemError(
      'EROFS',
      'chmod',
      path,
      `it ${fault.problem}. Set the execute bit when packaging`,
    );
  if (fault) throw systemError('EPERM', 'chmod', path, yield* explain(finding(path, fault)));
  if (uid !== 0 && mode & 0o2000 && !inGroup(gid)) {
    const why = `it would lose its set-group-id bit, as you are not in group ${gid}. Have root make it executable`;
    throw systemError('EPERM', 'chmod', path, why);
  }
  if ((mode & (uid === 0 ? 0o444 : 0o400)) === 0) {
    const why = `its mode is ${modeLabel(mode)}, and an execute bit is added only where the read bit is set. Call setReadable first`;
    throw systemError('EACCES', 'access', path, why);
  }
}

/**
 * Adds an execute bit wherever the mode has a read bit, so that 0o640 becomes 0o750, for example.
 * Returns whether the mode changed.
 */
function* addExecuteBits(file: FileStat): Steps<boolean> {
  const { path } = file;
  const { policy } = accessRules();
  if (policy && (yield* vm.access(path, 'execute'))?.code === 'EPERM') {
    const { message } = yield* whyDenied(file.path, 'execute', 'EPERM');
    throw systemError('EPERM', 'access', path, message);
  }
  yield* refuseIfChmodCannotHelp(file);
  return (yield* chmodSteps(fromRaw(path), `+${((file.mode & 0o444) >> 2).toString(8)}`)).changed;
}

/**
 * If everyone may write to the file, tries to take that permission from the group and others.
 * Returns whether the mode changed. If it did not, `helperWarning` reports the open mode.
 */
function* closeToWriters(file: FileStat): Steps<boolean> {
  if (WINDOWS || !(file.mode & 0o002)) return false;
  try {
    yield* refuseIfChmodCannotHelp(file);
    return (yield* chmodSteps(fromRaw(file.path), 'go-w')).changed;
  } catch (error) {
    if (!isOurs(error)) throw error;
    return false;
  }
}

function* executableSteps(given: unknown): Steps<Executable> {
  const checked = readPath(given);
  yield* saveCwd(checked);
  const file = yield* findProgram(yield* absoluteName(checked));
  const path = fromRaw(file.path).toString();
  if (file.type !== 'file') {
    const what = file.type === 'directory' ? 'directory' : 'device, FIFO or socket';
    const message = `${quote(path)} is a ${what}, and not a regular file. Pass the path of the program itself`;
    throw fileError('ERR_NOT_REGULAR_FILE', message, file.path);
  }
  let changed = yield* closeToWriters(file);
  if (!(yield* can(path, 'execute'))) {
    changed = (yield* addExecuteBits(file)) || changed;
    if (!(yield* can(path, 'execute'))) {
      const cause = yield* explain(yield* whyDenied(file.path, 'execute', 'EACCES'));
      throw systemError('EACCES', 'access', file.path, cause);
    }
  }
  const warning = yield* helperWarning(file.path);
  return warning ? { path, changed, finding: warning } : { path, changed };
}

/**
 * Makes a file executable, and returns a path that can be passed to `spawn`. A path inside
 * Electron's `app.asar` is mapped to the file's copy in `app.asar.unpacked`. If the file is not
 * executable yet, an execute bit is added wherever the mode has a read bit. For example, 0o640
 * becomes 0o750. If everyone may write to the file, the group and others lose that permission, so
 * 0o666 becomes 0o755. On Windows, the path may leave out `.exe`.
 *
 * @throws `ERR_PACKED_IN_ASAR` if the file is only inside an Electron archive.
 * @throws `ERR_NOT_REGULAR_FILE` for a directory, device, FIFO or socket.
 * @throws `EROFS` or `EPERM` if the file needs a chmod that is not possible.
 * @throws `EACCES` if the mount is noexec, or if the file has no read bit.
 * @throws Another system error, such as `ENOENT`, if the file cannot be reached.
 */
export function ensureExecutable(path: Path): Promise<Executable> {
  return runAsync(withCause(executableSteps(path)));
}

/** The synchronous {@link ensureExecutable}. */
export function ensureExecutableSync(path: Path): Executable {
  return runSync(withCause(executableSteps(path)));
}
