// Loads the addon, from the package or from wherever a bundler has put it.
import { builtin, requireFrom } from '../core/builtins';
import { isForOtherLibc, PREBUILT, thisSystem } from './binaries';
import { candidates } from './candidates';
import { isInArchive, notLoaded, readOrRecord, record, type Search } from './failure';
import { bun } from './literals';
import { literalsFor } from './relocated';
import { runningFile, tryOrUndefined } from './running-file';
import { isTruncated } from './truncated';

function loadFile(path: string, search: Search): unknown {
  const { existsSync, lstatSync } = builtin('fs');
  // Read the file first. A failed read gives an error code such as EACCES, unlike dlopen.
  const truncated = readOrRecord(search, path, () => isTruncated(path));
  // Electron apps are packed in an asar archive, and files that must be on disk are kept beside it
  // in an .asar.unpacked directory. Electron's lstat consults only the archive's index. So lstat
  // succeeds for any file in the index, even if the file is missing from that directory.
  const isArchived = isInArchive(path) && tryOrUndefined(() => lstatSync(path));
  const isPacked = isArchived && !existsSync(path.replace(/\.asar(?=[\\/])/i, '$&.unpacked'));
  if (truncated === undefined && isPacked) search.failures.push({ reason: 'lost', path });
  if (truncated === undefined) return undefined;
  try {
    if (truncated) throw new Error('file too short');
    return requireFrom(path)(path);
  } catch (cause) {
    if (isForOtherLibc(path, search.system)) return undefined;
    return record(search, path, cause, isPacked ? 'packed' : 'refused');
  }
}

/** Tries to load each binary in turn. Yields the binary's path and, if it loaded, its exports. */
function* loadEach(search: Search): Generator<[string, unknown]> {
  // If Bun has bundled this code, first try the binaries that it embedded in the bundle. If the
  // code is not bundled, skip this loop, because the next loop finds the same binaries on disk.
  for (const load of bun && !bun.module.filename ? literalsFor(bun.loaders, search.system) : []) {
    try {
      yield [search.file ?? '', load()];
    } catch (cause) {
      // An error without a `code` means that the binary was missing when Bun made the bundle.
      const { code = 'MODULE_NOT_FOUND' } = cause as NodeJS.ErrnoException;
      if (code !== 'MODULE_NOT_FOUND') record(search, search.file ?? '', cause, 'refused');
    }
  }
  for (const path of candidates(search)) {
    // If the process ran out of file descriptors, the search may have missed the best binary. Stop
    // instead of loading a worse one, because an addon cannot be unloaded.
    if (search.failures.some(({ reason }) => reason === 'descriptors')) return;
    yield [path, loadFile(path, search)];
  }
}

// Whether node:fs cannot see the running file, because node:fs is mocked or the file was deleted.
// `statSync` then throws ENOENT, or returns undefined under Jest's automatic mock.
function isHidden(file: string): boolean {
  try {
    return !builtin('fs').statSync(file);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ENOENT';
  }
}

/** Loads the addon, or throws `ERR_ADDON_NOT_LOADED`. After a failure, a later call tries again. */
export function loadAddon(version: string): unknown {
  const search: Search = { system: thisSystem(), file: runningFile(), failures: [] };
  if (!Object.hasOwn(PREBUILT, search.system.platform)) throw notLoaded(search);
  for (const [path, addon] of loadEach(search)) {
    if ((addon as { interface?: unknown } | undefined)?.interface === version) return addon;
    if (addon) search.failures.push({ reason: 'version', path });
  }
  const { file, failures } = search;
  if (file && isHidden(file)) failures.push({ reason: 'hidden', path: file });
  throw notLoaded(search);
}
