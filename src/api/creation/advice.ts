// Finds out why a file could not be created or replaced, and what the caller can do about it. The
// tests in test/api/advice.test.mjs carry out each piece of advice, and check that it
// works and harms nobody.

import type { FileStat, Outcome } from '../../core/outcome';
import { dirname, type RawPath, WINDOWS } from '../../core/paths';
import { ifPossible, type Steps } from '../../core/steps';
import { currentCaller } from '../../inspect/caller';
import { whyDenied } from '../../inspect/denial/access';
import { creationFinding } from '../../inspect/denial/creation';
import { filesystemFinder } from '../../inspect/mounts';
import { type Finding, finding } from '../../rules/finding';
import { chownFix } from '../../rules/posix-fixes';
import { realPath } from '../../vm/node-fs';
import * as vm from '../../vm/vm-file';
import { explain, pathOf, stepFor } from '../cause';
import { whyProtected } from './protected-directories';

const CREATION_DENIED = /^(EACCES|EPERM|EROFS|EBUSY|ENOENT)$/;
const ELSEWHERE = 'Choose a path in a directory that you own';
const PLAIN_WRITE =
  "fs.writeFile, which writes in place and keeps the file's owner and permissions";
/**
 * Matches system directories such as /etc and /usr. Our error messages never suggest a chown of
 * these. Giving such a directory to an ordinary user would break the system, or give that user
 * control of the system.
 */
const SYSTEM_DIRECTORY =
  /^(\/private)?\/((s?bin|boot|dev|lib\w*|proc|root|sys|usr(?!\/src\/.)|System|Library)(\/.*)?|etc(\/.*)?|home|media|mnt|opt|run|srv|var(\/[^/]*)?|Applications|Users|Volumes)\/*$/;

export const joinSentences = (...sentences: (string | undefined)[]): string | undefined =>
  sentences.filter(Boolean).join('. ') || undefined;

function* mayWrite({ path, type }: FileStat): Steps<boolean> {
  // access(2) allows writing to an append-only file, although only an append would work.
  const file = yield* vm.inspect(path, { follow: true, detailed: true });
  if (!file.hasStat || file.restrictions.appendOnly) return false;
  return !(yield* vm.access(path, 'write', type === 'directory' && !WINDOWS ? 'execute' : 'write'));
}

/**
 * Returns advice to chown a directory that belongs to root but seems to be meant for the calling
 * user. For example, Docker creates volumes with root as the owner. Returns undefined if a chown
 * would not help or could do harm.
 */
function* chownAdvice(directory: FileStat): Steps<string | undefined> {
  const caller = currentCaller();
  const isLocked = directory.restrictions.readOnlyMount || directory.restrictions.immutable;
  if (directory.uid !== 0 || caller.uid === 0 || caller.isUnmappedUser(caller.uid))
    return undefined;
  // After a chown, the owner's bits would apply to the caller. So a chown helps only if those bits
  // include write and search permission. Also, do not suggest a chown of a group-writable
  // directory, because other users probably share that directory.
  if (isLocked || (directory.mode & 0o320) !== 0o300) return undefined;
  if (directory.needsMountOptions && filesystemFinder()(directory).mayChooseOwner) return undefined;
  const path = yield* realPath(directory.path);
  if (SYSTEM_DIRECTORY.test(path) || (yield* whyProtected(directory))) return undefined;
  const { fix } = finding(path, {
    code: 'other-bits',
    problem: '',
    ...chownFix(caller, directory, 0),
  });
  return `If that directory is meant for this program alone, as a Docker volume is, have root run: ${fix}`;
}

/**
 * Returns advice for the error that is thrown when this package refuses to change a directory's
 * mode. For example, the package refuses to change /tmp or another user's directory.
 */
export function* adviceForDirectory(directory: FileStat): Steps<string> {
  // Suggest creating a subdirectory only if root or the caller owns this directory. Any other owner
  // could later replace the caller's subdirectory.
  const isTrusted = directory.uid === 0 || currentCaller().isUser(directory.uid);
  if (isTrusted && (yield* ifPossible(mayWrite(directory))))
    return 'Create a directory of your own inside it';
  return (yield* ifPossible(chownAdvice(directory))) ?? ELSEWHERE;
}

/**
 * Returns advice for a file that belongs to another user. The caller may be able to write to the
 * file, but cannot change its mode or replace it.
 */
export function* adviceForSharedFile(path: RawPath): Steps<string> {
  const parent = yield* ifPossible(vm.inspect(dirname(path), { follow: true }));
  // Do not suggest fs.writeFile in a sticky directory such as /tmp. Another user may have planted
  // the file there to capture what the caller writes. Also, Linux's fs.protected_regular setting
  // can make fs.writeFile fail for another user's file in such a directory.
  if (!parent?.hasStat || parent.mode & 0o1000) return 'Choose another path';
  return `If the content is secret, choose another path. If you mean to share the file with its owner, use ${PLAIN_WRITE}`;
}

/** The options of writeFileExact that decide which way of writing in place would suit the caller. */
type Wanted = { preserve?: string; inherit?: boolean };

/**
 * Returns advice for when the existing file `old` cannot be replaced by a rename. The advice is
 * normally to write to the file in place. Returns undefined if the caller has no write permission
 * for the file.
 */
export function* inPlaceAdvice(
  old: Outcome | undefined,
  wanted: Wanted,
): Steps<string | undefined> {
  if (!old?.hasStat || !(yield* ifPossible(mayWrite(old)))) return undefined;
  const caller = currentCaller();
  const isOwn = WINDOWS || caller.isUser(old.uid);
  const keepsPermissions = wanted.inherit || wanted.preserve === 'everything';
  if (isOwn && !keepsPermissions)
    return 'You may write to the file itself, so use openExact, which writes in place';
  if (isOwn) return `You may write to the file itself, so use ${PLAIN_WRITE}`;
  return yield* adviceForSharedFile(old.path);
}

function* adviceForFinding(finding: Finding, old: Outcome | undefined): Steps<string | undefined> {
  // The messages of these two findings already say what to do.
  if (finding.code === 'mount-point' || finding.code === 'sticky-directory') return undefined;
  if (finding.code === 'missing') return 'Create that directory, and try again';
  const step = yield* stepFor(finding);
  if (step) return step;
  // If the existing file belongs to another user, do not suggest a chown of its directory. That
  // would give the caller control of the other user's file.
  if (finding.code !== 'other-bits' || (old?.hasStat && !currentCaller().isUser(old.uid)))
    return ELSEWHERE;
  const directory = yield* vm.inspect(pathOf(finding), { detailed: true });
  return (directory.hasStat && (yield* chownAdvice(directory))) || ELSEWHERE;
}

/**
 * Explains why `path` could not be created or replaced, and what to do about it. `old` is the file
 * that is already at that path, if any.
 */
export function* creationAdvice(
  path: RawPath,
  code: string,
  old?: Outcome,
  wanted: Wanted = {},
): Steps<string | undefined> {
  if (!CREATION_DENIED.test(code)) return undefined;
  const finding = yield* ifPossible(creationFinding(path));
  const advice =
    (yield* inPlaceAdvice(old, wanted)) ??
    (finding && (yield* ifPossible(adviceForFinding(finding, old))));
  const isAboutDirectory =
    old?.hasStat && finding && !/^(mount-point|immutable)$/.test(finding.code);
  const why = isAboutDirectory ? 'replacing the file requires a rename in its directory, but ' : '';
  return joinSentences(finding && why + finding.message, advice);
}

/** Explains why an existing file could not be opened for writing. */
export function* openingAdvice(path: RawPath, code: string): Steps<string | undefined> {
  if (!/^(EACCES|EPERM|EROFS)$/.test(code)) return undefined;
  const finding = yield* ifPossible(whyDenied(path, 'write', code));
  return finding && (yield* explain(finding));
}

/** Returns advice for a native call that failed to create `path`. */
export function* adviceForFailure(
  { failure, path }: Outcome,
  old?: Outcome,
  wanted: Wanted = {},
): Steps<string | undefined> {
  const { code = '', stage } = failure ?? {};
  if (WINDOWS && stage === 'acl' && code === 'EPERM')
    return 'it cannot be made private. That happens on a network share if the server knows you under a different account. To let the share decide who has access, pass a mode that has group or other bits, such as 0o644, and leave out the preserve option';
  if (WINDOWS && stage === 'rename' && (code === 'EPERM' || code === 'EBUSY')) {
    const finding = yield* ifPossible(creationFinding(path));
    const cause =
      finding?.message ?? 'another program might have the file open. Close that program';
    return joinSentences(cause, yield* inPlaceAdvice(old, wanted));
  }
  return yield* creationAdvice(path, code, old, wanted);
}
