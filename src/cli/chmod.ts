// `posix-perms chmod`: GNU chmod's behaviour, over chmodTree.
import { statSync } from 'node:fs';
import { type CheckedPath, fromRaw, splitNames, toRaw, WINDOWS } from '../core/paths';
import {
  applyMode,
  chmodTree,
  type FileError,
  getUmask,
  type TreeEntry,
  type TreeMode,
  type TreeOptions,
  type TreeSummary,
} from '../index';
import { type Name, quote } from '../portable/quote';
import { type Argument, NOT_RECOVERABLE } from './argv';
import { type ChmodArguments, parseChmodArguments } from './chmod-arguments';
import { entryLine, failureLines, reason, skipLine, surpriseLine } from './chmod-lines';
import { CHMOD_HELP, VERSION_LINE } from './help';
import type { Output } from './output';
import { UsageError } from './usage-error';

const PROGRESS_AFTER_SECONDS = 1;
const INTERRUPTED = 130;

function checkMode(text: string): string {
  try {
    applyMode(text, 0);
    return text;
  } catch (error) {
    // GNU takes a string that reads two ways, so refusing one needs its reason.
    const { message } = error as Error;
    const why = 'index' in (error as Error) ? '' : `\nchmod: ${message}`;
    throw new UsageError(`invalid mode: ${quote(text)}${why}`);
  }
}

function referenceMode({ text, exact }: Argument): string {
  let why = NOT_RECOVERABLE;
  try {
    if (exact !== undefined) return `=${(statSync(exact).mode & 0o7777).toString(8)}`;
  } catch (error) {
    why = reason(error as FileError);
  }
  throw new Error(`failed to get attributes of ${quote(exact ?? text)}: ${why}`);
}

/** Takes the mode from the front of the operands, unless options have given one. */
function takeMode({
  reference,
  files,
  directories,
  dashModes,
  operands,
}: ChmodArguments): TreeMode {
  if (reference && dashModes.length > 0) {
    throw new UsageError('cannot combine mode and --reference options');
  }
  const byKind = files ?? directories;
  if (byKind && (reference || dashModes.length > 0)) {
    throw new UsageError('cannot combine --files or --directories with another mode');
  }
  const first = reference || byKind || dashModes.length > 0 ? undefined : operands.shift();
  if (operands.length === 0) {
    throw new UsageError(first ? `missing operand after ${quote(first.text)}` : 'missing operand');
  }
  if (reference) return referenceMode(reference);
  if (!byKind) return checkMode(first?.text ?? dashModes.join(','));
  return {
    files: files && checkMode(files.text),
    directories: directories && checkMode(directories.text),
  };
}

/** The target of each link that the walk passes is changed by a call of its own. */
function chasesLinks({ dereference, recursive, traverse }: ChmodArguments): boolean {
  return dereference === true && recursive && traverse === 'root';
}

class ChmodRun {
  failed = false;
  readonly total = { visited: 0, changed: 0 };
  private readonly started = process.uptime();
  private readonly umask: number;

  constructor(
    private readonly args: ChmodArguments,
    private readonly mode: TreeMode,
    private readonly output: Output,
  ) {
    this.umask = args.dashModes.length > 0 ? getUmask() : 0;
  }

  async operand({ text, exact }: Argument): Promise<void> {
    const { recursive, traverse, dereference } = this.args;
    if (exact === undefined) {
      this.failed = true;
      return this.output.error(`chmod: cannot access ${quote(text)}: ${NOT_RECOVERABLE}`);
    }
    const path: CheckedPath = fromRaw(toRaw(exact).replace(/(?<=[^/]\/)\/+$/, ''));
    // To a shell user "link/" is the directory, even under -P.
    const throughSlash = splitNames(toRaw(path)).at(-1) === '';
    const followSymlinks = traverse === 'never' && throughSlash ? 'root' : traverse;
    // Under -h alone GNU still looks at the target, and complains of a loop.
    const looksThrough = followSymlinks !== 'never' || dereference !== false;
    const scope: TreeOptions = recursive
      ? { followSymlinks }
      : { followSymlinks: looksThrough ? 'root' : 'never', maxDepth: 0 };
    await this.change(path, { ...scope, dereference }, false);
  }

  private async change(path: Name, scope: TreeOptions, linkOnly: boolean): Promise<void> {
    const { args, output } = this;
    let summary: TreeSummary | undefined;
    try {
      summary = await chmodTree(path, this.mode, {
        ...scope,
        skipUnchanged: args.skipUnchanged,
        dryRun: args.dryRun,
        oneFileSystem: args.oneFileSystem,
        preserveRoot: args.preserveRoot,
        signal: output.signal,
        onProgress: (sofar) => this.progress(sofar),
        onError: (error) => this.fail(error, linkOnly),
        ...((args.verbosity !== 'none' || args.dashModes.length > 0 || chasesLinks(args)) && {
          onEntry: (entry) => this.report(entry),
          onSkip: (entry) => {
            if (chasesLinks(args) && entry.reason === 'link')
              return this.change(entry.path, { maxDepth: 0 }, true);
            return args.verbosity === 'all' ? output.line(skipLine(entry)) : undefined;
          },
        }),
      });
    } catch (error) {
      summary = (error as { summary?: TreeSummary }).summary;
      if (!summary && !('path' in (error as Error))) throw error;
      if (!summary) await this.fail(error as FileError, linkOnly);
    }
    if (!linkOnly) this.total.visited += summary?.visited ?? 0;
    this.total.changed += summary?.changed ?? 0;
  }

  private report(entry: TreeEntry): Promise<void> | undefined {
    const { verbosity, dashModes, dryRun } = this.args;
    const shown = verbosity === 'all' || (verbosity === 'changes' && entry.changed);
    const written = shown ? this.output.line(entryLine(entry, dryRun)) : undefined;
    if (dashModes.length === 0) return written;
    // Someone who types `-w` expects no write bits, but the umask spares some.
    const directory = entry.type === 'directory';
    const expected = applyMode(this.mode as string, entry.before, { directory });
    const planned = applyMode(this.mode as string, entry.before, { directory, umask: this.umask });
    if ((planned & ~expected) === 0) return written;
    this.failed = true;
    const complain = (): Promise<void> =>
      this.output.error(`chmod: ${surpriseLine(entry.path, planned, expected)}`);
    return written ? written.then(complain) : complain();
  }

  private async fail(error: FileError, linkOnly: boolean): Promise<void> {
    this.failed = true;
    const [complaint, note] = failureLines(error, linkOnly);
    if (!this.args.silent || !note) await this.output.error(`chmod: ${complaint}`);
    if (note && this.args.verbosity === 'all') await this.output.line(note);
  }

  private progress({ visited, changed }: TreeSummary): Promise<void> {
    if (process.uptime() - this.started < PROGRESS_AFTER_SECONDS) return Promise.resolve();
    const { total } = this;
    return this.output.progress(
      `${total.visited + visited} entries, ${total.changed + changed} changed`,
    );
  }
}

export async function chmodCommand(argv: Argument[], output: Output): Promise<number> {
  const args = parseChmodArguments(argv);
  if (args.show) {
    await output.line(args.show === 'help' ? CHMOD_HELP : VERSION_LINE);
    return 0;
  }
  if (args.recursive && args.traverse === 'never' && args.dereference) {
    throw new Error('-R --dereference requires either -H or -L');
  }
  if (chasesLinks(args) && args.oneFileSystem) {
    throw new Error('-R --dereference with --one-file-system requires -L');
  }
  // A dry run that printed nothing would tell nothing.
  if (args.dryRun && args.verbosity === 'none') args.verbosity = 'changes';
  const run = new ChmodRun(args, takeMode(args), output);

  process.once('SIGINT', () => output.abort());
  for (const operand of args.operands) {
    if (!output.signal.aborted) await run.operand(operand);
  }
  if (!output.signal.aborted || output.failure) return run.failed ? 1 : 0;
  const { visited, changed } = run.total;
  await output.error(`chmod: interrupted after ${visited} entries, ${changed} changed`);
  // A shell stops its script only for a program that the signal itself ended.
  if (!WINDOWS) process.kill(process.pid, 'SIGINT');
  return INTERRUPTED;
}
