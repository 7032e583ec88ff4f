// `posix-perms chmod`: GNU chmod's behaviour, over chmodTree.
import { statSync } from 'node:fs';
import { WINDOWS } from '../core/paths';
import { applyMode, type FileError, type TreeMode } from '../index';
import { quote } from '../portable/quote';
import { type Argument, NOT_RECOVERABLE } from './argv';
import { type ChmodArguments, parseChmodArguments } from './chmod-arguments';
import { reason } from './chmod-lines';
import { ChmodRun, chasesLinks } from './chmod-run';
import { CHMOD_HELP, VERSION_LINE } from './help';
import type { Output } from './output';
import { UsageError } from './usage-error';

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
  await run.all();
  if (!output.signal.aborted || output.failure)
    return run.failed || (args.check && run.total.changed > 0) ? 1 : 0;
  const { visited, changed } = run.total;
  await output.error(`chmod: interrupted after ${visited} entries, ${changed} changed`);
  // A shell stops its script only for a program that the signal itself ended.
  if (!WINDOWS) process.kill(process.pid, 'SIGINT');
  return INTERRUPTED;
}
