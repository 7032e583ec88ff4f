// Applies the chmod command to its operands, and prints the same lines as GNU chmod.
import { statSync } from 'node:fs';
// biome-ignore lint/style/noRestrictedImports: this form of chmodTree exists only for the command.
import { chmodTrees } from '../api/tree';
import {
  type CheckedPath,
  checkPath,
  fromRaw,
  type RawPath,
  splitNames,
  toRaw,
  WINDOWS,
} from '../core/paths';
import { compileExclusions, isExcluded } from '../core/pattern-exclude';
import {
  applyMode,
  type FileError,
  getUmask,
  type SkippedEntry,
  type TreeEntry,
  type TreeMode,
  type TreeOptions,
  type TreeSummary,
} from '../index';
import { compile } from '../mode/parse';
import { quote } from '../portable/quote';
import { type Argument, NOT_RECOVERABLE } from './argv';
import type { ChmodArguments } from './chmod-arguments';
import { entryLine, failureLines, skipLine, umaskWarningLine } from './chmod-lines';
import { expand, type GlobOptions, leadsToExcluded } from './glob';
import type { Output } from './output';

const PROGRESS_AFTER_SECONDS = 1;

const endsInSlash = (path: CheckedPath): boolean => splitNames(toRaw(path)).at(-1) === '';

/** Reduces several trailing slashes to one, because GNU chmod prints the operand "a//" as "a/". */
const withOneTrailingSlash = (path: CheckedPath): CheckedPath =>
  path.includes('//') ? fromRaw(toRaw(path).replace(/(?<=[^/]\/)\/+$/, '') as RawPath) : path;

function mayBeDirectory(path: CheckedPath): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return true; // An earlier operand may yet make the path reachable.
  }
}

/**
 * Whether the options are `-R -H --dereference`. With those options, the tree walk skips the
 * symbolic links that it finds. But --dereference requires the targets of those links to be
 * changed. So the command changes each target with a separate call of `chmodTrees`.
 */
export function changesLinkTargets({ dereference, recursive, traverse }: ChmodArguments): boolean {
  return dereference === true && recursive && traverse === 'root';
}

export class ChmodRun {
  failed = false;
  readonly total = { visited: 0, changed: 0 };
  private readonly started = process.uptime();
  private readonly options: { umask: number | undefined; skipUnchanged: boolean };
  private readonly globOptions: GlobOptions;

  constructor(
    private readonly args: ChmodArguments,
    private readonly mode: TreeMode,
    private readonly output: Output,
  ) {
    // Reading the umask takes longer than a chmod. So read the umask once for all files, and only
    // if the mode needs it. The umask affects only a mode that has no u, g, o or a, such as `+x`.
    const texts = typeof mode === 'object' ? [mode.files, mode.directories] : [mode];
    const usesUmask = texts.some((text) => text !== undefined && compile(text).usesUmask);
    this.options = { umask: usesUmask ? getUmask() : undefined, skipUnchanged: args.skipUnchanged };
    const excluded = compileExclusions(args.exclude);
    this.globOptions = {
      excludes: args.exclude.length > 0 ? (name) => isExcluded(excluded, name) : undefined,
      mayLeaveTree: args.traverse === 'always',
      // Each match becomes an operand. With -R, chmod follows an operand that is a symbolic link,
      // even if -h was given. Only -P prevents that.
      changesTargets: args.recursive ? args.traverse !== 'never' : args.dereference !== false,
    };
  }

  async changeAll(operands: Argument[]): Promise<void> {
    for (let at = 0; at < operands.length && !this.output.signal.aborted; )
      at += await this.walkFrom(operands, at);
  }

  /**
   * Expands all glob patterns before any mode is changed. Otherwise a chmod could make a directory
   * unreadable, and a later pattern would miss the files in it.
   */
  async expandOperands(): Promise<Argument[]> {
    const { glob, exclude, operands, silent } = this.args;
    if (!glob && exclude.length === 0) return operands;
    const expansions = operands.map((one) => {
      const found = glob ? expand(one, this.globOptions) : { operands: [one], problems: [] };
      // The user may have named this path in order to change it, or a shell may have expanded it
      // from `*`. Neither skipping it nor changing it is right in both cases.
      if (found.operands[0] === one && leadsToExcluded(one.exact ?? one.text, this.globOptions)) {
        throw new Error(
          `${quote(one.text)} is both named and excluded. To skip it, pass --glob and a quoted pattern. To change it, drop the --exclude or, for a directory, add /. to its name`,
        );
      }
      return found;
    });
    for (const problem of expansions.flatMap(({ problems }) => problems)) {
      this.failed = true;
      if (!silent) await this.output.error(`chmod: ${problem}`);
    }
    return expansions.flatMap((one) => one.operands);
  }

  /** Returns the `followSymlinks` option for the walk of this operand. */
  private linksFollowed(path: CheckedPath): ChmodArguments['traverse'] {
    const { recursive, traverse, dereference } = this.args;
    // A trailing slash makes "link/" mean the directory that the link points to. So such an operand
    // is followed even if -P was given.
    const follow = traverse === 'never' && endsInSlash(path) ? 'root' : traverse;
    if (recursive) return follow;
    // Without -R, an operand that is a symbolic link is followed, unless both -h and -P were given.
    // This imitates GNU chmod. With -h alone, GNU chmod still calls stat on the link's target, and
    // so reports ELOOP for a link that loops.
    return follow !== 'never' || dereference !== false ? 'root' : 'never';
  }

  /**
   * Changes `operands[start]` with a tree walk. The operands after it share the same walk, as long
   * as they need the same options. Returns the number of operands that were handled.
   */
  private async walkFrom(operands: Argument[], start: number): Promise<number> {
    const { args } = this;
    const { text, exact } = operands[start] as Argument;
    if (exact === undefined) {
      this.failed = true;
      await this.output.error(`chmod: cannot access ${quote(text)}: ${NOT_RECOVERABLE}`);
      return 1;
    }
    const followSymlinks = this.linksFollowed(exact);
    // In two cases, a directory needs its own tree walk:
    // - With -R --dereference. The targets of the links in one operand's tree must be changed
    //   before the next operand is started.
    // - With -R on Windows. The operands can be on different drives, and --preserve-root must
    //   protect the root directory of each drive.
    const separate = changesLinkTargets(args) || (WINDOWS && args.recursive);
    const roots: CheckedPath[] = [];
    for (let at = start; at < operands.length; at++) {
      const path = operands[at]?.exact;
      if (path === undefined || this.linksFollowed(path) !== followSymlinks) break;
      const alone = separate && mayBeDirectory(path);
      if (!alone || at === start) roots.push(withOneTrailingSlash(path));
      if (alone) break;
    }
    const scope = { followSymlinks, dereference: args.dereference };
    const below = args.recursive ? { exclude: args.exclude } : { maxDepth: 0 };
    await this.change(roots, { ...scope, ...below }, false);
    return roots.length;
  }

  private async change(
    roots: CheckedPath[],
    scope: TreeOptions,
    isLinkTarget: boolean,
  ): Promise<void> {
    const { args, output } = this;
    let summary: TreeSummary | undefined;
    try {
      summary = await chmodTrees(roots, this.mode, {
        ...scope,
        ...this.options,
        dryRun: args.dryRun,
        oneFileSystem: args.oneFileSystem,
        preserveRoot: args.preserveRoot,
        signal: output.signal,
        onProgress: (soFar) => this.progress(soFar),
        onError: (error) => this.fail(error, isLinkTarget),
        ...((args.verbosity !== 'none' ||
          args.dashModes.length > 0 ||
          changesLinkTargets(args)) && {
          onEntry: (entry) => this.report(entry),
          onSkip: (entry) => {
            const follows = changesLinkTargets(args) && entry.reason === 'link';
            return follows ? this.changeLinkTarget(entry) : this.reportSkip(entry);
          },
        }),
      });
    } catch (error) {
      summary = (error as { summary?: TreeSummary }).summary;
      if (!summary) throw error;
    }
    if (!isLinkTarget) this.total.visited += summary?.visited ?? 0;
    this.total.changed += summary?.changed ?? 0;
  }

  private changeLinkTarget(link: SkippedEntry): Promise<void> | undefined {
    const path = checkPath(link.path);
    try {
      if (leadsToExcluded(path, this.globOptions)) return this.reportSkip(link);
    } catch (error) {
      this.failed = true;
      return this.args.silent ? undefined : this.output.error(`chmod: ${(error as Error).message}`);
    }
    return this.change([path], { maxDepth: 0 }, true);
  }

  private reportSkip(entry: SkippedEntry): Promise<void> | undefined {
    return this.args.verbosity === 'all' ? this.output.line(skipLine(entry)) : undefined;
  }

  private report(entry: TreeEntry): Promise<void> | undefined {
    const { verbosity, dashModes } = this.args;
    const shown = verbosity === 'all' || (verbosity === 'changes' && entry.changed);
    const written = shown ? this.output.line(entryLine(entry, this.args)) : undefined;
    if (dashModes.length === 0) return written;
    // Someone who types `-w` expects all write bits to be cleared. But a mode without u, g, o or a
    // does not change the bits that are set in the umask. If the file keeps a bit for that reason,
    // print a warning and fail, as GNU chmod does.
    const directory = entry.type === 'directory';
    const expected = applyMode(this.mode as string, entry.before, { directory });
    const planned = applyMode(this.mode as string, entry.before, {
      directory,
      umask: this.options.umask,
    });
    if ((planned & ~expected) === 0) return written;
    this.failed = true;
    const warn = (): Promise<void> =>
      this.output.error(`chmod: ${umaskWarningLine(entry.path, planned, expected)}`);
    return written ? written.then(warn) : warn();
  }

  private async fail(error: FileError, isLinkTarget: boolean): Promise<void> {
    this.failed = true;
    const [errorLine, verboseLine] = failureLines(error, isLinkTarget);
    if (!this.args.silent || !verboseLine) await this.output.error(`chmod: ${errorLine}`);
    if (verboseLine && this.args.verbosity === 'all') await this.output.line(verboseLine);
  }

  private progress({ visited, changed }: TreeSummary): Promise<void> {
    if (process.uptime() - this.started < PROGRESS_AFTER_SECONDS) return Promise.resolve();
    const { total } = this;
    return this.output.progress(
      `${total.visited + visited} entries, ${total.changed + changed} changed`,
    );
  }
}
