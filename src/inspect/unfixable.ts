// Explains why a chmod could not fix a file's permissions, for example on a read-only mount.
import { describeFilesystem } from '../core/filesystems';
import type { Restrictions } from '../core/outcome';
import { quote } from '../portable/quote';
import type { Fault } from '../rules/finding';
import { changeRestriction } from '../rules/restrictions';
import type { Mount } from './mounts';

/**
 * Returns a sentence that says why a chmod would not work, or undefined if a chmod should work. For
 * most FUSE mounts, the mount table does not show whether the filesystem stores modes. The sentence
 * then says only that a chmod may not work.
 */
export function whyUnfixable(restrictions: Restrictions, mount?: Mount): string | undefined {
  const restriction = changeRestriction(
    mount?.options.includes('ro') ? { readOnlyMount: true } : restrictions,
  );
  if (restriction) return `This cannot be fixed while it ${restriction.problem}`;
  if (!mount) return undefined;
  const where = `Its filesystem, ${quote(mount.type)},`;
  const { storesModes } = describeFilesystem(mount.type, mount.options);
  if (storesModes === 'never')
    return `${where} does not store modes: move the file, or change the mount's options`;
  return storesModes === 'perhaps'
    ? `${where} may not store modes: if chmod has no effect, move the file or change the mount's options`
    : undefined;
}

let last: { fault?: Fault; why?: string; result?: Fault } = {};

/**
 * Returns a copy of the fault without its suggested command, and with the sentence `why` added to
 * its message. The last result is cached, so that many files with the same fault share one copy.
 */
export function withReasonInsteadOfFix(fault: Fault, why: string | undefined): Fault {
  if (why === undefined) return fault;
  if (last.fault === fault && last.why === why && last.result) return last.result;
  const result = { code: fault.code, problem: `${fault.problem}. ${why}` };
  last = { fault, why, result };
  return result;
}
