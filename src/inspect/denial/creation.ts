// Checks whether the calling user may create a file at a path, or rename another file onto that
// path. Both depend on the permissions of the parent directory. The mode of a file that is already
// at the path does not matter.
import { basename, child, dirname, quoteRaw, type RawPath, WINDOWS } from '../../core/paths';
import type { Steps } from '../../core/steps';
import { type Finding, finding } from '../../rules/finding';
import { UNMAPPED_OWNER } from '../../rules/identity';
import { changeRestriction } from '../../rules/restrictions';
import * as vm from '../../vm/vm-file';
import { accessRules, currentCaller } from '../caller';
import { readMounts } from '../mounts';
import { type TraceFailure, trace } from '../trace';
import { unresolvableFinding } from '../unresolvable';
import { refusalCode, whyDenied } from './access';

/** Returns why an existing entry may not be replaced, although its directory is writable. */
function* replacementFinding(path: RawPath): Steps<Finding | undefined> {
  const traced = yield* trace(child(dirname(path), '.'));
  if (traced.failure) return undefined;
  const directory = traced.end;
  const entry = yield* vm.inspect(child(directory.path, basename(path)), { detailed: true });
  if (!entry.hasStat) return undefined;
  const caller = currentCaller();
  const owners = [entry.uid, directory.uid];
  const bypassesStickyBit =
    caller.uid === 0 && !caller.isUnmappedUser(entry.uid) && !caller.isUnmappedGroup(entry.gid);
  if (directory.mode & 0o1000 && !bypassesStickyBit && !owners.some(caller.isUser)) {
    if (caller.isUnmappedUser(caller.uid) && owners.some(caller.isUnmappedUser)) {
      const problem = `${UNMAPPED_OWNER.problem}. In its sticky directory, only the owner may replace it`;
      return finding(entry.path, { ...UNMAPPED_OWNER, problem });
    }
    const problem = `has the sticky bit, and ${quoteRaw(entry.path)} belongs to another user, so you may not replace it. Choose another name`;
    return finding(directory.path, { code: 'sticky-directory', problem });
  }
  if ((yield* readMounts()).isMountPoint(entry.path)) {
    const problem =
      'is a mount point, which no rename can replace. Mount its parent directory instead';
    return finding(entry.path, { code: 'mount-point', problem });
  }
  for (const { path, restrictions } of [entry, directory]) {
    const restriction = changeRestriction(restrictions);
    if (restriction) return finding(path, restriction);
  }
  const undeletable = accessRules(caller).undeletable?.(entry, directory);
  return undeletable && finding(entry.path, undeletable);
}

/**
 * Returns why the calling user cannot create or replace the file at `path`. A missing parent
 * directory is simply reported as missing. {@link creationFinding} goes further, and checks whether
 * that directory could be created.
 */
function* refusalToCreate(path: RawPath): Steps<Finding | undefined> {
  if (path === '') return unresolvableFinding({ code: 'ENOENT', path });
  // Append "/." to the parent's path. The access(2) below then fails unless the parent is a
  // directory that the user may search.
  const directory = child(dirname(path), '.');
  // On NFS, the access(2) below could give a stale answer from the client's cache. So stat the
  // directory first: that asks the server, and refreshes the cache. The stat's result is not
  // needed.
  yield* vm.inspect(directory, { follow: true, detailed: true });
  const refusal = yield* vm.access(directory, 'write', WINDOWS ? 'write' : 'execute');
  if (refusal) return yield* whyDenied(directory, 'write', refusalCode(refusal, path));
  if (WINDOWS) {
    // Windows ignores the "/." that was appended above, so the access check passes even if the
    // parent is a regular file. Check the parent's type separately.
    const found = yield* vm.inspect(dirname(path), { follow: true });
    if (found.hasStat && found.type !== 'directory')
      return unresolvableFinding({ code: 'ENOTDIR', path: found.path });
  }
  const entry = yield* vm.inspect(child(dirname(path), basename(path)));
  if (entry.hasStat) return yield* replacementFinding(path);
  const code = entry.failure?.code;
  return code === 'ENAMETOOLONG' ? unresolvableFinding({ code, path }) : undefined;
}

/**
 * Finds the first component of a path that does not exist. Returns undefined if the whole path
 * exists, or if resolving it fails for another reason.
 */
function* firstMissing(path: RawPath): Steps<TraceFailure | undefined> {
  const { failure } = yield* trace(path);
  return failure?.code === 'ENOENT' && !failure.virtual ? failure : undefined;
}

function cannotCreate(absent: Finding, cause: Finding): string {
  return `${absent.message}, and you may not create it: ${cause.message}`;
}

/**
 * Returns why the calling user cannot create or replace the file at `path`, or undefined if they
 * can. The path must end in a file name.
 */
export function* creationFinding(path: RawPath): Steps<Finding | undefined> {
  const found = yield* refusalToCreate(path);
  if (found?.code !== 'missing' || path === '') return found;
  const parent = yield* firstMissing(path);
  if (!parent) return found;
  // A parent directory is missing. Check whether the user could create that directory, and if not,
  // report why.
  const cause = yield* refusalToCreate(parent.path);
  if (!cause) return { ...found, message: `${found.message}, but you may create it first` };
  return cause.code === 'missing' ? found : { ...cause, message: cannotCreate(found, cause) };
}

/** Extends `absent`, the finding for a missing file, to say whether the file could be created. */
export function* withCreation(path: RawPath, absent: Finding): Steps<Finding> {
  const missing = path !== '' && (yield* firstMissing(path));
  if (!missing) return absent;
  const cause = yield* refusalToCreate(missing.path);
  if (cause) return { ...absent, message: cannotCreate(absent, cause) };
  const ending = missing.isLast ? 'but you may create it' : 'so nothing can be created in it yet';
  return { ...absent, message: `${absent.message}, ${ending}` };
}
