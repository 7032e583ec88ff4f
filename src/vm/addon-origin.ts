// Where this code is running from. `__filename` and `import.meta.url` cannot say: bundlers replace
// them with the build machine's path, or with one that is relative to the working directory.
import { dirname, isAbsolute } from 'node:path';
import { builtin, requireFrom } from '../core/builtins';
import { bun } from './addon-literals';

function absolute(name: unknown): string | undefined {
  if (typeof name !== 'string') return undefined;
  if (name.startsWith('file:')) return builtin('url').fileURLToPath(name);
  return isAbsolute(name) ? name : undefined;
}

function topFrame(Kind: ErrorConstructor): unknown {
  const { prepareStackTrace, stackTraceLimit } = Kind;
  Kind.stackTraceLimit = 1;
  try {
    Kind.prepareStackTrace = (_, [frame]) => frame?.getFileName();
    return new Kind().stack;
  } finally {
    Object.assign(Kind, { prepareStackTrace, stackTraceLimit });
  }
}

function fileOnStack(): string | undefined {
  try {
    const file = absolute(topFrame(Error));
    if (file) return file;
  } catch {}
  // The host has frozen or replaced Error. A new context has one of its own.
  return absolute(topFrame(builtin('vm').runInNewContext('Error')));
}

const bunMain = (): string | undefined => (globalThis as { Bun?: { main: string } }).Bun?.main;

/** Its script keeps the name that it had on the build machine, or gets one that is on no disk. */
function isSingleExecutable(): boolean {
  if (process.versions.bun) return /^(\/\$bunfs|B:[\\/]~BUN)[\\/]/.test(bunMain() ?? '');
  try {
    return builtin('sea').isSea();
  } catch {
    // Before Node 20.12, the only sign is that the program is its own script.
    return process.argv[1] === process.argv0;
  }
}

/** The program's main script. */
export function entryFile(): string | undefined {
  if (process.versions.bun) return absolute(bunMain());
  const main = absolute(process.mainModule?.filename);
  // An ES module is known only as an argument, and a packaged Electron app's are its user's.
  const script = main ?? (process.versions.electron ? undefined : absolute(process.argv[1]));
  try {
    return main ?? (script && builtin('fs').realpathSync(script));
  } catch {
    return undefined;
  }
}

/** The package's own file, or the bundle or executable that holds its code. */
export function runningFile(): string | undefined {
  if (isSingleExecutable()) return absolute(process.execPath);
  if (bun) return absolute(bun.module.filename) ?? entryFile();
  try {
    const file = fileOnStack();
    if (file) return file;
  } catch {}
  // The code came from `eval`, as in webpack's development mode, or from bytecode.
  return absolute(process.mainModule?.filename);
}

/** The folder, and each one above it. */
export function ancestors(folder: string): string[] {
  const parent = dirname(folder);
  return parent === folder ? [folder] : [folder, ...ancestors(parent)];
}

/** Node's own search, which also knows NODE_PATH and Yarn's Plug'n'Play. */
export function resolvedPackage(from: string): string[] {
  // Bun's would look in the working directory, and then download the package.
  if (process.versions.bun) return [];
  try {
    return [dirname(requireFrom(from).resolve('posix-perms/package.json'))];
  } catch {
    return [];
  }
}
