// Modes that are valid, and are probably not what was meant. Refusing them would break programs.
import { quote } from '../portable/quote';
import { modeLabel, octalText } from './format';

const warned = new Set<string>();

function warnOnce(message: string): void {
  if (warned.has(message)) return;
  warned.add(message);
  // Outside Node there is nobody to tell.
  globalThis.process?.emitWarning?.(message, { code: 'POSIX_PERMS_SUSPICIOUS_MODE' });
}

/** See "Suspicious modes" in docs/api.md. */
function makesSense(bits: number): boolean {
  const owner = (bits >> 6) & 7;
  const fits = (others: number): boolean => (others & ~owner) === 0 && (others & 6) !== 2;
  const writableSetUid = (bits & 0o4000) !== 0 && (bits & 0o022) !== 0;
  return !writableSetUid && (owner & 4) !== 0 && fits((bits >> 3) & 7) && fits(bits & 7);
}

/** The number's digits read as octal, if they are sensible that way and its own bits are not. */
function meantAsOctal(
  given: number,
  most: number,
  sensible: (bits: number) => boolean,
): number | undefined {
  if (sensible(given) || !/^[0-7]+$/.test(String(given))) return undefined;
  const meant = Number.parseInt(String(given), 8);
  return meant <= most && sensible(meant) ? meant : undefined;
}

export function questionNumber(mode: number): void {
  const meant = meantAsOctal(mode, 0o7777, makesSense);
  if (meant === undefined) return;
  const bits = mode & 0o7777;
  warnOnce(
    `The mode ${mode} is decimal, and gives ${modeLabel(bits)}. Did you mean 0o${mode}? ` +
      `If not, write '${octalText(bits)}'`,
  );
}

export function questionUmask(mask: number): void {
  const meant = meantAsOctal(mask, 0o777, (bits) => makesSense(bits ^ 0o777));
  if (meant === undefined) return;
  warnOnce(
    `The umask ${mask} is decimal, and is ${octalText(mask)}, so new files get ${modeLabel(0o666 & ~mask)}. ` +
      `Did you mean 0o${octalText(meant).slice(1)}? If not, write '${octalText(mask)}'`,
  );
}

/** `bits` is the result from 0, and `fromDefault` the result from the function's default mode. */
export function questionCreation(mode: number | string, bits: number, fromDefault: number): void {
  if (bits & 0o600 || (typeof mode === 'string' && /^\s*=?\d/.test(mode))) return;
  if (typeof mode === 'number' && meantAsOctal(mode, 0o7777, makesSense) !== undefined) return; // It has had its warning.
  const usable = fromDefault & 0o600 ? fromDefault : fromDefault | 0o600;
  // A number replaces the default, so that tells nothing of what was meant.
  const typed = /^[1-7][0-7]{2}$/.test(String(mode)) ? mode : '600';
  const meant = typeof mode === 'number' ? typed : usable.toString(8);
  const [given, why] =
    typeof mode === 'string' ? [quote(mode), 'is applied to 0, and '] : [mode, ''];
  warnOnce(
    `The creation mode ${given} ${why}gives ${modeLabel(bits)}, which its owner can neither read nor write. ` +
      `Did you mean 0o${meant}? If not, write '${octalText(bits)}'`,
  );
}
