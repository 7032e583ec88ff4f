// For tests that run on Windows too.
import { execFileSync } from 'node:child_process';
import { stored } from './files.mjs';

export const WINDOWS = process.platform === 'win32';

/** What `snapshot` gives for files with these modes. */
export const storedAll = (modes) =>
  Object.fromEntries(
    Object.entries(modes).map(([name, mode]) => [name, stored(parseInt(mode, 8)).toString(8)]),
  );

/** Output with its paths as POSIX spells them. */
export const slashed = (text) => (WINDOWS ? text.replaceAll('\\', '/') : text);

export const icacls = (...args) => execFileSync('icacls', args, { stdio: 'ignore' });

export function openToEveryone(folder) {
  // Wine's icacls does nothing, but there the Unix mode already lets everyone read.
  if (WINDOWS) icacls(folder, '/grant', '*S-1-1-0:(OI)(CI)R');
  return folder;
}
