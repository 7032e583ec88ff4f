// Builds the errors and warnings that writeFileExact, mkdirExact and openExact have in common.
import type { FileError } from '../../core/errors';
import type { FileStat } from '../../core/outcome';
import { notApplied, outcomeError, type Wording } from '../../core/outcome-error';
import { quoteRaw, type RawPath } from '../../core/paths';
import { whyNotEnforced } from '../../inspect/enforcement';
import { filesystemFinder } from '../../inspect/mounts';
import type { Created, ModeRequest } from '../../vm/create';

export const ACCEPT_ANY_MODE = 'To accept whatever access the filesystem gives, pass verify: false';

/** Returns a sentence for each file that remains under a temporary name. */
function leftoverSentences({ path, leftover, onlyCopy, oldCopies }: Created): string[] {
  const sentences = oldCopies.map(
    (copy) =>
      `The old content is still in ${quoteRaw(copy)}. Delete that file once ${quoteRaw(path)} is there and whole`,
  );
  if (leftover)
    sentences.push(`${quoteRaw(leftover)} was created for temporary use, and could not be removed`);
  if (!onlyCopy) return sentences;
  const kept = `The failed rename may have deleted the old file, so the new content was kept in ${quoteRaw(onlyCopy)}. Close any program that has the old file open. If the old file is then missing or incomplete, rename the kept file to ${quoteRaw(path)}`;
  return [kept, ...sentences];
}

/**
 * Throws if the filesystem would not enforce the requested mode. Some filesystems, such as SMB
 * shares, can show a mode without using it to control access.
 */
export function refuseUnenforcedMode(
  file: FileStat,
  wanted: ModeRequest,
  path: RawPath,
  isNew = false,
): void {
  if (!file.needsMountOptions) return;
  const cause = whyNotEnforced(filesystemFinder()(file), wanted);
  if (cause)
    throw notApplied(path, wanted.mode, file.mode, `${cause}. ${ACCEPT_ANY_MODE}`, { isNew });
}

export function creationError(failure: Created, wording: Wording = {}): FileError {
  const error = outcomeError(failure, failure.path, {
    isNew: true,
    advice: ACCEPT_ANY_MODE,
    ...wording,
  });
  error.message = [error.message, ...leftoverSentences(failure)].join('. ');
  return error;
}

/**
 * Emits a warning if a temporary file could not be removed. Use this when the operation succeeded
 * or was aborted. When the operation failed, use `creationError`, which mentions the temporary file
 * in the error message.
 */
export function warnOfLeftover(result: Created): void {
  for (const sentence of leftoverSentences(result))
    process.emitWarning(sentence, { code: 'POSIX_PERMS_LEFTOVER' });
}
