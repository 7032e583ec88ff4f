// Parses glob patterns. The command's `--glob` and `--exclude` options and chmodTree's `exclude`
// option all use this syntax.
import { invalidValue } from '../portable/arguments';
import { quote } from '../portable/quote';
import { WINDOWS } from './paths';

/** A range of characters, given by its first and last code point. Both are included. */
export type Range = readonly [number, number];

/** Matches one character that is in the ranges or, if `negated` is true, one that is not. */
export interface CharacterSet {
  /** The set as it was written. */
  text: string;
  negated: boolean;
  ranges: readonly Range[];
}

/** The wildcard `*`. It matches zero or more characters. */
export const STAR = Symbol('*');
const ANY_CHARACTER: CharacterSet = { text: '?', negated: true, ranges: [] };

/** One piece of a parsed pattern. A string is literal text. */
export type Part = string | CharacterSet | typeof STAR;

const LONGEST_PATTERN = 4096;
const MOST_ALTERNATIVES = 10_000;
const LONGEST_EXPANSION = 1_000_000;

// On Windows a backslash is a path separator, so it cannot escape a character. To match a literal
// star on Windows, users write `[*]`. That form also works on other systems.
const ESCAPE = WINDOWS ? '(?!)' : String.raw`\\.`;
const UNESCAPED = WINDOWS ? String.raw`[^\]/]` : String.raw`[^\]/\\]`;
const MEMBER = String.raw`\[:\w+:\]|${ESCAPE}|${UNESCAPED}`;
const BRACKETS = String.raw`\[(?:[!^]|(?![!^]))(?:\]|${MEMBER})(?:${MEMBER})*\]`;
const SEQUENCE = String.raw`\{(?:-?\d+\.\.-?\d+|[a-z]\.\.[a-z]|[A-Z]\.\.[A-Z])(?:\.\.\d+)?\}`;
const TEXT = String.raw`[^\s*?[\]{}\\/,;:|]+`;
/**
 * Matches one token of a pattern. A comma token includes the spaces around it, so that `{pem, key}`
 * means the same as `{pem,key}`.
 */
const TOKEN = String.raw`${TEXT}|${ESCAPE}|${BRACKETS}|${SEQUENCE}|\{\}| *, *|.`;

/**
 * The regular expression for each character class, such as `[:alpha:]`. As in the C library, the
 * digit classes match only ASCII digits, but the letter classes match any Unicode letter.
 */
const NAMED_CLASSES: Record<string, string> = {
  alnum: String.raw`[\p{L}0-9]`,
  alpha: String.raw`\p{L}`,
  blank: String.raw`[\t\p{Zs}]`,
  cntrl: String.raw`\p{Cc}`,
  digit: '[0-9]',
  graph: String.raw`[^\p{C}\p{Z}]`,
  lower: String.raw`\p{Ll}`,
  print: String.raw`\P{C}`,
  punct: String.raw`[\p{P}\p{S}]`,
  space: String.raw`\s`,
  upper: String.raw`\p{Lu}`,
  xdigit: '[0-9A-Fa-f]',
};
/**
 * The highest code point that is tested for membership of a class such as `[:alpha:]`. Above it,
 * Unicode has only tags, variation selectors and private-use characters.
 */
const LAST_CLASSIFIED = 0x3ffff;
const namedRanges = new Map<string, Range[]>();

export const codePoint = (character: string): number => character.codePointAt(0) as number;

export function refuse(pattern: string, why: string): never {
  throw invalidValue(`invalid pattern ${quote(pattern)}: ${why}`);
}

export function tokenize(pattern: string): string[] {
  if (pattern.length > LONGEST_PATTERN) refuse(pattern, 'it is longer than 4,096 characters');
  return pattern.match(new RegExp(TOKEN, 'gsu')) ?? [];
}

function rangesOfClass(name: string, pattern: string): Range[] {
  if (!Object.hasOwn(NAMED_CLASSES, name)) refuse(pattern, `there is no class [:${name}:]`);
  const known = namedRanges.get(name);
  if (known) return known;
  const member = new RegExp(NAMED_CLASSES[name] as string, 'u');
  const ranges: [number, number][] = [];
  for (let code = 1; code <= LAST_CLASSIFIED; code++) {
    if (!member.test(String.fromCodePoint(code))) continue;
    const last = ranges.at(-1);
    if (last?.[1] === code - 1) last[1] = code;
    else ranges.push([code, code]);
  }
  namedRanges.set(name, ranges);
  return ranges;
}

const withoutEscape = (token: string): string => token.replace(/^\\(?=.)/s, '');

/**
 * Parses a set such as `[a-z]`. Brackets with a backward range are not a set. They are returned as
 * literal text if they look like part of a name, as `[2024-01]` does with its backward range `4-0`.
 */
function parseBrackets(token: string, pattern: string): CharacterSet | string {
  if (Object.keys(NAMED_CLASSES).some((name) => token === `[:${name}:]`)) {
    refuse(pattern, `a class needs two pairs of brackets, as in [${token}]`);
  }
  const negated = /^\[[!^]/.test(token);
  const body = token.slice(negated ? 2 : 1, -1).normalize('NFC');
  const item = new RegExp(String.raw`\[:(\w+):\]|(${ESCAPE}|.)(?:-(${ESCAPE}|.))?`, 'gsu');
  const ranges: Range[] = [];
  for (const [, name, first = '', last = first] of body.matchAll(item)) {
    if (name) ranges.push(...rangesOfClass(name, pattern));
    else ranges.push([codePoint(withoutEscape(first)), codePoint(withoutEscape(last))]);
  }
  const backward = ranges.find(([first, last]) => first > last);
  if (!backward) return { text: token, negated, ranges };
  const ends = backward.map((code) => String.fromCodePoint(code));
  if (/^\[[\p{L}\d]{2}/u.test(token) && /^[\p{L}\d ]+$/u.test(ends.join(''))) return token;
  refuse(
    pattern,
    `the range ${quote(ends.join('-'))} is backward. Put a literal - last in its set, and write [[] for a literal [`,
  );
}

function limitAlternatives(count: number, pattern: string): void {
  if (!(count <= MOST_ALTERNATIVES)) refuse(pattern, 'it has more than 10,000 alternatives');
}

export function limitLength(characters: number, pattern: string): void {
  if (characters > LONGEST_EXPANSION) refuse(pattern, 'it expands to over 1,000,000 characters');
}

/** Counts the characters in all the alternatives. A wildcard or a set counts as one. */
export function lengthOf(alternatives: Part[][]): number {
  let length = 0;
  for (const parts of alternatives)
    for (const part of parts) length += typeof part === 'string' ? part.length : 1;
  return length;
}

/** Returns every concatenation of one list from `starts` and one list from `ends`. */
function combine(starts: Part[][], ends: Part[][], pattern: string): Part[][] {
  if (starts.length === 1 && starts[0]?.length === 0) return ends;
  limitAlternatives(starts.length * ends.length, pattern);
  limitLength(lengthOf(starts) * ends.length + lengthOf(ends) * starts.length, pattern);
  return starts.flatMap((start) => ends.map((end) => start.concat(end)));
}

/** Expands a sequence such as `{1..3}`, `{08..10}`, `{a..e}` or `{0..100..5}`, as bash does. */
function parseSequence(token: string, pattern: string): Part[][] {
  const [from = '', to = '', stride = '1'] = token.slice(1, -1).split('..');
  const letters = !/\d/.test(from);
  const [first, last] = [from, to].map(letters ? codePoint : Number) as [number, number];
  const step = (Number(stride) || 1) * (first <= last ? 1 : -1);
  const length = Math.floor((last - first) / step) + 1;
  limitAlternatives(length, pattern);
  const width = [from, to].some((end) => /^0\d/.test(end)) ? Math.max(from.length, to.length) : 0;
  return Array.from({ length }, (_, at) => {
    const value = first + at * step;
    return [letters ? String.fromCodePoint(value) : String(value).padStart(width, '0')];
  });
}

const wildcardOrText = (token: string): Part =>
  token === '*' ? STAR : token === '?' ? ANY_CHARACTER : token;

function parseToken(token: string, pattern: string): Part {
  if (token.length > 2 && token.startsWith('[')) return parseBrackets(token, pattern);
  return token.startsWith('\\') ? withoutEscape(token) : wildcardOrText(token);
}

/**
 * Returns a map from the index of each `{` token to the index of its matching `}` token. A brace
 * without a partner is left out of the map, and is later treated as literal text.
 */
function pairBraces(tokens: string[], pattern: string): Map<number, number> {
  const pairs = new Map<number, number>();
  const open: number[] = [];
  for (const [at, token] of tokens.entries()) {
    if (token === '{') open.push(at);
    else if (token === '}' && open.length > 0) pairs.set(open.pop() as number, at);
  }
  // An unclosed brace is normally literal text. But in a pattern such as `*.{pem,key`, the user has
  // almost certainly forgotten the closing brace. So refuse a pattern that has both a `*` and a
  // comma after the unclosed brace.
  if (open.length > 0 && tokens.includes('*') && tokens.slice(open[0]).join('').includes(',')) {
    refuse(pattern, "a '{' is not closed. To match a literal '{', write [{]");
  }
  return pairs;
}

/**
 * Parses a glob pattern and expands its braces. For example, `*.{a,b}` expands to `*.a` and `*.b`.
 * Returns one list of parts for each expansion.
 */
export function parsePattern(pattern: string): Part[][] {
  const tokens = tokenize(pattern);
  // Refuse the groups of regular expressions and of bash's extended patterns. If they were treated
  // as literal text, they would silently match nothing.
  const unquoted = tokens.map((token) => (/^[[\\]./s.test(token) ? '_' : token)).join('');
  if (/\([^()]*\||\{[^{}]*\||((^|[/.])[!@]|\*\.[?*+]?)\(.*\)/s.test(unquoted)) {
    refuse(
      pattern,
      'groups such as (a|b), @(a) and !(a) are not supported. Write {a,b} for alternatives, and [(] or [|] for that character',
    );
  }
  const pairs = pairBraces(tokens, pattern);

  const parseSpan = (start: number, end: number, inBraces: boolean): Part[][] => {
    const finished: Part[][] = [];
    let current: Part[][] = [[]];
    // The parts since the last list. They are added together, so that each is copied only once.
    let plain: Part[] = [];
    const withPlain = (): Part[][] => (plain.length ? combine(current, [plain], pattern) : current);
    const finishAlternative = (): void => {
      limitAlternatives(finished.push(...withPlain()), pattern);
      limitLength(lengthOf(finished), pattern);
      [current, plain] = [[[]], []];
    };
    for (let at = start; at < end; at++) {
      const token = tokens[at] as string;
      const close = pairs.get(at);
      if (inBraces && token.trim() === ',') {
        finishAlternative();
      } else if (close !== undefined || (token.length > 2 && token.startsWith('{'))) {
        const list = close ? parseSpan(at + 1, close, true) : parseSequence(token, pattern);
        if (list.length === 1) plain.push(...list.flat());
        else [current, plain] = [combine(withPlain(), list, pattern), []];
        at = close ?? at;
      } else {
        plain.push(parseToken(token, pattern));
      }
    }
    finishAlternative();
    return finished;
  };
  return parseSpan(0, tokens.length, false);
}

/**
 * Parses a pattern with only `*` and `?` as special characters. This is needed because file names
 * such as "[id].js" and "{{name}}" are common. Someone who types such a name means the brackets or
 * braces literally.
 */
export function parseWildcardsOnly(pattern: string): Part[] {
  return (pattern.match(/[*?/]|[^*?/]+/g) ?? []).map(wildcardOrText);
}
