// Finds the cause of a refusal that the kernel has already given.

import { codeOf } from '../core/errno';
import type { Outcome, Seen } from '../core/outcome';
import type { RawPath } from '../core/paths';
import type { Access } from '../core/rights';
import type { Steps } from '../core/steps';
import { Restriction } from '../portable/boundary';
import { type Fault, type Finding, finding } from '../rules/finding';
import * as vm from '../vm/vm-file';
import { type AccessRules, accessRules } from './caller';
import { deadEnd } from './dead-end';
import { type Hop, trace } from './trace';

/** What overrides the permissions, whatever they are. */
function restriction(file: Seen, access: Access, rules: AccessRules): Fault | undefined {
  const { restrictions, type } = file;
  if (access === 'execute' && type === 'file' && restrictions & Restriction.noExecMount) {
    return { code: 'noexec-mount', says: 'is on a filesystem that is mounted noexec' };
  }
  if (access !== 'write') return undefined;
  if (type !== 'other' && restrictions & Restriction.readOnlyMount) {
    return { code: 'read-only-mount', says: 'is on a filesystem that is mounted read-only' };
  }
  if (restrictions & Restriction.immutable) {
    return { code: 'immutable', says: 'is marked immutable', command: rules.makeMutable };
  }
  return undefined;
}

function permissionFault(file: Outcome, access: Access, rules: AccessRules): Fault | undefined {
  let fault: Fault | undefined;
  try {
    fault = rules.denial(file, access);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error; // An ACL in an unknown format.
  }
  const frozen = fault && file.seen && restriction(file, 'write', rules);
  if (!fault || !frozen) return fault;
  return {
    code: fault.code,
    says: `${fault.says}. That cannot be changed while it ${frozen.says}`,
  };
}

/** Linux does not follow a stranger's link in a directory such as /tmp. */
function* protectedLink(hops: Hop[]): Steps<Finding | undefined> {
  for (const { directory, entry } of hops) {
    if (entry.type !== 'link' || (directory.mode & 0o1002) !== 0o1002) continue;
    if (entry.uid === directory.uid || entry.uid === process.geteuid?.()) continue;
    if (codeOf((yield* vm.inspect(entry.path, { follow: true })).errno) !== 'EACCES') continue;
    const says = `is a link of user ${entry.uid} in a shared directory, which the system does not follow`;
    return finding(entry.path, { code: 'protected-link', says });
  }
  return undefined;
}

export function* whyDenied(path: RawPath, access: Access, code: string): Steps<Finding> {
  const tooLong = code === 'ENAMETOOLONG' && deadEnd({ code, path });
  if (tooLong) return tooLong;
  const rules = accessRules();
  const way = yield* trace(path);
  if (way.obstacle) {
    const { directory, entry } = way.obstacle;
    const nowhere = way.obstacle.code === code && deadEnd(way.obstacle);
    if (nowhere) return nowhere;
    const shut = way.obstacle.code === 'EACCES' && directory;
    const fault = shut && permissionFault(shut, 'execute', rules);
    if (fault) {
      const says = `cannot be searched: it ${fault.says}`;
      return finding(shut.path, { code: 'unsearchable-ancestor', says, command: fault.command });
    }
    const hidden = entry && permissionFault(entry, access, rules);
    if (hidden) return finding(entry.path, hidden);
  }
  const link = yield* protectedLink(way.hops);
  if (link) return link;
  if (!way.obstacle) {
    const fault = restriction(way.end, access, rules) ?? permissionFault(way.end, access, rules);
    if (fault) return finding(way.end.path, fault);
  }
  const says =
    `is refused with ${code}, and nothing that could be inspected explains it. ` +
    'A security module, a sandbox or a network filesystem can refuse without showing why';
  return finding(way.obstacle ? way.obstacle.path : way.end.path, { code: 'unknown', says });
}
