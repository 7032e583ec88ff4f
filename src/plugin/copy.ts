// Copies the addon's binary into a directory, for the plugins and for `posix-perms copy-addon`. The
// binary is never loaded, so it may be one for another operating system or processor.
import { randomUUID } from 'node:crypto';
import { chmodSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { systemCode } from '../core/errno';
import { prebuildName, type System } from '../loader/binaries';
import { quote } from '../portable/quote';
import { findBinary, ROOT } from './target';

const NOTICES = 'THIRD-PARTY-NOTICES.md';

/**
 * Writes a temporary file, and renames that to `path`. Overwriting `path` directly would crash any
 * running program that has loaded the old binary.
 */
function replace(path: string, content: Buffer, mode: number): void {
  mkdirSync(dirname(path), { recursive: true });
  const temporary = join(dirname(path), `.${randomUUID()}.tmp`);
  try {
    writeFileSync(temporary, content, { flag: 'wx', mode });
    // Let every user read the copy whatever the umask, because another user may run the app.
    chmodSync(temporary, mode);
    renameSync(temporary, path);
  } finally {
    rmSync(temporary, { force: true });
  }
}

/** Copies the binary for `system`, with the notices for the code in it. Returns the copy's path. */
export function copyAddon(system: System, directory: string): string {
  const binary = readFileSync(findBinary(system));
  const notices = readFileSync(join(ROOT, NOTICES));
  // The name includes the system, so that binaries for several systems can share a directory.
  const libc = system.libc ? `.${system.libc}` : '';
  const path = join(directory, `posix-perms.${prebuildName(system)}${libc}.node`);
  try {
    replace(path, binary, 0o755);
    // The prefix keeps this from replacing the app's own notices.
    replace(join(directory, `posix-perms.${NOTICES}`), notices, 0o644);
  } catch (error) {
    const { code = '', dest = path } = error as { code?: string; dest?: string };
    // mkdir fails with EEXIST if a file is in the place of the directory. Report that as "not a
    // directory", which is clearer.
    const { text } = systemCode(code === 'EEXIST' ? 'ENOTDIR' : code);
    throw new Error(`cannot create ${quote(dest)}: ${text}`);
  }
  return path;
}
