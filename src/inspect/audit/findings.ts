// Produces an audit's findings for one file, and for the directories and links in its path.
import { systemCode } from '../../core/errno';
import type { FileStat, Outcome } from '../../core/outcome';
import { quoteRaw, type RawPath, WINDOWS } from '../../core/paths';
import { type Fault, type Finding, finding } from '../../rules/finding';
import { UNMAPPED_ENTRY } from '../../rules/identity';
import type { AccessRules } from '../../rules/rules';
import { HIDDEN, type Lookup, type Trace, type TraceFailure } from '../trace';
import { withReasonInsteadOfFix } from '../unfixable';
import { unresolvableFinding } from '../unresolvable';
import type { AuditContext, EntryContext } from './context';

const IS_DEVICE = 'It is a device, which other programs may need, so leave it as it is';

function notInspected(reason: string): Fault {
  return { code: 'not-inspected', problem: `could not be inspected: ${reason}` };
}

/**
 * Calls `check` on a file, and returns the faults that it finds. A fault is a finding that does not
 * have a path yet.
 *
 * If the file's ACL cannot be read or parsed, the result includes a `not-inspected` fault. `check`
 * then sees only the file's mode and owner.
 */
function faultsOf(
  file: Outcome,
  context: EntryContext,
  check: (file: FileStat) => Fault[],
): Fault[] {
  const failure = (): Fault =>
    notInspected(
      `${file.failure?.syscall} failed with ${systemCode(file.failure?.code ?? '').code}`,
    );
  if (!file.hasStat) return [failure()];
  if (file.restrictions.noOwners) {
    const why = 'its volume ignores ownership, or is a share whose server decides who has access';
    return [notInspected(why)];
  }
  // The fallback for a file whose ACL is unknown. It finds nothing on Windows, where the mode says
  // nothing about the access that other users have.
  const byModeAlone = (): Fault[] => (WINDOWS ? [] : check({ ...file, acl: '', defaultAcl: '' }));
  let faults: Fault[];
  try {
    faults = !file.failure ? check(file) : [failure(), ...byModeAlone()];
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    faults = [notInspected('its ACL is in an unknown format'), ...byModeAlone()];
  }
  const why = file.isDevice ? IS_DEVICE : context.whyUnfixable;
  if (why === undefined) return faults;
  return faults.map((fault) => (fault.command ? withReasonInsteadOfFix(fault, why) : fault));
}

export function fileFaults(rules: AccessRules, file: Outcome, context: EntryContext = {}): Fault[] {
  return faultsOf(file, context, (hasStat) => {
    if (hasStat.type !== 'link') return rules.exposures(hasStat, context.ancestry);
    const advice = WINDOWS
      ? ". To reset the link's ACL, call makePrivate recursively on its directory"
      : '';
    const problem = `is a link that another user could replace, because of who owns the link or what the link's ACL allows${advice}`;
    return rules.isReplaceableLink(hasStat) ? [{ code: 'unsafe-link', problem }] : [];
  });
}

export function fileFindings(rules: AccessRules, file: Outcome, context?: EntryContext): Finding[] {
  return fileFaults(rules, file, context).map((fault) => finding(file.path, fault));
}

const isAlike = (one: FileStat, other: FileStat): boolean =>
  one.mode === other.mode &&
  one.uid === other.uid &&
  one.gid === other.gid &&
  one.type === other.type &&
  one.isDevice === other.isDevice &&
  one.device === other.device &&
  one.acl === other.acl &&
  one.defaultAcl === other.defaultAcl &&
  one.restrictions === other.restrictions &&
  one.failure?.code === other.failure?.code;

/**
 * Returns a function that gives the findings for one file in a recursive audit. The function caches
 * its last result, because most files have the same owner, mode and ACL as the file before.
 */
export function entryChecker(
  rules: AccessRules,
): (entry: Outcome, context?: EntryContext) => Finding[] {
  let last: { entry: FileStat; context: EntryContext | undefined; fault: Fault } | undefined;
  return (entry, context) => {
    if (last && entry.hasStat && last.context === context && isAlike(last.entry, entry))
      return [finding(entry.path, last.fault)];
    const faults = fileFaults(rules, entry, context);
    if (entry.hasStat && faults.length === 1) last = { entry, context, fault: faults[0] as Fault };
    return faults.map((fault) => finding(entry.path, fault));
  };
}

/**
 * Checks one component of a path: could another user replace `entry` in `directory`? Returns each
 * fault together with the path to report for it. That is the path of either `directory` or `entry`.
 */
function lookupFaults(
  rules: AccessRules,
  { directory, entry }: Lookup,
  audit?: AuditContext,
): [RawPath, Fault][] {
  const context = audit?.contextOf(directory) ?? {};
  const faults = faultsOf(directory, context, (hasStat) =>
    rules.replacementRisks(hasStat, entry, context.ancestry),
  );
  const placed = faults.map((fault): [RawPath, Fault] => [
    fault === UNMAPPED_ENTRY ? entry.path : directory.path,
    fault,
  ]);
  if (entry.type !== 'link') return placed;
  if (faults.some(({ code }) => code !== 'not-inspected' && code !== 'unmapped-owner')) {
    const problem = `is a link that another user could replace, in ${quoteRaw(directory.path)}`;
    placed.push([entry.path, { code: 'unsafe-link', problem }]);
  }
  for (const fault of fileFaults(rules, entry)) placed.push([entry.path, fault]);
  return placed;
}

/**
 * Returns the findings for the directories and links in a path. `audit` is used to rule out false
 * findings, by means of the mount table and the membership of the user's group. If `audit` is
 * omitted, the result still has every real finding, but may have false findings as well.
 */
export function ancestorFindings(
  rules: AccessRules,
  traced: Trace,
  audit?: AuditContext,
): Finding[] {
  // Remove duplicate findings. Because of symbolic links, a path can pass through the same
  // directory several times. On Windows, the directory's name can be in a different letter case
  // each time.
  const distinct = new Map<string, Finding>();
  const unmapped = new Set<RawPath>();
  for (const [path, fault] of traced.lookups.flatMap((lookup) =>
    lookupFaults(rules, lookup, audit),
  )) {
    const one = finding(path, fault);
    if (one.code === 'unmapped-owner') unmapped.add(path);
    else distinct.set(WINDOWS ? one.message.toUpperCase() : one.message, one);
  }
  // `unmapped` holds the paths whose owner has no mapping in this user namespace. Remove the
  // audited file itself from that set, because `fileFindings` already reports that file.
  if (!traced.failure) unmapped.delete(traced.end.path);
  const [first, ...rest] = unmapped;
  if (first === undefined) return [...distinct.values()];
  const others = rest.length > 0 ? `. The same is true of ${rest.map(quoteRaw).join(', ')}` : '';
  const problem = `is part of the path, and has an owner that this user namespace does not map. That is usually root, but it could be any user${others}`;
  return [...distinct.values(), finding(first, { code: 'unmapped-owner', problem })];
}

const NOT_GRANTED = "Node's permission model grants no read access to it";

function failureFinding(failure: TraceFailure): Finding {
  const { code, path, directory } = failure;
  if (code === 'EACCES' && directory && !WINDOWS) {
    const problem = `cannot be searched, so ${quoteRaw(path)} could not be inspected: EACCES`;
    return finding(directory.path, { code: 'not-inspected', problem });
  }
  const reason = code === HIDDEN ? NOT_GRANTED : code;
  return unresolvableFinding(failure) ?? finding(path, notInspected(reason));
}

/**
 * Returns all the findings for a path. `traced` is the result of resolving the path one component
 * at a time. `file` is the stat result for the file at the end of the path. If resolving failed
 * partway, `file` comes from a single stat of the whole path instead.
 */
export function pathFindings(
  rules: AccessRules,
  traced: Trace,
  file: FileStat | undefined,
  audit?: AuditContext,
): Finding[] {
  const { failure, hidden } = traced;
  const isNamed = hidden === undefined || failure?.code === HIDDEN;
  return [
    ...(failure ? [failureFinding(failure)] : []),
    ...(file ? fileFindings(rules, file, audit?.contextOf(file)) : []),
    ...(isNamed ? [] : [finding(hidden, notInspected(NOT_GRANTED))]),
    ...ancestorFindings(rules, traced, audit),
  ];
}
