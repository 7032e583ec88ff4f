// Records what went wrong in the search for the addon, and builds the error that reports it.
import { dirname, join } from 'node:path';
import { builtin } from '../core/builtins';
import { withCode } from '../core/errors';
import { quote } from '../portable/quote';
import { isPrebuilt, PREBUILT, type System } from './binaries';

const UNPACK = 'Have the packager unpack "**/*.node"';

// Forge empties its bundles' directories when it packages, which undoes `copy-addon`. Their names
// begin with a dot, so the pattern above does not match them either.
const IN_FORGE = /[\\/]\.(vite[\\/]build|webpack[\\/](main|renderer))[\\/]/;
const FORGE = `add forge() from "posix-perms/plugin" to the plugins in Forge's configuration`;

/** dlopen gives no error code, so the advice is chosen by matching its error message. */
const ADVICE: [RegExp, string][] = [
  [
    /Application Control|Device Guard|group policy/i,
    'Smart App Control or another Windows policy blocks unsigned code. Sign the .node file with the rest of the app.',
  ],
  [/code signature/i, 'Sign the .node file with the same identity as the app.'],
  [
    /failed to map segment/,
    'The file might be on a noexec mount. Move the app to another filesystem.',
  ],
  [
    /too short|truncated|beyond end of file|invalid ELF|not a (valid )?(Win32|mach-o)/i,
    'The file is damaged, or is for another system. Reinstall the app, or delete node_modules and install again.',
  ],
];

function describeRefusal(name: string, cause: unknown): string {
  const message = String((cause as Error).message).trim();
  const [, advice = ''] = ADVICE.find(([pattern]) => pattern.test(message)) ?? [];
  return `the system refused ${name}: ${quote(message.replace(/\s*\n.*/s, ''))}. ${advice}`.trim();
}

// The message for each way in which loading can fail. Each function gets the file's quoted path.
// If there were several failures, the error reports the one that comes first in this list.
const REASONS = {
  disabled: () => 'addons are disabled. Start Node with --allow-addons, and without --no-addons.',
  deno: (name: string) =>
    `Deno does not allow this program to load ${name}. Start Deno with --allow-ffi and --allow-read.`,
  descriptors: () =>
    'the process is out of file descriptors. Close some, and the next call will try again.',
  hidden: (name: string) =>
    `node:fs cannot see the running file, ${name}, so either node:fs is mocked or the file was deleted. In a test, mock posix-perms too: see its docs/testing.md.`,
  version: (name: string) =>
    `the binary belongs to another version of posix-perms. Replace ${name} with the binary from the same version as the JavaScript code.`,
  lost: (name: string) =>
    `the archive lists ${name}, but its unpacked copy is missing. Ship the .asar.unpacked directory beside the archive.`,
  packed: (name: string) =>
    `the binary is packed inside an asar archive, at ${name}, and could not be loaded from there. ${IN_FORGE.test(name) ? `To unpack it, ${FORGE}` : UNPACK}.`,
  ungranted: (name: string) =>
    `Node's permission model does not let this program read ${name}. Start Node with --allow-addons, and --allow-fs-read for the package or the bundle's directory.`,
  unreadable: (name: string) =>
    `${name} is unreadable to this user, as can happen after setuid. Either make the files readable, or load the addon by calling isAvailable() before dropping privileges.`,
  refused: describeRefusal,
};
type Reason = keyof typeof REASONS;

export interface Search {
  system: System;
  /** The file that contains this code: the package's own file, a bundle or an executable. */
  file: string | undefined;
  /** The directory of the posix-perms package. It is not set if this code runs from a bundle. */
  root?: string;
  failures: { reason: Reason; path: string; cause?: unknown }[];
}

// Maps an error's `code` to a key of `REASONS`. Deno's errors are looked up by their `name`.
const REASON_BY_CODE: Record<string, Reason> = {
  ERR_DLOPEN_DISABLED: 'disabled',
  NotCapable: 'deno',
  EMFILE: 'descriptors',
  ENFILE: 'descriptors',
  EACCES: 'unreadable',
  EPERM: 'unreadable',
  ERR_ACCESS_DENIED: 'ungranted',
};

export const isInArchive = (path: string): boolean => /\.asar[\\/]/i.test(path);

export function record(search: Search, path: string, cause: unknown, fallback: Reason): void {
  const { code, name } = cause as NodeJS.ErrnoException;
  search.failures.push({ reason: REASON_BY_CODE[code ?? name] ?? fallback, path, cause });
}

/** Calls `read`. If it throws, records the error unless it only means that `path` is missing. */
export function readOrRecord<T>(search: Search, path: string, read: () => T): T | undefined {
  try {
    return read();
  } catch (cause) {
    const { code = '' } = cause as NodeJS.ErrnoException;
    if (!['ENOENT', 'ENOTDIR', 'EISDIR'].includes(code)) record(search, path, cause, 'refused');
    return undefined;
  }
}

function describeAbsence({ system, file, root }: Search): string {
  if (!Object.hasOwn(PREBUILT, system.platform)) {
    return 'this operating system is not supported. posix-perms runs on Linux, macOS and Windows.';
  }
  const archived = file !== undefined && isInArchive(file);
  const inForge = IN_FORGE.test(file ?? '');
  const copy = inForge
    ? FORGE
    : 'use "posix-perms/plugin", or run "posix-perms copy-addon DIR" on the directory of the bundle';
  const build = 'Build it, with a C++17 compiler and Python, by running "npm run build:addon" in';
  // Suggest building the addon only if its build file, addon.gyp, is present. Deployment tools that
  // trace imports copy only the files needed at run time, and leave out the addon's sources.
  if (root && !archived && builtin('fs').existsSync(join(root, 'dist/addon.gyp'))) {
    return `there is no prebuild for this platform. ${build} ${quote(root)}. In an npm project, "npm explore posix-perms -- npm run build:addon" does that.`;
  }
  if (!isPrebuilt(system)) {
    return `there is no prebuild for this platform. ${build} the installed package, then ${copy}.`;
  }
  const lead = 'the app was bundled without the binary';
  const unpack = archived && !inForge ? ` ${UNPACK} from the asar archive.` : '';
  if (root) return `${lead}. Keep this platform's prebuilds in ${quote(root)}.${unpack}`;
  const where = file === undefined ? '' : `, which is not in ${quote(dirname(file))}`;
  return `${lead}${where}. When you build the app, ${copy}.${unpack}`;
}

export function notLoaded(search: Search): Error {
  const [main] = Object.keys(REASONS).flatMap((reason) =>
    search.failures.filter((failure) => failure.reason === reason),
  );
  const why = main ? REASONS[main.reason](quote(main.path), main.cause) : describeAbsence(search);
  const host = `${search.system.platform}-${search.system.arch}, Node ${process.versions.node}`;
  const options = main?.cause === undefined ? {} : { cause: main.cause };
  const error = new Error(`posix-perms could not load its addon (${host}): ${why}`, options);
  return withCode(error, 'ERR_ADDON_NOT_LOADED', {});
}
