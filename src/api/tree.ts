import { type FileError, withCode } from '../core/errors';
import type { EntryType, FileStat, Outcome } from '../core/outcome';
import { outcomeError } from '../core/outcome-error';
import {
  absolute,
  type CheckedPath,
  fromRaw,
  type Path,
  quoteRaw,
  readPath,
  toRaw,
  WINDOWS,
} from '../core/paths';
import { readPatterns } from '../core/pattern-exclude';
import { perform, runAsync, runSync, type Steps, withCallerStack } from '../core/steps';
import { reviewChange } from '../inspect/enforcement';
import { filesystemFinder } from '../inspect/mounts';
import { compile, invalidMode } from '../mode/parse';
import { type Mode, type ModeProgram, shutsOthersOut } from '../mode/program';
import {
  abortSignal,
  boolean,
  callback,
  integer,
  oneOf,
  optionsReader,
  orInfinity,
} from '../portable/arguments';
import { runWithin, saveCwd } from '../vm/origin';
import {
  defaultPlan,
  MAX_DEPTH,
  MAX_THREADS,
  rootAbove,
  type TreeSummary,
  type WalkPlan,
  walk,
} from '../vm/walk';
import { addCause } from './cause';
import type { ModeChange } from './chmod';
import { daclRefusal, protectedDirectories } from './creation/protected-directories';
import { getUmask, umaskOption } from './umask';

/**
 * One mode for every entry, or separate modes for files and directories. If `files` or
 * `directories` is omitted, entries of that type are not changed.
 */
export type TreeMode = Mode | { files?: Mode | undefined; directories?: Mode | undefined };

export interface TreeEntry extends ModeChange {
  /** The entry's path. It is given as bytes if it is not valid UTF-8. */
  path: string | Uint8Array;
  type: EntryType;
}

export interface SkippedEntry {
  path: string | Uint8Array;
  reason: 'link' | 'mount' | 'excluded';
}

export interface TreeOptions {
  /**
   * Which symbolic links to follow:
   * - `'root'`: only the path that you pass, like `chmod -H`. This is the default.
   * - `'never'`: none, like `chmod -P`.
   * - `'always'`: all of them, like `chmod -L`.
   */
  followSymlinks?: 'root' | 'never' | 'always' | undefined;
  /**
   * Whether to change the mode of the target of a symbolic link that is followed. This option
   * affects only the target itself: the entries inside a target directory are changed either way.
   * Default: true.
   */
  dereference?: boolean | undefined;
  /** Skip the chmod system call for an entry that already has its new mode. Default: true. */
  skipUnchanged?: boolean | undefined;
  /**
   * Read modes back after changing them, and count a mismatch as a failure. On a local filesystem
   * that is known to store modes, only some of the modes are read back. Default: true.
   */
  verify?: boolean | undefined;
  /** Report what would change, and change nothing. Default: false. */
  dryRun?: boolean | undefined;
  /** Skip mount points and everything below them. Default: false. */
  oneFileSystem?: boolean | undefined;
  /**
   * Glob patterns for file names, such as `'*.{pem,key}'`. An entry whose name matches is not
   * changed, and a matching directory is not entered. The patterns do not apply to the root of the
   * tree.
   */
  exclude?: readonly string[] | undefined;
  /** Refuse to walk the root directory `/`, whichever path leads to it. Default: true. */
  preserveRoot?: boolean | undefined;
  /**
   * How many levels to descend below the root. With 0, only the root is changed. Default:
   * `Infinity`.
   */
  maxDepth?: number | undefined;
  /**
   * The umask to apply to a symbolic mode that does not say whose permissions to change. An example
   * is `'+x'`, which has no `u`, `g`, `o` or `a`. It is a number or an octal string. Default: the
   * process's umask.
   */
  umask?: number | string | undefined;
  /** The number of threads, from 1 to 256. Default: one for each core, up to 8. */
  threads?: number | undefined;
  /** Stops the walk with an `AbortError`. Changes that were already made are not undone. */
  signal?: AbortSignal | undefined;
  /** Called with the counts so far, a few times a second and once at the end. */
  onProgress?: ((summary: TreeSummary) => unknown) | undefined;
  /**
   * Called for each entry, except those that were skipped or that failed. The order is not fixed.
   */
  onEntry?: ((entry: TreeEntry) => unknown) | undefined;
  /** Called for each symbolic link, mount point or excluded entry that is skipped. */
  onSkip?: ((entry: SkippedEntry) => unknown) | undefined;
  /**
   * Called for every failure as it happens. The `errors` array of the `TreeError` that is thrown at
   * the end holds only the first 1,000 failures.
   */
  onError?: ((error: FileError) => unknown) | undefined;
}

/** The error for a tree in which some entries could not be changed. All the others were changed. */
export interface TreeError extends AggregateError {
  code: 'ERR_TREE_INCOMPLETE';
  /** The root of the tree. */
  path?: string | Uint8Array;
  summary: TreeSummary;
  errors: FileError[];
}

const MAX_ERRORS = 1000;
const MAX_CAUSES = 20;
const LEAVE_ALONE: ModeProgram = { instructions: '', usesUmask: false };

const readOptions = optionsReader({
  followSymlinks: oneOf('root', 'never', 'always'),
  dereference: boolean(true),
  skipUnchanged: boolean(true),
  verify: boolean(true),
  dryRun: boolean(false),
  oneFileSystem: boolean(false),
  exclude: readPatterns,
  preserveRoot: boolean(true),
  maxDepth: orInfinity(integer(0, MAX_DEPTH, MAX_DEPTH)),
  umask: umaskOption,
  threads: integer(1, MAX_THREADS, undefined),
  signal: abortSignal,
  onProgress: callback<TreeSummary>(),
  onEntry: callback<TreeEntry>(),
  onSkip: callback<SkippedEntry>(),
  onError: callback<FileError>(),
});

const optionalMode = (mode: unknown): ModeProgram =>
  mode === undefined ? LEAVE_ALONE : compile(mode);
const readKinds = optionsReader({ files: optionalMode, directories: optionalMode }, 'mode');

function readMode(mode: unknown): { files: ModeProgram; directories: ModeProgram } {
  if (typeof mode !== 'object' || mode === null || Array.isArray(mode)) {
    const program = compile(mode);
    return { files: program, directories: program };
  }
  const kinds = readKinds(mode);
  if (kinds.files.instructions || kinds.directories.instructions) return kinds;
  throw invalidMode(TypeError, 'Invalid mode: give "files", "directories" or both');
}

function entryError(outcome: Outcome, { preserveRoot, preserved }: WalkPlan): FileError {
  const { path, failure } = outcome;
  const isRoot = (): boolean => preserveRoot && absolute(path) === rootAbove(path);
  if (failure?.code === 'isPreserved' && preserved && !isRoot()) return daclRefusal(path);
  const error = outcomeError(outcome, path);
  if (!outcome.hasStat || (failure?.stage !== 'mode' && failure?.stage !== 'acl')) return error;
  return Object.assign(error, { requested: outcome.requested, actual: outcome.after });
}

/**
 * Walks the whole tree even if some entries fail, and then throws one error for all the failures.
 */
export function* changeTree(
  plan: WalkPlan & Required<Pick<WalkPlan, 'change'>>,
  options: Omit<TreeOptions, 'exclude'> = {},
): Steps<TreeSummary> {
  const { onEntry, onSkip, onError, onProgress, signal } = options;
  const errors: FileError[] = [];
  const run = yield* perform((current) => current);
  const collect = (found: FileError): unknown => {
    const error = withCallerStack(found, run);
    if (errors.length < MAX_ERRORS) errors.push(error);
    return onError?.(error);
  };
  function* explainFailure(outcome: Outcome): Steps<unknown> {
    const error = yield* addCause(entryError(outcome, plan));
    if (!outcome.hasStat && outcome.endsWalk) throw error;
    return yield () => collect(error);
  }
  const onOutcome = (outcome: Outcome): unknown => {
    if (!outcome.hasStat || outcome.failure) {
      // Finding a cause takes many system calls. The command has `moreRoots`, and its own messages.
      if (errors.length < MAX_CAUSES && !plan.moreRoots)
        return runWithin(run, explainFailure(outcome));
      return errors.length < MAX_ERRORS || onError ? collect(entryError(outcome, plan)) : undefined;
    }
    const { type, mode: before, after, changed, skipped } = outcome;
    const path = fromRaw(outcome.path);
    return skipped
      ? onSkip?.({ path, reason: skipped })
      : onEntry?.({ path, type, before, after, changed });
  };

  const find = filesystemFinder();
  const { change } = plan;
  const review = (entry: FileStat): FileStat =>
    reviewChange(
      entry,
      change,
      entry.type === 'directory' ? change.directories : change.files,
      find,
    );

  const summary = yield* walk(plan, { onOutcome, review, onProgress, signal });
  if (summary.failed === 0) return summary;
  const code = 'ERR_TREE_INCOMPLETE';
  const count = summary.failed === 1 ? '1 failure' : `${summary.failed} failures`;
  const message = `${code}: ${count} in ${quoteRaw(plan.root)}. The first: ${errors[0]?.message}`;
  throw withCode(new AggregateError(errors, message), code, { summary, path: fromRaw(plan.root) });
}

function* treeSteps(
  path: unknown,
  mode: unknown,
  given: unknown,
  moreRoots?: CheckedPath[],
): Steps<TreeSummary> {
  const root = readPath(path);
  const { files, directories } = readMode(mode);
  const options = readOptions(given);
  const defaults = defaultPlan(root);
  const change = {
    files: files.instructions,
    directories: directories.instructions,
    umask: files.usesUmask || directories.usesUmask ? (options.umask ?? getUmask()) : 0,
    skipUnchanged: options.skipUnchanged,
    verify: options.verify,
    dryRun: options.dryRun,
    resetAcl: WINDOWS,
  };
  const plan: Parameters<typeof changeTree>[0] = Object.assign(defaults, {
    moreRoots: moreRoots?.map(toRaw),
    preserveRoot: options.preserveRoot && options.maxDepth > 0,
    follow: options.followSymlinks,
    exclude: options.exclude,
    dereference: options.dereference,
    oneFileSystem: options.oneFileSystem,
    reportAll: Boolean(options.onEntry ?? options.onSkip),
    maxDepth: options.maxDepth,
    threads: options.threads ?? defaults.threads,
    change,
  });
  if (WINDOWS && shutsOthersOut(change.directories, change.umask)) {
    yield* saveCwd(root, true);
    plan.preserved = [...(yield* protectedDirectories([root, ...(plan.moreRoots ?? [])])).keys()];
  }
  return yield* changeTree(plan, options);
}

/**
 * Changes the mode of a directory and everything below it, like `chmod -R`, on several threads.
 * Unless `followSymlinks` is `'always'`, a symbolic link inside the tree never causes a change
 * outside it. If an entry fails, the walk continues, and all the failures are thrown at the end as
 * one {@link TreeError}.
 *
 * @throws `ERR_INVALID_MODE` if the mode is not valid, or is probably a mistake, such as the
 *   decimal number 644.
 * @throws `ERR_TREE_INCOMPLETE`, with `summary` and `errors`, if some entries could not be changed.
 * @throws `ERR_PRESERVE_ROOT` for the root directory, unless `preserveRoot` is false.
 * @throws `ABORT_ERR`, with `summary`, if `signal` is aborted.
 * @throws A system error such as `ENOENT` if `path` itself cannot be reached, or whatever a
 *   callback throws.
 */
export function chmodTree(path: Path, mode: TreeMode, options?: TreeOptions): Promise<TreeSummary> {
  return runAsync(treeSteps(path, mode, options));
}

/** The synchronous {@link chmodTree}. */
export function chmodTreeSync(path: Path, mode: TreeMode, options?: TreeOptions): TreeSummary {
  return runSync(treeSteps(path, mode, options));
}

/**
 * Like {@link chmodTree}, but changes several trees, one after another. All the trees share one of
 * the addon's Walker objects, because creating a Walker takes as long as changing a small
 * directory. If a tree's root cannot be reached, that counts as one failure and the other trees are
 * still changed.
 *
 * This function is not public. Only the posix-perms command uses it. There are two restrictions:
 * - The process must not call `chdir` until this function has finished.
 * - On Windows, all the trees must be on one drive, because `preserveRoot` protects only the root
 *   directory of the first tree's drive.
 */
export function chmodTrees(
  roots: CheckedPath[],
  mode: TreeMode,
  options: TreeOptions,
): Promise<TreeSummary> {
  return runAsync(treeSteps(roots[0], mode, options, roots.slice(1)));
}
