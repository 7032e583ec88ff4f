// Finds the reason why the kernel denied read, write or execute access to a path.

import { REFUSALS } from '../../core/errno';
import { systemError } from '../../core/errors';
import type { Failure, FileStat, Outcome } from '../../core/outcome';
import { dirname, quoteRaw, type RawPath, WINDOWS } from '../../core/paths';
import type { Steps } from '../../core/steps';
import type { Access } from '../../mode/program';
import { dataVault, quarantine } from '../../rules/darwin-policy';
import { type Fault, type Finding, finding } from '../../rules/finding';
import { changeRestriction } from '../../rules/restrictions';
import * as vm from '../../vm/vm-file';
import { type AccessRules, accessRules, currentCaller } from '../caller';
import { readMounts } from '../mounts';
import { type Lookup, type Trace, trace, unlessHidden } from '../trace';
import { whyUnfixable, withReasonInsteadOfFix } from '../unfixable';
import { unresolvableFinding } from '../unresolvable';

/**
 * Returns the code of a failed access(2), such as 'EACCES'. The error must be one
 * that means that the path cannot be used. For any other error, such as EIO, this function throws.
 */
export function refusalCode(refusal: Pick<Failure, 'code' | 'errno'>, path: RawPath): string {
  const { code } = refusal;
  // `explainAccess` must report ENAMETOOLONG as a finding, and not throw. That code cannot be added
  // to `REFUSALS`, because `canRead` uses the same list and must throw for ENAMETOOLONG.
  if (REFUSALS.includes(code) || code === 'ENAMETOOLONG') return code;
  throw systemError(refusal, 'access', path);
}

/** Finds a cause that denies access whatever the permissions are, such as a read-only mount. */
function restrictionFault(file: FileStat, access: Access, code: string): Fault | undefined {
  const { restrictions, type } = file;
  if (access === 'execute' && type === 'file' && restrictions.noExecMount) {
    return { code: 'noexec-mount', problem: 'is on a filesystem that is mounted noexec' };
  }
  const restriction = access === 'write' ? changeRestriction(restrictions) : undefined;
  // A device can be written on a read-only mount, and an append-only flag never gives EACCES.
  if (restriction?.code === 'read-only-mount' && type === 'other') return undefined;
  return restrictions.appendOnly && code === 'EACCES' ? undefined : restriction;
}

/**
 * Returns the stat of a file's parent directory. `lookups` lists the directories that were visited
 * while the file's path was resolved, and usually includes the parent. But a relative path can be
 * resolved without visiting the parent. This function then looks up the parent itself.
 */
export function* parentOf({ path }: Outcome, lookups: Lookup[] = []): Steps<FileStat | undefined> {
  const passed = lookups.find(({ entry }) => entry.path === path);
  if (passed) return passed.directory;
  const traced = dirname(path) === path ? undefined : yield* trace(dirname(path));
  return traced && !traced.failure ? traced.end : undefined;
}

function* permissionFault(
  file: Outcome,
  access: Access,
  rules: AccessRules,
  lookups: Lookup[],
): Steps<Fault | undefined> {
  const directory = yield* parentOf(file, lookups);
  let fault: Fault | undefined;
  try {
    fault = rules.denial(file, access, directory);
  } catch (error) {
    // `rules.denial` throws a RangeError if the file's ACL has an unknown format. Ignore that
    // error.
    if (!(error instanceof RangeError)) throw error;
  }
  if (!fault || !file.hasStat) return fault;
  const mount = fault.command ? (yield* readMounts()).mountOf(file.path) : undefined;
  return withReasonInsteadOfFix(fault, whyUnfixable(file.restrictions, mount));
}

/**
 * Finds a symbolic link that Linux refuses to follow because of fs.protected_symlinks: a link that
 * another user owns in a sticky, world-writable directory such as /tmp.
 */
function* protectedLink(lookups: Lookup[]): Steps<Finding | undefined> {
  const { isUser, isUnmappedUser } = currentCaller();
  for (const { directory, entry } of lookups) {
    if (entry.type !== 'link' || (directory.mode & 0o1002) !== 0o1002) continue;
    const isUnmapped = isUnmappedUser(entry.uid);
    if ((entry.uid === directory.uid && !isUnmapped) || isUser(entry.uid)) continue;
    if ((yield* vm.inspect(entry.path, { follow: true })).failure?.code !== 'EACCES') continue;
    const owner = isUnmapped ? 'an unmapped user' : `user ${entry.uid}`;
    const problem = `is a link that ${owner} owns in a shared directory, and the system does not follow such a link (fs.protected_symlinks)`;
    return finding(entry.path, { code: 'protected-link', problem });
  }
  return undefined;
}

/**
 * Explains an EPERM on macOS. That error comes from a system policy, such as the privacy settings.
 * macOS checks its policies before the file's mode and ACL, so the mode and ACL cannot be the cause
 * and are not examined.
 */
function policyFinding(traced: Trace, access: Access, policy: Fault): Finding {
  const last = traced.failure ? traced.failure.directory : traced.end;
  const vault = last && dataVault(last.restrictions);
  if (last && vault) return finding(last.path, vault);
  if (traced.failure) return finding(traced.failure.path, policy);
  const { end } = traced;
  const flagged =
    access === 'execute' ? quarantine(end.restrictions) : restrictionFault(end, access, 'EPERM');
  return finding(end.path, flagged ?? policy);
}

export function* whyDenied(path: RawPath, access: Access, code: string): Steps<Finding> {
  const tooLong = code === 'ENAMETOOLONG' && unresolvableFinding({ code, path });
  if (tooLong) return tooLong;
  const rules = accessRules();
  const traced = yield* trace(path);
  if (code === 'EPERM' && rules.policy) return policyFinding(traced, access, rules.policy);
  if (traced.failure) {
    const { directory, entry } = traced.failure;
    // `code` is the error that the system returned. For a path such as `file.txt/x`, Windows
    // returns ENOENT, but `trace` reports ENOTDIR. Convert the latter so that the two can be
    // compared.
    const reportedCode =
      WINDOWS && traced.failure.code === 'ENOTDIR' ? 'ENOENT' : traced.failure.code;
    const unresolvable = reportedCode === code && unresolvableFinding(traced.failure);
    if (unresolvable) return unresolvable;
    const unsearchable = traced.failure.code === 'EACCES' && directory;
    const fault =
      unsearchable && (yield* permissionFault(unsearchable, 'execute', rules, traced.lookups));
    if (fault) {
      const problem = `cannot be searched: it ${fault.problem}`;
      return finding(unsearchable.path, { ...fault, code: 'unsearchable-ancestor', problem });
    }
    const hidden = entry && (yield* permissionFault(entry, access, rules, traced.lookups));
    if (hidden) return finding(entry.path, hidden);
  }
  const link = yield* protectedLink(traced.lookups);
  if (link) return link;
  // Only the kernel can follow some paths, such as /dev/stdin. The file can still be inspected.
  const end = traced.failure
    ? yield* unlessHidden(vm.inspect(path, { follow: true, detailed: true }))
    : traced.end;
  if (end?.hasStat) {
    const fault =
      restrictionFault(end, access, code) ??
      (yield* permissionFault(end, access, rules, traced.lookups));
    if (fault) return finding(end.path, fault);
  }
  const problem =
    `cannot be accessed as requested: the system returned ${code}, and no cause could be found. ` +
    (traced.hidden === undefined
      ? 'A security module, a sandbox or a network filesystem can deny access without showing why'
      : `Node's permission model hides ${quoteRaw(traced.hidden)}, which is part of the path`);
  return finding(traced.failure ? traced.failure.path : traced.end.path, {
    code: 'unknown',
    problem,
  });
}
