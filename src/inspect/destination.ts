// Finds the file that a write to a path would replace, and refuses anything but a regular file.
import { notRegularFile, systemError } from '../core/errors';
import { isType, type Outcome } from '../core/outcome';
import { type RawPath, splitNames } from '../core/paths';
import type { Steps } from '../core/steps';
import * as vm from '../vm/vm-file';
import { followLinks } from './links';

function refuseUnlessFile(entry: Outcome, overwrite: boolean): void {
  const { path } = entry;
  if (!entry.hasStat) {
    if (entry.failure.code !== 'ENOENT' || path === '')
      throw systemError(entry.failure, 'open', path);
    if (splitNames(path).at(-1) === '')
      throw systemError('EISDIR', 'open', path, 'it ends in a slash. Add the name of a file');
  } else if (!overwrite) {
    throw systemError('EEXIST', 'open', path);
  } else if (entry.type === 'link') {
    const hint = 'it is a symbolic link. Pass followSymlinks: true to write to its target';
    throw systemError('ELOOP', 'open', path, hint);
  } else if (entry.type !== 'file') {
    throw notRegularFile(entry, 'written');
  }
}

/**
 * Returns the stat of the regular file that a write to `path` would overwrite. If no file exists
 * there yet, returns the failed stat (ENOENT). Throws for anything else, such as a directory.
 */
export function* destination(path: RawPath, follow: boolean, overwrite: boolean): Steps<Outcome> {
  let entry = yield* vm.inspect(path, { scope: 'write' });
  // As with O_EXCL, a link counts as an existing file, even if its target is missing.
  if (follow && overwrite && isType(entry, 'link')) entry = yield* followLinks(entry);
  refuseUnlessFile(entry, overwrite);
  return entry;
}
