// The command's entry point. It runs a subcommand, and turns errors into a message and exit status.
import type { FileError } from '../index';
import { quote } from '../portable/quote';
import { type Argument, readArguments, UsageError } from './argv';
import { chmodCommand } from './chmod';
import { reason } from './chmod-lines';
import { copyAddonCommand } from './copy-addon';
import { auditCommand, explainCommand } from './findings';
import { MAIN_HELP, VERSION_LINE } from './help';
import { Output } from './output';

type Command = (argv: Argument[], output: Output) => Promise<number>;

const COMMANDS = new Map<string, Command>([
  ['chmod', chmodCommand],
  ['audit', auditCommand],
  ['explain', explainCommand],
  ['copy-addon', copyAddonCommand],
]);
const SIGPIPE_STATUS = 141; // The status that a shell reports for a program killed by SIGPIPE.

async function showHelpOrVersion(name: string | undefined, output: Output): Promise<number> {
  if (name === undefined)
    throw new UsageError('missing command: chmod, audit, explain or copy-addon');
  if (!['--help', '-h', 'help', '--version'].includes(name)) {
    throw new UsageError(`unknown command ${quote(name)}`);
  }
  await output.line(name === '--version' ? VERSION_LINE : MAIN_HELP);
  return 0;
}

async function main(name: string | undefined, rest: string[]): Promise<number> {
  const output = new Output();
  const command = COMMANDS.get(name ?? '');
  const invocation = command ? `posix-perms ${name}` : 'posix-perms';
  const [prefix, errorStatus] = name === 'chmod' ? ['chmod', 1] : [invocation, 2];
  let status: number;
  try {
    status = await (command
      ? command(readArguments(rest), output)
      : showHelpOrVersion(name, output));
  } catch (error) {
    const advice =
      error instanceof UsageError ? `\nTry '${invocation} --help' for more information.` : '';
    await output.error(`${prefix}: ${(error as Error).message}${advice}`);
    status = errorStatus;
  }
  await output.flush();
  if (!output.failure) return status;
  if (output.failure.code === 'EPIPE') return SIGPIPE_STATUS;
  await output.error(`${prefix}: write error: ${reason(output.failure as FileError)}`);
  return errorStatus;
}

main(process.argv[2], process.argv.slice(3)).then((status) => {
  process.exitCode = status;
});
