// Chooses the temporary name that a new file or directory has until it is renamed into place.
import { PLATFORM } from './builtins';
import { basename, dirname, type RawPath, sibling } from './paths';

const MAX_NAME_BYTES = 32;
/**
 * macOS limits a whole path to 1,023 bytes, and the usual temporary name can be 68 bytes long. So a
 * shorter temporary name is used in a directory whose path is longer than this number of bytes.
 */
const LONGEST_MAC_DIRECTORY = 950;

/**
 * A glob pattern that matches the names from `temporaryName`, both the usual and the short one.
 * It ends in `*` because, on FAT and SMB, this package may append a suffix after ".tmp".
 */
export const TEMPORARY_NAMES = `.{*.posix-perms-,}${'[0-9a-f]'.repeat(12)}.tmp*`;

/**
 * Returns the part of the file's name to include in the temporary name. A long name is shortened,
 * but never in the middle of a UTF-8 character. Colons are replaced, because on Windows a colon
 * would name an alternate data stream.
 */
function labelOf(path: RawPath): string {
  const name = basename(path).replaceAll(':', '_');
  if (name.length <= MAX_NAME_BYTES) return name;
  return name.slice(0, MAX_NAME_BYTES).replace(/[\xc0-\xff][\x80-\xbf]*$/, '');
}

/**
 * Returns a temporary path beside `path`, made from 48 random bits. For example, `dir/token` may
 * give `dir/.token.posix-perms-3f9c01ab72de.tmp`.
 */
export function temporaryName(path: RawPath, bits: number): RawPath {
  const random = bits.toString(16).padStart(12, '0');
  const hasRoom = PLATFORM !== 'darwin' || dirname(path).length <= LONGEST_MAC_DIRECTORY;
  const name = hasRoom ? `.${labelOf(path)}.posix-perms-${random}.tmp` : `.${random}.tmp`;
  return sibling(path, name as RawPath);
}
