// Explains paths that a patched node:fs can follow but the kernel cannot: those inside an Electron
// archive, a Yarn Plug'n'Play install or a compiled Bun executable.

import { fromRaw, quoteRaw, type RawPath, splitNames, WINDOWS } from '../core/paths';
import type { Steps } from '../core/steps';
import { shellQuote } from '../portable/quote';
import { type ArchiveEntry, resolveThroughArchive } from './asar';

export const HOW_TO_UNPACK = 'List it under asarUnpack (electron-builder) or asar.unpack (Forge)';

const BUN_ROOT = WINDOWS ? /^B:[\\/]~BUN[\\/]/i : /^\/\$bunfs\//;
const PACKAGE_IN_ZIP = /\.zip\/node_modules\/((?:@[^/]+\/)?[^/]+)/;

function describeArchiveEntry({ name, unpacked, state }: ArchiveEntry): string | undefined {
  if (state === 'unknown') return undefined;
  const archive = 'is an Electron archive, which the system cannot look inside';
  if (name === '') return archive;
  const [entry, copy] = [quoteRaw(name), quoteRaw(unpacked)];
  switch (state) {
    case 'unpacked':
      return `${archive}. Use the unpacked copy of ${entry}, which is ${copy}`;
    case 'packed':
      return `${archive}, and ${entry} is packed in it. ${HOW_TO_UNPACK}, and then use ${copy}`;
    case 'lost':
      return `${archive}. It lists ${entry} as unpacked, but ${copy} is missing. Ship the unpacked directory beside the archive`;
    case 'absent':
      return `${archive}, and it has no entry ${entry}`;
  }
}

/**
 * If `path` is inside a package that Yarn keeps in a zip file, returns the command that extracts
 * that package.
 */
function unplugCommand(path: RawPath): string | undefined {
  const name = PACKAGE_IN_ZIP.exec(splitNames(path).join('/'))?.[1];
  return name && `yarn unplug --all --recursive ${shellQuote(fromRaw(name as RawPath))}`;
}

/**
 * Explains a path that leads into an Electron archive or a Yarn zip file, such as
 * `app.asar/main.js`. The result is the text that follows the archive's name in a message.
 */
export function* explainArchive(path: RawPath): Steps<string | undefined> {
  const resolved = yield* resolveThroughArchive(path);
  if (typeof resolved !== 'string') return describeArchiveEntry(resolved);
  const command = unplugCommand(path);
  return (
    command &&
    `is a zip archive of Yarn's Plug'n'Play, which the system cannot look inside. To extract the package, run: ${command}`
  );
}

/**
 * Explains a directory that Bun or Yarn simulates in node:fs. `missing` is a parent directory of
 * `path`, and does not exist on the disk. Returns undefined if `missing` is not simulated.
 * Otherwise, returns the text that follows the directory's name in a message.
 */
export function explainVirtualDirectory(missing: RawPath, path: RawPath): string | undefined {
  if (process.versions.bun && BUN_ROOT.test(path)) {
    return (
      "holds the files that are embedded in this Bun executable, and exists only for Bun's own file functions. " +
      'Read the file with fs.readFile, write it to a real directory, and use that copy'
    );
  }
  if (!process.versions.pnp || splitNames(missing).at(-1) !== '__virtual__') return undefined;
  const command = unplugCommand(path);
  return (
    "is a virtual directory of Yarn's Plug'n'Play, and exists only for node:fs. " +
    "Get the real path from require('pnpapi').resolveVirtual(path)" +
    (command ? `. The package is also in a zip archive. To extract it, run: ${command}` : '')
  );
}
