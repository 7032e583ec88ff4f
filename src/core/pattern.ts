// Compiles patterns for file names into one table, which JavaScript and native/walk/pattern.h both
// match against. Patterns that begin alike share rows, so the time that a name takes does not grow
// with the number of patterns.
//
// A row has four numbers, and is known by the index of the first. The number 0 refers to no row.
// - A range is [first code point, last code point, value, next range]. In the list of ranges for a
//   set, the first range that holds a character says whether the character is in the set.
// - A node is [set, whether a pattern ends here, first child, next sibling]. It matches one
//   character of its set or, if it has none, any text. A pattern is a path down from the root.
// The root is the first row. In place of a set, it may have the list that `encode` describes.
import { PLATFORM } from './builtins';
import { type CharacterSet, codePoint, type Part, type Range, STAR } from './pattern-syntax';

const Column = { first: 0, last: 1, value: 2, next: 3, set: 0, ends: 1, child: 2 } as const;

/**
 * Windows and macOS filesystems ignore case by default, so "KEY.PEM" and "key.pem" are one file.
 */
const IGNORES_CASE = PLATFORM === 'win32' || PLATFORM === 'darwin';
/** A range with more characters than this is not searched for letters that have another case. */
const WIDEST_LISTED_RANGE = 256;
/** The highest number that the addon can decode from a name, even one that is not valid UTF-8. */
const LAST_CODE = 0x1fffff;
/** The characters that a letter and its accents can be composed into. The second range is Hangul. */
const COMPOSED: Range[] = [
  [0xc0, 0x30ff],
  [0xac00, 0xd7a3],
];

const listCharacters = ([first, last]: Range): string[] =>
  Array.from({ length: last - first + 1 }, (_, at) => String.fromCodePoint(first + at));

function otherCases(ranges: readonly Range[]): Range[] {
  return ranges
    .flatMap((range) => (range[1] - range[0] < WIDEST_LISTED_RANGE ? listCharacters(range) : []))
    .flatMap((one) => [one.toLowerCase(), one.toUpperCase()].filter((other) => other !== one))
    .filter((other) => [...other].length === 1)
    .map((other) => [codePoint(other), codePoint(other)]);
}

let compositions: [accent: number, letter: number, composed: number][] | undefined;

function listCompositions(): NonNullable<typeof compositions> {
  const found: typeof compositions = [];
  for (const composed of COMPOSED.flatMap(listCharacters)) {
    const pieces = composed.normalize('NFD');
    // A letter with two accents may be stored with either one of them separate.
    for (let at = 1; at < pieces.length; at++) {
      const letter = (pieces.slice(0, at) + pieces.slice(at + 1)).normalize();
      if (letter.length === 1 && (letter + pieces[at]).normalize() === composed)
        found.push([pieces.charCodeAt(at), codePoint(letter), codePoint(composed)]);
    }
  }
  return found;
}

export class PatternTable {
  private readonly rows = [0, 0, 0, 0];
  /** The list of ranges for each set, by the set's text or by the code of a literal character. */
  private readonly sets = new Map<string | number, number>();
  private matchesAccents = false;

  /** Adds a pattern for one file name, and returns the node at which it ends. */
  add(parts: Part[]): number {
    let node = 0;
    for (const [at, part] of parts.entries()) {
      if (typeof part === 'string') {
        for (const character of part) node = this.child(node, this.literal(codePoint(character)));
      } else if (part !== STAR) {
        node = this.child(node, this.sets.get(part.text) ?? this.addSet(part.text, part));
      } else if (parts[at - 1] !== STAR) {
        node = this.child(node, 0);
      }
    }
    this.rows[node + Column.ends] = 1;
    return node;
  }

  /** Returns the node at which each pattern that matches `name` ends. */
  match(name: string): number[] {
    const found: number[] = [];
    // A second try of a `*` would start later in the name, and so find nothing new.
    const triedStars = new Set<number>();
    const codes = Array.from(name, codePoint);
    const visit = (parent: number, at: number): void => {
      if (at === codes.length && this.get(parent + Column.ends)) found.push(parent);
      for (let node = this.get(parent + Column.child); node; node = this.get(node + Column.next)) {
        const set = this.get(node + Column.set);
        if (set) {
          if (at < codes.length && this.contains(set, codes[at] as number)) visit(node, at + 1);
        } else if (!triedStars.has(node)) {
          triedStars.add(node);
          for (let end = at; end <= codes.length; end++) visit(node, end);
        }
      }
    };
    visit(0, 0);
    return found;
  }

  /**
   * Returns the table for the addon. The addon has no Unicode data, so if a pattern can match an
   * accented letter, the root gets a list of accents. The value of each accent is a list of
   * letters, and the value of each letter is that letter with that accent.
   */
  encode(): Uint8Array {
    if (this.matchesAccents) {
      const lists = new Map<number, number>();
      compositions ??= listCompositions();
      for (const [accent, letter, composed] of compositions)
        lists.set(accent, this.addRow(letter, letter, composed, lists.get(accent) ?? 0));
      let accents = 0;
      for (const [accent, letters] of lists)
        accents = this.addRow(accent, accent, letters, accents);
      // No accent is below U+0300, so this range ends the search at once for most characters.
      this.rows[Column.set] = this.addRow(0, 0x2ff, 0, accents);
    }
    return new Uint8Array(new Uint32Array(this.rows).buffer);
  }

  private get(index: number): number {
    return this.rows[index] as number;
  }

  private addRow(a: number, b: number, c: number, next: number): number {
    return this.rows.push(a, b, c, next) - 4;
  }

  private contains(list: number, code: number): boolean {
    let row = list;
    while (row && (code < this.get(row + Column.first) || code > this.get(row + Column.last)))
      row = this.get(row + Column.next);
    return row !== 0 && this.get(row + Column.value) !== 0;
  }

  private literal(code: number): number {
    return this.sets.get(code) ?? this.addSet(code, { negated: false, ranges: [[code, code]] });
  }

  private addSet(key: string | number, { negated, ranges }: Omit<CharacterSet, 'text'>): number {
    let list = negated ? this.addRow(0, LAST_CODE, 1, 0) : 0;
    for (const [first, last] of IGNORES_CASE ? [...otherCases(ranges), ...ranges] : ranges)
      list = this.addRow(first, last, negated ? 0 : 1, list);
    this.matchesAccents ||= negated || ranges.some(([, last]) => last > 0x7f);
    this.sets.set(key, list);
    return list;
  }

  /** Finds or adds the child of `parent` that matches `set`. */
  private child(parent: number, set: number): number {
    let node = this.get(parent + Column.child);
    while (node && this.get(node + Column.set) !== set) node = this.get(node + Column.next);
    if (node) return node;
    node = this.addRow(set, 0, 0, this.get(parent + Column.child));
    this.rows[parent + Column.child] = node;
    return node;
  }
}
