// Runs the addon's directory walker for chmodTree, makePrivate and auditPrivate. A walk is split
// into slices. A slice is one call to the addon, which handles a limited number of entries and then
// returns their results to JavaScript.
import { onAbort } from '../core/abort';
import { builtin } from '../core/builtins';
import { abortError } from '../core/errors';
import type { FileStat, Outcome } from '../core/outcome';
import { absolute, type RawPath, rootOf, toRaw, WINDOWS } from '../core/paths';
import { type Call, isPromise, perform, type Steps, startEarly } from '../core/steps';
import { addon } from './addon';
import { Follow, Limit } from './constants';
import { IS_RESTRICTED, requireGrant, requireTreeGrant, type Scope } from './grants';
import { locate, saveCwd } from './origin';
import { type Report, tally, unpack } from './report';
import { type ChangeOptions, changeFlags, letEventLoopTurn } from './vm-file';

export const { depth: MAX_DEPTH, threads: MAX_THREADS } = Limit;

export interface WalkPlan {
  root: RawPath;
  /**
   * Further paths to walk after `root`, one after another. A relative path in this list is resolved
   * only when the walk reaches it. So a `chdir` during the walk can change which file such a path
   * names. A `chdir` never affects `root`.
   */
  moreRoots?: readonly RawPath[] | undefined;
  /**
   * The uid that an audit expects to own the files. The audit reports every entry that has another
   * owner.
   */
  user: number;
  /** Whether to refuse to enter the root directory, as `chmod --preserve-root` does. */
  preserveRoot: boolean;
  /** Other directories that the walk must neither change nor enter. */
  preserved?: RawPath[];
  follow: 'never' | 'root' | 'always';
  /** The patterns for the names to skip, as `readPatterns` encodes them. */
  exclude: Uint8Array;
  dereference: boolean;
  oneFileSystem: boolean;
  reportAll: boolean;
  maxDepth: number;
  threads: number;
  /**
   * The mode change to apply, with the instructions for each type of entry. If this is omitted, the
   * walk is an audit and changes nothing. An audit returns only the entries whose owner, mode or ACL
   * might give another user access.
   */
  change?: ChangeOptions & { files: string; directories: string };
}

export interface TreeSummary {
  /** The number of entries that were visited, including the root. */
  visited: number;
  changed: number;
  /** The number of symbolic links, mount points and excluded entries that were skipped. */
  skipped: number;
  failed: number;
}

export interface WalkObserver {
  /**
   * Called for each entry that the walker reports. An asynchronous walk waits for any promise that
   * this callback or `onProgress` returns.
   */
  onOutcome(outcome: Outcome): unknown;
  /**
   * On filesystems such as SMB, FUSE and FAT, the mount options decide whether modes are stored and
   * enforced, so a chmod can succeed and have no effect. This callback checks one entry's result
   * against those options, and may turn a success into a failure. It is called only on such
   * filesystems, for which `needsMountOptions` is true.
   */
  review?(outcome: FileStat): FileStat;
  onProgress?: ((summary: TreeSummary) => unknown) | undefined;
  signal?: AbortSignal | undefined;
}

const PROGRESS_MS = 200;
const BATCH_MS = 20;

const now = (): number => process.uptime() * 1000;

let cores: number | undefined;

export function defaultPlan(root: RawPath): WalkPlan {
  cores ??= builtin('os').availableParallelism();
  return {
    root,
    user: process.geteuid?.() ?? 0,
    preserveRoot: false,
    follow: 'root',
    exclude: new Uint8Array(),
    dereference: true,
    oneFileSystem: false,
    reportAll: false,
    maxDepth: Limit.depth,
    threads: Math.min(cores, 8),
  };
}

/** Returns `/`, or on Windows the root directory of the drive that holds `path`. */
export function rootAbove(path: RawPath): RawPath {
  return WINDOWS ? rootOf(absolute(path)) : toRaw('/');
}

const joinPaths = (paths: readonly RawPath[]): string =>
  paths.length > 0 ? `${paths.join('\0')}\0` : '';

function stopIfAborted(signal: AbortSignal | undefined, summary: TreeSummary): void {
  if (signal?.aborted) throw abortError(signal, { summary });
}

/** Waits for the promise that a callback returned. The wait ends early if `signal` is aborted. */
function waitFor(result: unknown, signal: AbortSignal | undefined): Call {
  return ({ async }) => {
    if (!async || !signal) return result;
    let stopListening = (): void => {};
    return new Promise((resolve, reject) => {
      stopListening = onAbort(signal, () => resolve(undefined));
      if (signal.aborted) resolve(undefined);
      Promise.resolve(result).then(resolve, reject);
    }).finally(stopListening);
  };
}

function* deliver(report: Report, observer: WalkObserver, summary: TreeSummary): Steps<void> {
  let lastTurn = now();
  for (const reported of unpack(report)) {
    let outcome = reported;
    if (reported.hasStat && reported.needsMountOptions && observer.review) {
      outcome = observer.review(reported);
      if (outcome.failure && !reported.failure) summary.failed++;
      if (reported.changed && !outcome.changed) summary.changed--;
    }
    const result = observer.onOutcome(outcome);
    if (isPromise(result)) yield waitFor(result, observer.signal);
    if (now() - lastTurn > BATCH_MS) {
      yield letEventLoopTurn;
      lastTurn = now();
    }
    stopIfAborted(observer.signal, summary);
  }
}

function requireGrants({ change, maxDepth, follow }: WalkPlan, roots: RawPath[]): void {
  const writes = change && !change.dryRun;
  for (const scope of (writes ? ['read', 'write'] : ['read']) satisfies Scope[]) {
    for (const root of roots) {
      if (maxDepth === 0) requireGrant(scope, root);
      else requireTreeGrant(scope, root, follow === 'always');
    }
  }
}

export function* walk(plan: WalkPlan, observer: WalkObserver): Steps<TreeSummary> {
  const summary = { visited: 0, changed: 0, skipped: 0, failed: 0 };
  stopIfAborted(observer.signal, summary);
  yield* saveCwd(plan.root, true);
  const root = yield* perform((run) => locate(run, plan.root));
  const { moreRoots = [], preserved = [], change } = plan;
  if (IS_RESTRICTED) requireGrants(plan, [root, ...moreRoots]);
  const walker = addon().openWalk({
    ...plan,
    root,
    // `root` may have been rewritten to start with /proc/self/fd. Results show the user's own path.
    shownAs: plan.root,
    moreRoots: joinPaths(moreRoots),
    preserved: joinPaths(plan.preserveRoot ? [rootAbove(root), ...preserved] : preserved),
    follow: Follow[plan.follow],
    change: change && { ...change, flags: changeFlags(change) },
  });
  const slice =
    (max: number): Call<Report> =>
    ({ async }) =>
      addon().runSlice(async, walker, max);
  try {
    let batch = 16;
    let progressDue = 0;
    let early: Call<Report> | undefined;
    for (let done = false; !done; ) {
      const report = yield* perform(early ?? slice(batch));
      done = report.done;
      // In an audit (a walk without `plan.change`), let the addon start on the next batch of
      // entries while JavaScript processes this batch. Running ahead is safe, because an audit
      // changes no files.
      if (!done && !plan.change) early = yield* startEarly(slice(batch));
      const { outcomes, failed } = tally(report);
      summary.visited += report.visited;
      summary.changed += report.changed;
      summary.skipped += report.skipped;
      summary.failed += failed;

      const started = now();
      yield* deliver(report, observer, summary);
      // Choose how many results to ask the addon for next. The observer's callbacks should take
      // about BATCH_MS to process a batch. Estimate their speed from the batch that they just
      // finished.
      const affordable = Math.ceil((BATCH_MS * outcomes) / (now() - started + 0.001));
      if (affordable > 0) batch = Math.min(affordable, batch * 8, Limit.batch);

      if (observer.onProgress && (done || now() >= progressDue)) {
        const result = observer.onProgress({ ...summary });
        if (isPromise(result)) yield waitFor(result, observer.signal);
        progressDue = now() + PROGRESS_MS;
      }
      stopIfAborted(observer.signal, summary);
    }
    return summary;
  } finally {
    addon().closeWalk(walker);
  }
}
