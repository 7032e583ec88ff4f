// cmd runs npm scripts on Windows, and leaves undone what sh does with single quotes and `~`.
import { homedir } from 'node:os';

/** Only where a quoted part would begin, so that the one in "Bob's" stays an apostrophe. */
const OPENS = /^'|[=/\\]'/;
/** How sh spells an apostrophe inside single quotes. */
const APOSTROPHE = "'\\''";

export interface Surroundings {
  exists(name: string): boolean;
  /** The line as it was written, where the package manager tells it. */
  script?: string | undefined;
  home?: string;
}

const pieces = (word: string): string[] => word.split(APOSTROPHE);
const quotesIn = (word: string): number => pieces(word).join('').split("'").length - 1;

/** The index of the word that ends the quoting which `words[first]` begins, or -1. */
function lastQuoted(words: string[], first: number): number {
  let quotes = 0;
  for (let at = first; at < words.length; at++) {
    quotes += quotesIn(words[at] as string);
    if (quotes % 2 === 0) return at;
  }
  return -1;
}

/** Splitting has lost the width of each gap, which only the script still shows. */
function rejoin(words: string[], script = ''): string {
  const literal = words.map((word) => word.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&'));
  const plain = words.join(' ');
  if (script.includes(plain)) return plain;
  return new RegExp(literal.join('[ \\t]+')).exec(script)?.[0] ?? plain;
}

/** The words that sh would have passed. A name that exists keeps its quotes. */
export function asShWouldPass(words: string[], { exists, script, home }: Surroundings): string[] {
  const passed: string[] = [];
  for (let at = 0; at < words.length; at++) {
    let word = words[at] as string;
    const atHome = /^~($|[/\\])/.test(word);
    const located = (name: string): string => (atHome ? (home ?? homedir()) + name.slice(1) : name);
    const last = OPENS.test(word) && !exists(located(word)) ? lastQuoted(words, at) : -1;
    if (last >= 0) {
      word = pieces(rejoin(words.slice(at, last + 1), script))
        .map((piece) => piece.replaceAll("'", ''))
        .join("'");
      at = last;
    }
    passed.push(located(word));
  }
  return passed;
}
