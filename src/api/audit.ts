import { abortError, systemError } from '../core/errors';
import type { FileStat, Outcome } from '../core/outcome';
import type { RawPath } from '../core/paths';
import { perform, runAsync, runSync, type Steps } from '../core/steps';
import { readTarget, type Target } from '../core/target';
import { Collector, LIMIT_REACHED } from '../inspect/audit/collector';
import { type AuditContext, readAuditContext } from '../inspect/audit/context';
import { entryChecker, fileFaults, pathFindings } from '../inspect/audit/findings';
import { TreeContext } from '../inspect/audit/tree-context';
import { accessRules, currentCaller } from '../inspect/caller';
import { type Trace, traceFully } from '../inspect/trace';
import { NO_ID } from '../inspect/unmapped';
import { unresolvableFinding } from '../inspect/unresolvable';
import {
  abortSignal,
  boolean,
  callback,
  integer,
  invalidValue,
  optionsReader,
} from '../portable/arguments';
import type { Finding } from '../rules/finding';
import { requireGrant } from '../vm/grants';
import { describeNullDevice, isNullDevice } from '../vm/null-device';
import { runWithin, saveCwd } from '../vm/origin';
import * as vm from '../vm/vm-file';
import { defaultPlan, walk } from '../vm/walk';
import type { PrivateOptions } from './private';

export interface AuditOptions extends Pick<PrivateOptions, 'recursive'> {
  /**
   * Report only the ways in which another ordinary user could change or replace the file. sshd
   * makes the same check on `authorized_keys`. With this option, the audit accepts a file that
   * other users can read, and a file that root owns. Default: false.
   */
  allowRead?: boolean | undefined;
  /** Stops the audit with an `AbortError`. */
  signal?: AbortSignal | undefined;
  /** Stop after this many findings, and set `truncated: true` in the result. Default: no limit. */
  maxFindings?: number | undefined;
  /**
   * Called with each finding as soon as it is found. The result's `findings` array then stays
   * empty. If the callback returns a promise, `auditPrivate` waits for that promise.
   * `auditPrivateSync` does not wait.
   */
  onFinding?: ((finding: Finding) => unknown) | undefined;
}

export interface Audit {
  /** True only if the audit has no findings. */
  private: boolean;
  /** The problems that were found. It is empty if `onFinding` was given. */
  findings: Finding[];
  /** Present if the audit stopped because it reached `maxFindings`. */
  truncated?: true;
}

const readCount = integer(1, Number.MAX_SAFE_INTEGER, Infinity);
const readOptions = optionsReader({
  recursive: boolean(false),
  allowRead: boolean(false),
  signal: abortSignal,
  maxFindings: (value, name) => (value === Infinity ? value : readCount(value, name)),
  onFinding: callback<Finding>(),
});

function* openFileFindings(fd: number, allowRead: boolean): Steps<Finding[]> {
  const file = yield* vm.inspectOpen(fd);
  if (file.failure?.code === 'EBADF') throw systemError(file.failure, 'fstat', undefined);
  if (yield* isNullDevice(fd))
    return [{ code: 'not-inspected', path: '', message: describeNullDevice(fd) }];
  // The findings for a descriptor have no `fix` (a suggested shell command). Such a command needs a
  // path, and the path that was used to open the file may now lead to a different file.
  return fileFaults(accessRules(currentCaller(), { allowRead }), file).map(({ code, problem }) => ({
    code,
    path: '',
    message: `the file open as descriptor ${fd} ${problem}`,
  }));
}

/**
 * Returns the file that `path` leads to. `traced` is the result of this package's own lookup of the
 * path, one component at a time. That lookup fails if a parent directory cannot be inspected, but
 * the kernel may still be able to resolve the whole path. In that case, this function inspects the
 * whole path directly.
 */
function* endOf(traced: Trace, path: RawPath): Steps<FileStat | undefined> {
  if (!traced.failure) return traced.end;
  if (unresolvableFinding(traced.failure)) return undefined;
  const file = yield* vm.inspect(path, { follow: true, detailed: true });
  return file.hasStat ? file : undefined;
}

function* auditPath(
  path: RawPath,
  { recursive, allowRead }: { recursive: boolean; allowRead: boolean },
  collector: Collector,
): Steps<void> {
  const caller = currentCaller();
  const rules = accessRules(caller, { allowRead });
  const traced = yield* traceFully(path);
  const file = yield* endOf(traced, path);
  const root = recursive && file?.type === 'directory' ? file : undefined;

  let audit: AuditContext | undefined;
  function* loadAuditContext(): Steps<AuditContext> {
    audit ??= yield* readAuditContext(rules, caller, traced.lookups, root !== undefined);
    return audit;
  }
  if (pathFindings(rules, traced, file).length > 0)
    yield* collector.takeAll(pathFindings(rules, traced, file, yield* loadAuditContext()));
  if (!root) return;

  const run = yield* perform((current) => current);
  const check = entryChecker(rules);
  let tree: TreeContext | undefined;
  function* examineWithLookup(entry: Outcome, top: FileStat): Steps<void> {
    tree ??= new TreeContext(yield* loadAuditContext(), top, caller.uid === 0);
    if (!tree.contextOf(entry)) yield* tree.lookUp(entry.path);
    yield* collector.takeAll(check(entry, tree.contextOf(entry)));
  }
  const onOutcome = (entry: Outcome): unknown => {
    // The root of the tree was already examined before the walk began.
    if (entry.path === root.path && entry.hasStat) return undefined;
    const context = tree?.contextOf(entry);
    return context
      ? collector.take(check(entry, context), run.async)
      : runWithin(run, examineWithLookup(entry, root));
  };
  const user = caller.isUser(caller.uid) ? caller.uid : NO_ID;
  yield* walk({ ...defaultPlan(root.path), user }, { onOutcome, signal: collector.signal });
}

function* auditSteps(given: unknown, options: unknown): Steps<Audit> {
  const target = readTarget(given, 'fstat');
  const { recursive, allowRead, signal, maxFindings, onFinding } = readOptions(options);
  if (typeof target !== 'number') requireGrant('read', target);
  else if (recursive) throw invalidValue('"options.recursive" needs a path, not an open file');
  if (signal?.aborted) throw abortError(signal);
  yield* saveCwd(target, onFinding !== undefined);

  const collector = new Collector(maxFindings, onFinding, signal);
  const { findings } = collector;
  try {
    if (typeof target === 'number')
      yield* collector.takeAll(yield* openFileFindings(target, allowRead));
    else yield* auditPath(target, { recursive, allowRead }, collector);
  } catch (error) {
    if (error === LIMIT_REACHED) return { private: false, findings, truncated: true };
    throw error;
  }
  if (signal?.aborted) throw abortError(signal);
  return { private: collector.count === 0, findings };
}

/**
 * Finds each way in which another ordinary user could read or replace a file. It checks the file
 * and every directory and link in its path, and changes nothing. If something could not be
 * inspected, that is also reported as a finding. For a descriptor or FileHandle, only the file
 * itself is checked.
 *
 * @throws `ABORT_ERR` if `signal` is aborted, `EBADF` for a closed descriptor, or whatever
 *   `onFinding` throws. A path that does not exist is a finding, and not an error.
 */
export function auditPrivate(target: Target, options?: AuditOptions): Promise<Audit> {
  return runAsync(auditSteps(target, options));
}

/** The synchronous {@link auditPrivate}. */
export function auditPrivateSync(target: Target, options?: AuditOptions): Audit {
  return runSync(auditSteps(target, options));
}
