// `posix-perms copy-addon`. It never loads the addon, so it works for any target from any system.
import { randomUUID } from 'node:crypto';
import { chmodSync, constants, copyFileSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { parseArgs } from 'node:util';
import {
  binariesIn,
  copyName,
  isForOtherLibc,
  isPrebuilt,
  PREBUILT_ARCHS,
  PREBUILT_PLATFORMS,
  prebuildFolders,
  type System,
  sourceBuildFolders,
  thisSystem,
} from '../core/binaries';
import { systemCode } from '../core/errno';
import { quote } from '../portable/quote';
import type { Argument } from './argv';
import type { Output } from './output';
import { UsageError } from './usage-error';

const HELP = `Usage: posix-perms copy-addon [--platform P] [--arch A] [--libc L] DIR

Copies the addon's binary into DIR, the folder of a bundle or single executable, and prints
the path of the copy. Run it once for each system that the bundle is for.

      --platform P  linux, darwin or win32 (default: this system)
      --arch A      x64 or arm64 (default: this system); one macOS binary holds both
      --libc L      glibc or musl, for linux (default: this system's, or else glibc)

Exit status: 0 if it was copied, 2 if not.`;

const VALUED = ['platform', 'arch', 'libc'];

interface Request {
  help: boolean;
  values: Record<string, string>;
  operands: Argument[];
}

function parse(argv: Argument[]): Request {
  const { tokens } = parseArgs({
    args: argv.map(({ text }) => text),
    options: {
      ...Object.fromEntries(VALUED.map((name) => [name, { type: 'string' }])),
      help: { type: 'boolean', short: 'h' },
    },
    strict: false,
    tokens: true,
  });
  const request: Request = { help: false, values: {}, operands: [] };
  for (const token of tokens) {
    const argument = argv[token.index] as Argument;
    if (token.kind === 'positional') request.operands.push(argument);
    if (token.kind !== 'option') continue;
    if (token.name === 'help' && token.value === undefined) request.help = true;
    else if (!VALUED.includes(token.name))
      throw new UsageError(`unrecognized option ${quote(argument.text)}`);
    else if (token.value) request.values[token.name] = token.value;
    else throw new UsageError(`option '--${token.name}' requires an argument`);
  }
  return request;
}

function chooseTarget(values: Request['values'], host: System): System {
  const { platform = host.platform, libc } = values;
  // Packagers call a fat macOS app "universal", and pass that on to their hooks.
  const fat = platform === 'darwin' && values.arch === 'universal';
  const arch = fat ? 'arm64' : (values.arch ?? host.arch);
  if (!isPrebuilt({ platform, arch }) && (platform !== host.platform || arch !== host.arch)) {
    const known = `${PREBUILT_PLATFORMS.join(', ')}, each on ${PREBUILT_ARCHS.join(' and ')}`;
    throw new UsageError(`no prebuild for ${quote(`${platform}-${arch}`)}: there are ${known}`);
  }
  if (libc === undefined) {
    return platform === 'linux'
      ? { platform, arch, libc: host.libc ?? 'glibc' }
      : { platform, arch };
  }
  if (platform === 'linux' && (libc === 'glibc' || libc === 'musl'))
    return { platform, arch, libc };
  throw new UsageError("option '--libc' takes glibc or musl, and is for linux only");
}

function findBinary(target: System, host: System): string {
  const root = dirname(__dirname);
  const isHost = (['platform', 'arch', 'libc'] as const).every((key) => target[key] === host[key]);
  const found = [...(isHost ? sourceBuildFolders(root) : []), ...prebuildFolders(root, target)]
    .flatMap((folder) => binariesIn(folder, target))
    .find((path) => !isForOtherLibc(path, target));
  if (found) return found;
  const name = [target.platform, target.arch, target.libc].filter(Boolean).join('-');
  const advice = isHost
    ? 'Build it with "npm explore posix-perms -- npm run install".'
    : 'Only a release tarball has binaries for other systems.';
  throw new Error(`${quote(root)} has no binary for ${name}. ${advice}`);
}

/** By a rename, since writing over a binary crashes a program that has it loaded. */
function place(binary: string, path: string): void {
  mkdirSync(dirname(path), { recursive: true });
  const temporary = join(dirname(path), `.${randomUUID()}.tmp`);
  try {
    copyFileSync(binary, temporary, constants.COPYFILE_EXCL);
    // The app may run as another user, and the installer's umask has no bearing on that.
    chmodSync(temporary, 0o755);
    renameSync(temporary, path);
  } finally {
    rmSync(temporary, { force: true });
  }
}

export async function copyAddonCommand(argv: Argument[], output: Output): Promise<number> {
  const { help, values, operands } = parse(argv);
  if (help) {
    await output.line(HELP);
    return 0;
  }
  const [folder] = operands;
  if (!folder?.text || operands.length > 1) throw new UsageError('expected one directory');
  if (typeof folder.exact !== 'string') {
    throw new Error(
      `${quote(folder.exact ?? folder.text)} is not UTF-8, so Node cannot load from it`,
    );
  }
  const host = thisSystem();
  const target = chooseTarget(values, host);
  const binary = findBinary(target, host);
  const path = join(folder.exact, copyName(target));
  try {
    place(binary, path);
  } catch (error) {
    const { code = '' } = error as NodeJS.ErrnoException;
    // From mkdir, when a file has the folder's name.
    const { text } = systemCode(code === 'EEXIST' ? 'ENOTDIR' : code);
    throw new Error(`cannot create ${quote(path)}: ${text}`);
  }
  // Scripts read this line, so it is quoted only where it could disturb a terminal.
  await output.line(/\p{Cc}/u.test(path) ? quote(path) : path);
  return 0;
}
