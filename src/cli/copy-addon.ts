// Implements `posix-perms copy-addon`.
import { parseArgs } from 'node:util';
import { copyAddon } from '../plugin/copy';
import { systemOf, type Target } from '../plugin/target';
import { quote } from '../portable/quote';
import { type Argument, UsageError } from './argv';
import type { Output } from './output';

const HELP = `Usage: posix-perms copy-addon [--platform P] [--arch A] [--libc L] DIR

Copies the addon's binary into DIR, the directory of a bundle or single executable, and prints
the path of the copy. The third-party notices go beside it. Run it once for each system that the
bundle is for.

      --platform P  linux, darwin or win32 (default: this system)
      --arch A      x64 or arm64 (default: this system); one macOS binary holds both.
                    Also arm, ppc64 or s390x for linux, and ia32 for win32
      --libc L      glibc or musl, for linux (default: this system's, or else glibc)

Exit status: 0 if it was copied, 2 if not.`;

const TEXT = { type: 'string' } as const;
const FLAG = { type: 'boolean', short: 'h' } as const;
const OPTIONS = { platform: TEXT, arch: TEXT, libc: TEXT, help: FLAG };

function parse(argv: Argument[]): [Target & { help?: boolean }, Argument[]] {
  const args = argv.map(({ text }) => text);
  // The errors of the strict mode would not quote the argument.
  const { values, tokens } = parseArgs({ args, options: OPTIONS, strict: false, tokens: true });
  const operands: Argument[] = [];
  for (const token of tokens) {
    const argument = argv[token.index] as Argument;
    if (token.kind === 'positional') operands.push(argument);
    if (token.kind !== 'option' || (token.name === 'help' && token.value === undefined)) continue;
    if (!['platform', 'arch', 'libc'].includes(token.name)) {
      throw new UsageError(`unrecognized option ${quote(argument.text)}`);
    }
    if (!token.value) throw new UsageError(`option '--${token.name}' requires an argument`);
  }
  return [values as Target, operands];
}

export async function copyAddonCommand(argv: Argument[], output: Output): Promise<number> {
  const [{ help, ...target }, operands] = parse(argv);
  if (help) {
    await output.line(HELP);
    return 0;
  }
  const [directory] = operands;
  if (!directory?.text || operands.length > 1) throw new UsageError('expected one directory');
  if (typeof directory.exact !== 'string') {
    throw new Error(
      `${quote(directory.exact ?? directory.text)} is not UTF-8, so Node cannot load from it`,
    );
  }
  const path = copyAddon(systemOf(target), directory.exact);
  // Print the path without quotes, so that a script can use it. Quote it only if it contains
  // control characters, which a terminal would act on.
  await output.line(/\p{Cc}/u.test(path) ? quote(path) : path);
  return 0;
}
