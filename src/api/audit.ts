import { codeOf } from '../core/errno';
import type { Outcome, Seen } from '../core/outcome';
import { checkPath, fromRaw, type Path, quoteRaw, toRaw } from '../core/paths';
import { runAsync, runSync, type Steps } from '../core/steps';
import { type AccessRules, accessRules } from '../inspect/caller';
import { deadEnd } from '../inspect/dead-end';
import { type Hop, traceFully } from '../inspect/trace';
import { Restriction } from '../portable/boundary';
import { type Fault, type Finding, finding } from '../rules/finding';
import { requireGrant } from '../vm/grants';
import { anchor } from '../vm/origin';
import { defaultPlan, walk } from '../vm/walk';
import { type PrivateOptions, readPrivateOptions } from './private';

export interface Audit {
  /** True only when there are no findings. */
  private: boolean;
  findings: Finding[];
}

function notInspected(reason: string): Fault {
  return { code: 'not-inspected', says: `could not be inspected: ${reason}` };
}

/** `judge` is asked only about a file that could be read in full. */
function faultsOf(file: Outcome, judge: (file: Seen) => Fault[]): Fault[] {
  if (!file.seen || file.errno !== 0)
    return [notInspected(`${file.syscall} failed with ${codeOf(file.errno)}`)];
  if (file.restrictions & Restriction.noOwners) {
    return [notInspected('its volume ignores ownership, so every user counts as the owner')];
  }
  try {
    return judge(file);
  } catch (error) {
    if (error instanceof RangeError) return [notInspected('its ACL is in an unknown format')];
    throw error;
  }
}

function linkFaults(rules: AccessRules, link: Seen): Fault[] {
  const says = 'is a link whose own ACL or owner lets another user replace it';
  return rules.isOpenLink(link) ? [{ code: 'unsafe-link', says }] : [];
}

function fileFindings(rules: AccessRules, file: Outcome): Finding[] {
  const judge = (seen: Seen): Fault[] =>
    seen.type === 'link' ? linkFaults(rules, seen) : rules.exposures(seen);
  return faultsOf(file, judge).map((fault) => finding(file.path, fault));
}

function hopFindings(rules: AccessRules, { directory, entry }: Hop): Finding[] {
  const faults = faultsOf(directory, () => rules.takeovers(directory, entry));
  const findings = faults.map((fault) => finding(directory.path, fault));
  if (entry.type !== 'link') return findings;
  if (faults.some(({ code }) => code !== 'not-inspected')) {
    const says = `is a link that another user could replace, in ${quoteRaw(directory.path)}`;
    findings.push(finding(entry.path, { code: 'unsafe-link', says }));
  }
  return [...findings, ...fileFindings(rules, entry)];
}

function* auditSteps(path: unknown, options: unknown): Steps<Audit> {
  const checked = checkPath(path);
  const { recursive } = readPrivateOptions(options);
  requireGrant('read', checked);
  yield* anchor(checked);
  const rules = accessRules();
  const findings: Finding[] = [];
  const examine = (file: Outcome): void => {
    findings.push(...fileFindings(rules, file));
  };

  const way = yield* traceFully(toRaw(checked));
  if (way.obstacle) {
    const { code, path: at } = way.obstacle;
    findings.push(deadEnd(way.obstacle) ?? finding(at, notInspected(code)));
  } else {
    examine(way.end);
  }
  // Links can lead through one directory many times.
  const onTheWay = way.hops.flatMap((hop) => hopFindings(rules, hop));
  findings.push(...new Map(onTheWay.map((one) => [one.message, one])).values());

  if (recursive && !way.obstacle && way.end.type === 'directory') {
    const root = way.end.path;
    const onOutcome = (entry: Outcome): void => {
      const examined = entry.path === root && entry.seen;
      if (!examined) examine(entry);
    };
    yield* walk(defaultPlan(fromRaw(root)), { onOutcome });
  }
  return { private: findings.length === 0, findings };
}

/**
 * Finds each way in which another ordinary user could read or replace a file, and changes nothing.
 * Whatever it could not inspect is a finding too.
 */
export function auditPrivate(path: Path, options?: PrivateOptions): Promise<Audit> {
  return runAsync(auditSteps(path, options));
}

/** The synchronous {@link auditPrivate}. */
export function auditPrivateSync(path: Path, options?: PrivateOptions): Audit {
  return runSync(auditSteps(path, options));
}
