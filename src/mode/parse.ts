// Validates a mode that a caller passed, and compiles it into a list of instructions (a
// `ModeProgram`).
import { argumentError, describe, integer } from '../portable/arguments';
import { quote } from '../portable/quote';
import { octalText } from './format';
import { Mismatch, OCTAL_START, readChmod, readLs } from './grammar';
import { decimalMode, oddCreationMode } from './mistakes';
import { ALL, evaluate, exactly, type Mode, type ModeProgram } from './program';

const MAX_LENGTH = 4096;
// The values that the file type bits of `stat.mode` can have, shifted down by 12.
const FILE_TYPES = new Set([0, 0o01, 0o02, 0o04, 0o06, 0o10, 0o12, 0o14]);

export function invalidMode(Kind: ErrorConstructor, message: string, details = {}): Error {
  return argumentError(new Kind(message), 'ERR_INVALID_MODE', details);
}

/** Returns the 12 permission bits of a number, which may be a whole `stat.mode`. */
export function permissionBits(value: unknown): number {
  if (typeof value !== 'number') {
    throw invalidMode(TypeError, `Invalid mode: expected a number, received ${describe(value)}`);
  }
  if (!Number.isInteger(value) || value < 0 || value > 0o177777 || !FILE_TYPES.has(value >> 12)) {
    const expected = 'expected an integer from 0 to 0o7777, or a stat.mode';
    throw invalidMode(RangeError, `Invalid mode ${value}: ${expected}`);
  }
  return value & ALL;
}

/** Throws if a function of mistakes.ts has returned a reason. */
export function refuseMistake(reason: string | undefined): void {
  if (reason) throw invalidMode(RangeError, reason);
}

function syntaxError(given: string, { index: inTrimmed, expected }: Mismatch): Error {
  const text = given.trim();
  const index = given.indexOf(text) + inTrimmed;
  const [character] = text.slice(inTrimmed);
  const found = character === undefined ? 'unexpected end' : `unexpected ${quote(character)}`;
  const shown = given.length > 80 ? `of ${given.length} characters` : quote(given);
  const caret = /^[ -~]{1,80}$/.test(given) ? `\n  ${given}\n  ${' '.repeat(index)}^` : '';
  const message = `Invalid mode ${shown}: ${found} at index ${index}; expected ${expected}${caret}`;
  return invalidMode(TypeError, message, { index });
}

function ambiguityError(text: string, bits: number): Error {
  const removed = [...'rwxst'].filter((letter) => text.includes(letter)).join('');
  const asChmod = removed
    ? `it removes the permissions ${removed}. For that, write '-${removed}'`
    : 'it changes nothing';
  return invalidMode(
    TypeError,
    `Invalid mode ${quote(text)}: it is ambiguous. In the notation of ls -l, it is the mode ${bits.toString(8)}. ` +
      `For that, write '${octalText(bits)}' or call parseMode. In the notation of chmod, ${asChmod}`,
  );
}

/**
 * Compiles a mode string. Some strings, such as '-rw-r--r--', are valid both in chmod's syntax and
 * in the notation of `ls -l`. If `preferLs` is true, such a string gets its `ls -l` meaning.
 * Otherwise it is refused as ambiguous.
 */
export function compileText(given: string, preferLs: boolean): ModeProgram {
  if (given.length > MAX_LENGTH) {
    const limit = `a mode has at most ${MAX_LENGTH} characters, and this one has ${given.length}`;
    throw invalidMode(RangeError, `Invalid mode: ${limit}`);
  }
  const text = given.trim();
  const asChmod = readChmod(text);
  if (!(asChmod instanceof Mismatch) && text[0] !== '-') return asChmod;
  const asLs = readLs(text);
  if (typeof asLs === 'number') {
    if (preferLs || asChmod instanceof Mismatch) return exactly(asLs);
    throw ambiguityError(text, asLs);
  }
  if (!(asChmod instanceof Mismatch)) return asChmod;
  throw syntaxError(given, text.length >= 8 && asLs.index > asChmod.index ? asLs : asChmod);
}

// The most recent mode string and its compiled form are cached, because callers often apply the
// same mode to many files in a loop.
let lastText: string | undefined;
let lastProgram = exactly(0);

export function compile(mode: unknown): ModeProgram {
  if (typeof mode === 'number') {
    const bits = permissionBits(mode);
    refuseMistake(decimalMode(mode));
    return exactly(bits);
  }
  if (typeof mode !== 'string') {
    const received = describe(mode);
    throw invalidMode(TypeError, `Invalid mode: expected a number or string, received ${received}`);
  }
  if (mode !== lastText) {
    lastProgram = compileText(mode, false);
    lastText = mode;
  }
  return lastProgram;
}

/**
 * Returns a function that validates the `mode` option for a new file or directory, and converts the
 * option to permission bits. A symbolic mode such as `u+rw` is applied to an initial mode of 0.
 *
 * The returned function refuses a number that lets everyone write, and its message quotes
 * `umaskAdvice`, which says how to have the umask applied. Omit that if the umask is applied.
 */
export function creationMode(
  fallback: number,
  directory: boolean,
  umaskAdvice?: string,
): (mode: unknown) => number {
  return (mode) => {
    if (mode === undefined) return fallback;
    const program = compile(mode);
    const bits = evaluate(program, 0, directory, 0);
    const fromDefault = evaluate(program, fallback, directory, 0o077);
    refuseMistake(oddCreationMode(mode as Mode, bits, fallback, fromDefault, umaskAdvice));
    return bits;
  };
}

const readMask = integer(0, 0o777, undefined);

/** Validates a `umask` option, which is a number or an octal string. */
export function octalMask(value: unknown, name: string): number | undefined {
  if (typeof value !== 'string') return readMask(value, name);
  if (OCTAL_START.test(value.trim())) return readMask(evaluate(compile(value), 0, false, 0), name);
  const expected = `"${name}" takes a number, or an octal string such as '022'`;
  throw invalidMode(TypeError, `Invalid umask ${describe(value)}: ${expected}`);
}
