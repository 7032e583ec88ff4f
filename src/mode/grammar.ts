// Parses the two text notations for a mode: the syntax of GNU chmod, such as `u+x` or `755`, and
// the notation of `ls -l`, such as `rwxr-xr-x`.
import { ALL, instruction, type ModeProgram, Operation, SET_ID } from './program';

/** A syntax error: the position at which parsing stopped, and what was expected there. */
export class Mismatch {
  constructor(
    readonly index: number,
    readonly expected: string,
  ) {}
}

/** Converts an object with one-character keys to an array that is indexed by ASCII code. */
function byCode(values: Record<string, number>): readonly (number | undefined)[] {
  const table = new Array<number | undefined>(128).fill(undefined);
  for (const key in values) table[key.charCodeAt(0)] = values[key];
  return table;
}

const CLASSES = byCode({ u: 0o4700, g: 0o2070, o: 0o1007, a: ALL });
const OPERATORS = byCode({ '+': Operation.add, '-': Operation.remove, '=': Operation.assign });
const SOURCES = byCode({ u: 0o700, g: 0o070, o: 0o007 });
const PERMISSIONS = byCode({ r: 0o444, w: 0o222, x: 0o111, s: SET_ID, t: 0o1000, X: 0 });
const DIGITS = byCode({ 0: 0, 1: 1, 2: 2, 3: 3, 4: 4, 5: 5, 6: 6, 7: 7 });

class Reader {
  at = 0;
  constructor(readonly text: string) {}

  get ended(): boolean {
    return this.at === this.text.length;
  }

  peek(table: readonly (number | undefined)[]): number | undefined {
    return this.ended ? undefined : table[this.text.charCodeAt(this.at)];
  }

  take(table: readonly (number | undefined)[]): number | undefined {
    const value = this.peek(table);
    if (value !== undefined) this.at++;
    return value;
  }

  skip(character: string): boolean {
    if (this.ended || this.text[this.at] !== character) return false;
    this.at++;
    return true;
  }

  /**
   * Reads octal digits and returns their value. It stops early if the next digit would make the
   * value greater than 0o7777.
   */
  octal(): number {
    let bits = 0;
    for (; bits <= 0o777; this.at++) {
      const digit = this.peek(DIGITS);
      if (digit === undefined) break;
      bits = bits * 8 + digit;
    }
    return bits;
  }

  mismatch(expected: string): Mismatch {
    return new Mismatch(this.at, expected);
  }
}

const OCTAL = 'octal digits up to 7777';
export const OCTAL_START = /^(?:0[oO]|(?=\d))/;

function readOctal(reader: Reader): ModeProgram | Mismatch {
  if (reader.skip('0') && !reader.skip('o') && !reader.skip('O')) reader.at = 0;
  const start = reader.at;
  const bits = reader.octal();
  if (!reader.ended || reader.at === start) return reader.mismatch(OCTAL);
  // As in GNU chmod, a mode of up to four digits, such as 755, does not clear a directory's
  // set-user-ID and set-group-ID bits. A longer mode, such as 00755, does clear them.
  return {
    instructions: instruction(Operation.assign, ALL, bits, reader.at - start < 5 ? bits : ALL),
    usesUmask: false,
  };
}

function readLetters(reader: Reader, operator: number, who: number): string {
  const source = reader.take(SOURCES);
  if (source !== undefined) return instruction(operator | source, who, 0, 0);
  let operation = operator;
  let bits = 0;
  for (let bit = reader.take(PERMISSIONS); bit !== undefined; bit = reader.take(PERMISSIONS)) {
    if (bit === 0) operation |= Operation.ifSearchable;
    bits |= bit;
  }
  return instruction(operation, who, bits, who ? who & bits : bits);
}

export function readChmod(text: string): ModeProgram | Mismatch {
  const reader = new Reader(text);
  if (OCTAL_START.test(text)) return readOctal(reader);
  let instructions = '';
  let usesUmask = false;
  do {
    let who = 0;
    for (let one = reader.take(CLASSES); one !== undefined; one = reader.take(CLASSES)) who |= one;
    let operator = reader.take(OPERATORS);
    if (operator === undefined) return reader.mismatch('one of u g o a + - =');
    for (; operator !== undefined; operator = reader.take(OPERATORS)) {
      if (who === 0 && reader.peek(DIGITS) !== undefined) {
        instructions += instruction(operator, ALL, reader.octal(), ALL);
        if (!reader.ended && text[reader.at] !== ',') return reader.mismatch(OCTAL);
      } else {
        instructions += readLetters(reader, operator, who);
        usesUmask ||= who === 0;
      }
    }
  } while (reader.skip(','));
  if (reader.ended) return { instructions, usesUmask };
  return reader.mismatch(
    'letters from rwxXst or a single letter from ugo, followed by + - = or a comma',
  );
}

const LS_COLUMNS = ['-r', '-w', '-xSs', '-r', '-w', '-xSs', '-r', '-w', '-xTt'];

export function readLs(text: string): number | Mismatch {
  const length = /[+.@]$/.test(text) ? text.length - 1 : text.length;
  const start = /^[bcdlps]/.test(text) || (length > 9 && text[0] === '-') ? 1 : 0;
  let bits = 0;
  for (const [column, letters] of LS_COLUMNS.entries()) {
    const found = letters.indexOf(text[start + column] ?? '?');
    if (found < 0) return new Mismatch(start + column, `one of ${[...letters].join(' ')}`);
    if (found & 1) bits |= 0o400 >> column;
    if (found & 2) bits |= 0o4000 >> Math.floor(column / 3);
  }
  return length === start + 9 ? bits : new Mismatch(start + 9, 'the end');
}
