// The `posix-perms chmod` command. It behaves like GNU chmod, and is built on chmodTree.
import { statSync } from 'node:fs';
import { WINDOWS } from '../core/paths';
import { applyMode, type FileError, type TreeMode } from '../index';
import { quote } from '../portable/quote';
import { type Argument, NOT_RECOVERABLE, UsageError } from './argv';
import { type ChmodArguments, parseChmodArguments } from './chmod-arguments';
import { reason } from './chmod-lines';
import { ChmodRun, changesLinkTargets } from './chmod-run';
import { CHMOD_HELP, VERSION_LINE } from './help';
import type { Output } from './output';

const INTERRUPTED = 130;

function checkMode(text: string): string {
  try {
    applyMode(text, 0);
    return text;
  } catch (error) {
    // `applyMode` throws two kinds of error. A syntax error has an `index` property, and needs no
    // more explanation than "invalid mode". The other kind is for an ambiguous mode such as
    // `-rw-r--r--`. GNU chmod accepts such a mode, so append the error's message to explain why
    // this command rejects the mode.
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

/**
 * Returns the mode to apply. If no option gave a mode, this removes the first element of `operands`
 * and uses it as the mode.
 */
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
  const modeForType = files ?? directories;
  if (modeForType && (reference || dashModes.length > 0)) {
    const other = reference ? '--reference' : `the mode ${quote(dashModes.join(','))}`;
    throw new UsageError(`cannot combine --files or --directories with ${other}`);
  }
  const first = reference || modeForType || dashModes.length > 0 ? undefined : operands.shift();
  if (operands.length === 0) {
    throw new UsageError(first ? `missing operand after ${quote(first.text)}` : 'missing operand');
  }
  if (reference) return referenceMode(reference);
  if (!modeForType) return checkMode(first?.text ?? dashModes.join(','));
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
  if (changesLinkTargets(args) && args.oneFileSystem) {
    throw new Error('-R --dereference with --one-file-system requires -L');
  }
  // A dry run is useless without output, so it implies --changes.
  if (args.dryRun && args.verbosity === 'none') args.verbosity = 'changes';
  const run = new ChmodRun(args, takeMode(args), output);

  // Expansion blocks the event loop, so a handler could not run. It changes nothing, so until it is
  // over, Ctrl-C is left to end the process at once.
  const operands = await run.expandOperands();
  process.once('SIGINT', () => output.abort());
  await run.changeAll(operands);
  if (!output.signal.aborted || output.failure)
    return run.failed || (args.check && run.total.changed > 0) ? 1 : 0;
  const { visited, changed } = run.total;
  await output.error(`chmod: interrupted after ${visited} entries, ${changed} changed`);
  // This process caught SIGINT, and now sends SIGINT to itself so that the signal kills it. A shell
  // checks for that after Ctrl-C. If this process exited normally, a shell script that had started
  // it would keep running.
  if (!WINDOWS) process.kill(process.pid, 'SIGINT');
  return INTERRUPTED;
}
