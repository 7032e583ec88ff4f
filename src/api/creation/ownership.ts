// Decides whether a file belongs to the calling user. Comparing uids is not always enough, because
// some mounts give a user's new files a uid that is not that user's.
import type { FileStat } from '../../core/outcome';
import { child, type RawPath, toRaw } from '../../core/paths';
import type { Steps } from '../../core/steps';
import { currentCaller } from '../../inspect/caller';
import { filesystemFinder } from '../../inspect/mounts';
import { makeEmptyFile, temporaryBeside } from '../../vm/create';
import { unlink } from '../../vm/node-fs';

/**
 * Finds out which uid a new file gets in the directory that contains `path`. To do that, it creates
 * an empty file in that directory, reads the file's owner, and removes the file.
 */
function* ownerOfNewFiles(path: RawPath): Steps<number | undefined> {
  const probe = temporaryBeside(path);
  try {
    const created = yield* makeEmptyFile(probe, { mode: 0o600, verify: false });
    if (!created.hasStat || created.failure) return undefined;
    yield* unlink(probe);
    return created.uid;
  } catch {
    // Node's permission model may allow writing to `path` but not to other names in its directory.
    return undefined;
  }
}

/**
 * Returns true if the file belongs to the caller. The file's owner must be either the caller's own
 * uid, or the uid that this filesystem gives to files that the caller creates. The two uids can
 * differ. SMB and FAT give every file the uid from the mount options, sshfs shows the remote uid,
 * and NFS maps root to the user "nobody".
 *
 * If the mount table cannot be read, only a `detailed` inspection tells which filesystem it is.
 */
export function* belongsToCaller(file: FileStat, path: RawPath): Steps<boolean> {
  const caller = currentCaller();
  if (caller.isUser(file.uid)) return true;
  if (caller.isUnmappedUser(file.uid) || !filesystemFinder()(file).mayChooseOwner) return false;
  return (
    (yield* ownerOfNewFiles(file.type === 'directory' ? child(path, toRaw('owner')) : path)) ===
    file.uid
  );
}
