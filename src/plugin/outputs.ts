// Puts the addon beside each of a build's files that contains posix-perms, which is where the
// loader looks. So a build for a browser, or one that leaves posix-perms external, gets no binary.
import { readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import type { System } from '../loader/binaries';
import { quote } from '../portable/quote';
import { copyAddon } from './copy';

declare const ADDON_INTERFACE: string;

/** A file that a build made. It has `text` if the tool has not written it to the disk yet. */
type Output = { path: string; text?: string };

function containsUs({ path, text }: Output): boolean {
  // A command may have no extension.
  if (!/\.[cm]?js$|[\\/][^.\\/]+$/.test(path)) return false;
  // The name of the addon's interface is a string, so it survives minifying.
  const names = (text ?? readFileSync(path, 'latin1')).match(/posix-perms:h[0-9a-f]+/g);
  if (names?.some((name) => name !== ADDON_INTERFACE)) {
    throw new Error(
      `${quote(path)} contains another version of posix-perms than this plugin's. Install the same version for both.`,
    );
  }
  return names !== null;
}

export function copyBeside(outputs: Output[], systems: System[]): void {
  for (const directory of new Set(outputs.filter(containsUs).map(({ path }) => dirname(path)))) {
    for (const system of systems) copyAddon(system, directory);
  }
}
