// Recognises modes that are valid but are probably mistakes. Each function returns the reason to
// refuse its argument, or undefined. A caller who does mean those bits can give them as an octal
// string, which is never refused.
import { quote } from '../portable/quote';
import { modeLabel, octalText } from './format';
import type { Mode } from './program';

/**
 * Common umasks with their digits misread as decimal. For example, a YAML parser can read the umask
 * 022 as the number 22.
 */
const COMMON_MASKS_IN_DECIMAL = [22, 26, 27, 33, 37, 66, 77, 117, 133, 137, 177, 277];

/**
 * Whether someone might choose this mode on purpose. That requires all of the following:
 * - The owner can read.
 * - The group and others have no permission that the owner lacks.
 * - Neither the group nor others have write permission without read permission.
 * - If the set-user-ID bit is set, neither the group nor others can write.
 */
function isSensible(bits: number): boolean {
  const owner = (bits >> 6) & 7;
  const fits = (others: number): boolean => (others & ~owner) === 0 && (others & 6) !== 2;
  const writableSetUid = (bits & 0o4000) !== 0 && (bits & 0o022) !== 0;
  return !writableSetUid && (owner & 4) !== 0 && fits((bits >> 3) & 7) && fits(bits & 7);
}

/**
 * Whether a number looks like an octal value that was typed without its 0o prefix, such as 400 for
 * 0o400. That is the case if `accepts` returns false for the number as given, but true for the same
 * digits read as octal.
 */
function lacksOctalPrefix(
  given: number,
  largest: number,
  accepts: (bits: number) => boolean,
): boolean {
  if (accepts(given) || !/^[0-7]+$/.test(String(given))) return false;
  const meant = Number.parseInt(String(given), 8);
  return meant <= largest && accepts(meant);
}

/**
 * Whether a number has file type bits, and so was read from the disk and not typed. The decimal
 * numbers 4750 and 4755 happen to have the type bits of a FIFO. They also have the sticky bit, which
 * means nothing on a FIFO. So a FIFO with a sticky or set-ID bit does not count.
 */
const isStatMode = (mode: number): boolean => mode >> 12 > 1 || mode >> 9 === 0o10;

export function decimalMode(mode: number): string | undefined {
  if (isStatMode(mode) || !lacksOctalPrefix(mode, 0o7777, isSensible)) return undefined;
  const bits = mode & 0o7777;
  return `Invalid mode ${mode}: did you mean 0o${mode}? Decimal ${mode} gives ${modeLabel(bits)}. If you do want that, pass '${octalText(bits)}'`;
}

export function decimalUmask(mask: number): string | undefined {
  const isDecimal =
    COMMON_MASKS_IN_DECIMAL.includes(mask) ||
    lacksOctalPrefix(mask, 0o777, (bits) => isSensible(bits ^ 0o777));
  if (!isDecimal) return undefined;
  const digits = String(mask).padStart(3, '0');
  return `Invalid umask ${mask}: did you mean the octal mask '${digits}'? Decimal ${mask} gives new files ${modeLabel(0o666 & ~mask)}. If you do want that, pass '${octalText(mask)}'`;
}

/**
 * Checks the mode for a new file or directory.
 *
 * A symbolic mode such as '+x' needs a starting mode. `bits` is the result of applying `mode` to
 * mode 0. `fromDefault` is the result of applying `mode` to `fallback`, the public function's
 * default mode. `umaskAdvice` says how to have the umask applied, and is undefined if the umask
 * is applied already.
 */
export function oddCreationMode(
  mode: Mode,
  bits: number,
  fallback: number,
  fromDefault: number,
  umaskAdvice: string | undefined,
): string | undefined {
  const isNumber = typeof mode === 'number';
  if (isNumber ? isStatMode(mode) : /^\s*=?\d/.test(mode)) return undefined;
  const start = `Invalid mode ${isNumber ? `0o${mode.toString(8)}` : quote(mode)}: it gives ${modeLabel(bits)}`;
  const otherwise = `If you do want those bits, pass '${bits.toString(8).padStart(3, '0')}', in quotes`;
  if ((bits & 0o600) === 0) {
    // For a symbolic mode such as '+x', suggest the default mode with that change applied.
    const meant = fromDefault & 0o600 ? fromDefault : fallback;
    const why = isNumber ? '' : ', because a new file starts from no permissions';
    return `${start}${why}. The owner could then neither read nor write. Did you mean 0o${meant.toString(8)}? ${otherwise}`;
  }
  if (!isNumber || (bits & 0o1002) !== 0o002 || !umaskAdvice) return undefined;
  return `${start}, which lets everyone write, because the umask is not applied. To have the umask applied, ${umaskAdvice}. ${otherwise}`;
}
