// Finds the cause of a refusal that the kernel has already given.

import { dirname } from 'node:path';
import { codeOf } from '../core/errno';
import { systemError } from '../core/errors';
import type { Outcome, Seen } from '../core/outcome';
import { type CheckedPath, quoteRaw, type RawPath, WINDOWS } from '../core/paths';
import type { Access } from '../core/rights';
import type { Steps } from '../core/steps';
import { Restriction } from '../portable/boundary';
import { changeBarrier, dataVault, quarantine } from '../rules/darwin-policy';
import { type Fault, type Finding, finding } from '../rules/finding';
import * as vm from '../vm/vm-file';
import { type AccessRules, accessRules, currentCaller } from './caller';
import { deadEnd } from './dead-end';
import { hindered, hindrance } from './hindrance';
import { readMounts } from './mounts';
import { type Hop, type Trace, trace } from './trace';

const REFUSALS = /^(EACCES|EPERM|EROFS|ETXTBSY|ENOENT|ENOTDIR|ELOOP|ENAMETOOLONG)$/;

/** The code of an answer that means "no". One that means "something is broken" is thrown. */
export function refusalCode(errno: number, path: CheckedPath): string {
  if (!REFUSALS.test(codeOf(errno))) throw systemError(errno, 'access', path);
  return codeOf(errno);
}

/** What overrides the permissions, whatever they are. */
function restriction(file: Seen, access: Access, rules: AccessRules): Fault | undefined {
  const { restrictions, type } = file;
  if (access === 'execute' && type === 'file' && restrictions & Restriction.noExecMount) {
    return { code: 'noexec-mount', says: 'is on a filesystem that is mounted noexec' };
  }
  if (access !== 'write') return undefined;
  const barrier = changeBarrier(restrictions);
  if (barrier) return barrier;
  if (type !== 'other' && restrictions & Restriction.readOnlyMount) {
    return { code: 'read-only-mount', says: 'is on a filesystem that is mounted read-only' };
  }
  if (restrictions & Restriction.immutable) {
    return { code: 'immutable', says: 'is marked immutable', command: rules.makeMutable };
  }
  return undefined;
}

/** The directory that holds a file, which a relative path may not have passed. */
function* folderOf({ path }: Outcome, hops: Hop[]): Steps<Seen | undefined> {
  const passed = hops.find(({ entry }) => entry.path === path);
  if (passed) return passed.directory;
  const way = dirname(path) === path ? undefined : yield* trace(dirname(path));
  return way && !way.obstacle ? way.end : undefined;
}

function* permissionFault(
  file: Outcome,
  access: Access,
  rules: AccessRules,
  hops: Hop[],
): Steps<Fault | undefined> {
  const directory = yield* folderOf(file, hops);
  let fault: Fault | undefined;
  try {
    fault = rules.denial(file, access, directory);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error; // An ACL in an unknown format.
  }
  if (!fault || !file.seen) return fault;
  const mount = fault.command ? (yield* readMounts()).mountOf(file.path) : undefined;
  return hindered(fault, hindrance(file.restrictions, mount));
}

/** Linux does not follow a stranger's link in a directory such as /tmp. */
function* protectedLink(hops: Hop[]): Steps<Finding | undefined> {
  const { isUser, isUnmappedUser } = currentCaller();
  for (const { directory, entry } of hops) {
    if (entry.type !== 'link' || (directory.mode & 0o1002) !== 0o1002) continue;
    const isUnmapped = isUnmappedUser(entry.uid);
    if ((entry.uid === directory.uid && !isUnmapped) || isUser(entry.uid)) continue;
    if (codeOf((yield* vm.inspect(entry.path, { follow: true })).errno) !== 'EACCES') continue;
    const owner = isUnmapped ? 'an unmapped user' : `user ${entry.uid}`;
    const says = `is a link of ${owner} in a shared directory, which the system does not follow`;
    return finding(entry.path, { code: 'protected-link', says });
  }
  return undefined;
}

/** The system's own refusal comes before the permissions are looked at, so they are not to blame. */
function policyFinding(way: Trace, access: Access, rules: AccessRules, policy: Fault): Finding {
  const last = way.obstacle ? way.obstacle.directory : way.end;
  const vault = last && dataVault(last.restrictions);
  if (last && vault) return finding(last.path, vault);
  if (way.obstacle) return finding(way.obstacle.path, policy);
  const { end } = way;
  const flagged =
    access === 'execute' ? quarantine(end.restrictions) : restriction(end, access, rules);
  return finding(end.path, flagged ?? policy);
}

export function* whyDenied(path: RawPath, access: Access, code: string): Steps<Finding> {
  const tooLong = code === 'ENAMETOOLONG' && deadEnd({ code, path });
  if (tooLong) return tooLong;
  const rules = accessRules();
  const way = yield* trace(path);
  if (code === 'EPERM' && rules.policy) return policyFinding(way, access, rules, rules.policy);
  if (way.obstacle) {
    const { directory, entry } = way.obstacle;
    // Windows says that a name below a file is missing.
    const asSaid = WINDOWS && way.obstacle.code === 'ENOTDIR' ? 'ENOENT' : way.obstacle.code;
    const nowhere = asSaid === code && deadEnd(way.obstacle);
    if (nowhere) return nowhere;
    const shut = way.obstacle.code === 'EACCES' && directory;
    const fault = shut && (yield* permissionFault(shut, 'execute', rules, way.hops));
    if (fault) {
      const says = `cannot be searched: it ${fault.says}`;
      return finding(shut.path, { ...fault, code: 'unsearchable-ancestor', says });
    }
    const hidden = entry && (yield* permissionFault(entry, access, rules, way.hops));
    if (hidden) return finding(entry.path, hidden);
  }
  const link = yield* protectedLink(way.hops);
  if (link) return link;
  if (!way.obstacle) {
    const fault =
      restriction(way.end, access, rules) ??
      (yield* permissionFault(way.end, access, rules, way.hops));
    if (fault) return finding(way.end.path, fault);
  }
  const says =
    `is refused with ${code}, and nothing that could be inspected explains it. ` +
    (way.hidden === undefined
      ? 'A security module, a sandbox or a network filesystem can refuse without showing why'
      : `Node's permission model hides ${quoteRaw(way.hidden)}, which is on the way`);
  return finding(way.obstacle ? way.obstacle.path : way.end.path, { code: 'unknown', says });
}
