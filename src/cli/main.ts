import type { FileError } from '../index';
import { quote } from '../portable/quote';
import { type Argument, readArguments } from './argv';
import { chmodCommand } from './chmod';
import { reason } from './chmod-lines';
import { copyAddonCommand } from './copy-addon';
import { auditCommand, explainCommand } from './findings';
import { MAIN_HELP, VERSION_LINE } from './help';
import { Output } from './output';
import { UsageError } from './usage-error';

type Command = (argv: Argument[], output: Output) => Promise<number>;

const COMMANDS = new Map<string, Command>([
  ['chmod', chmodCommand],
  ['audit', auditCommand],
  ['explain', explainCommand],
  ['copy-addon', copyAddonCommand],
]);
const CLOSED_PIPE = 141; // What a shell reports for a program that SIGPIPE ended.

async function noCommand(name: string | undefined, output: Output): Promise<number> {
  if (name === undefined)
    throw new UsageError('missing command: chmod, audit, explain or copy-addon');
  if (!['--help', '-h', 'help', '--version'].includes(name)) {
    throw new UsageError(`unknown command ${quote(name)}`);
  }
  await output.line(name === '--version' ? VERSION_LINE : MAIN_HELP);
  return 0;
}

async function main([name, ...rest]: string[]): Promise<number> {
  const output = new Output();
  const command = COMMANDS.get(name ?? '');
  const invocation = command ? `posix-perms ${name}` : 'posix-perms';
  const [prefix, trouble] = name === 'chmod' ? ['chmod', 1] : [invocation, 2];
  let status: number;
  try {
    status = await (command ? command(readArguments(rest), output) : noCommand(name, output));
  } catch (error) {
    const advice =
      error instanceof UsageError ? `\nTry '${invocation} --help' for more information.` : '';
    await output.error(`${prefix}: ${(error as Error).message}${advice}`);
    status = trouble;
  }
  await output.flush();
  if (!output.failure) return status;
  if (output.failure.code === 'EPIPE') return CLOSED_PIPE;
  await output.error(`${prefix}: write error: ${reason(output.failure as FileError)}`);
  return trouble;
}

main(process.argv.slice(2)).then((status) => {
  process.exitCode = status;
});
