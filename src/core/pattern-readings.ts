// Lists what the author of an exclusion may have meant by it. An exclusion that matches nothing
// lets a change reach the files that it was meant to protect. So a pattern that has several
// readings excludes the names of them all, and one in another tool's syntax is refused.
import { refuse, tokenize } from './pattern-syntax';

/** Each sign of another tool's syntax, with the reason to give. */
const FOREIGN: [RegExp, string][] = [
  [
    /^\^|[^\\]\$$|\.[*+]\\\.|^\.\+|^\\\.|\]\+(\\?\.|$)|\]\{\d+\}/,
    'it looks like a regular expression. Write * for any text, as in *.key, and ? for a literal ^, $ or +',
  ],
  [
    /\\[\w.\x80-\uffff]|[^[\\]\\([*?\\]|$)/,
    'its backslash looks like part of a Windows path or a regular expression. Give only a name, as in *.key, and write [*] for a literal * and [\\\\] for a backslash',
  ],
  [/^!.*[*?]/s, 'a pattern cannot be negated. Name what to exclude, and write ? for a literal !'],
  [/\*\.[[{][^\]}]*$/, 'a bracket or brace is not closed. Write [[] or [{] for a literal one'],
];

const INVISIBLE = /[\xad\u200b-\u200f\u202a-\u202e\u2060\ufeff]/g;
const FULL_WIDTH_PUNCTUATION = /[\uff01-\uff0e\uff1a-\uff1f\uff3b\uff3d\uff5b-\uff5d]/g;
/** White space and quotes at either end, and the brackets of a JSON array. */
const WRAPPING =
  /^(\s*\[(?=\s*["']))?[\s"'\u2018\u2019\u201c\u201d]+|["']\s*\]\s*$|(?<!\s)[\s"'\u2018\u2019\u201c\u201d]+$/g;
/** Extensions that are not listed as in `*.{key,pem}`, such as `*.key,pem` and `*.[key|pem]`. */
const EXTENSIONS = /(?<=\*\.)[[{]?(\w+(?:[ ,;|]+\.?\w+)+)[\]}]?$/;

const matchesAlmostAll = (text: string): boolean => /^[*?][*?.]*$/.test(text);
const unwrap = (text: string): string => text.replace(WRAPPING, '');

/** Splits a list of patterns at each `separator` that is outside braces and brackets. */
function split(text: string, separator: RegExp): string[] {
  const pieces = [''];
  let depth = 0;
  for (const token of tokenize(text)) {
    if (token === '{' || token === '}') depth += token === '{' ? 1 : -1;
    if (depth <= 0 && separator.test(token)) pieces.push('');
    else pieces[pieces.length - 1] += token;
  }
  // Nobody lists `*` beside other patterns, so "Copy of *" and "* - *.mp3" are not lists.
  return pieces.some(matchesAlmostAll) ? [] : pieces.map(unwrap);
}

/** Each of these is applied to the pattern, and to every reading that an earlier one has given. */
const REREADINGS: ((text: string) => string | string[])[] = [
  (text) => text.normalize('NFC'),
  (text) => text.replace(INVISIBLE, '').replace(/[^\S\r\n]/g, ' '),
  (text) => text.replace(FULL_WIDTH_PUNCTUATION, (mark) => mark.normalize('NFKC')),
  unwrap,
  (text) => split(text, /^[\r\n]$/),
  (text) => split(text, /^( *, *|[;:|])$/),
  (text) => split(text, /^ $/),
  // Spaces in braces may be padding, as in `*.{ key, pem }`, or text, as in `key{, copy}`.
  (text) => text.replace(/(?<=[{,])\s+|\s+(?=\})/g, ''),
  (text) => (text.includes('{') ? text.replace(/ (?=,)|(?<=,) /g, '[ ]') : text),
  (text) => text.replace(EXTENSIONS, (_, list: string) => `{${list.split(/[ ,;|.]+/)}}`),
  // The regular expressions `.*.key` and `.*secret.*` are also valid patterns for hidden files.
  (text) => text.replace(/^\.\*(?=\.)|^\.\*(.+)\.\*$/, (_, word) => (word ? `*${word}*` : '*')),
  // Some tools mark an exclusion with `!`. And `dist\{a,b}` may be a path, and not an escape.
  (text) => text.replace(/^!|^[\w.-]+\\(?=[[{(])/, ''),
];

/** Returns `pattern` and its other readings. Throws if it is in another tool's syntax. */
export function readingsOf(pattern: string): string[] {
  tokenize(pattern); // This refuses a pattern that is too long, before any time is spent on it.
  const bare = unwrap(pattern.replace(INVISIBLE, ''));
  for (const [sign, why] of FOREIGN) if (sign.test(bare)) refuse(pattern, why);
  const readings = new Set([pattern]);
  for (const reread of REREADINGS)
    for (const reading of [...readings].flatMap(reread)) readings.add(reading);
  // A guess never excludes the whole tree, unless the pattern plainly asks for that.
  return [...readings].filter((text) => matchesAlmostAll(bare) || !matchesAlmostAll(text));
}
