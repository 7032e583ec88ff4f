// Node decodes its arguments as UTF-8, which turns any other byte into U+FFFD: another name.
import { existsSync, readFileSync } from 'node:fs';
import { type CheckedPath, fromRaw, WINDOWS } from '../core/paths';
import { asShWouldPass } from './cmd';

export interface Argument {
  text: string;
  /** What the caller really passed. Absent if that cannot be known. */
  exact: CheckedPath | undefined;
}

export const NOT_RECOVERABLE = 'the name is not UTF-8, and its bytes cannot be recovered here';

function originals(count: number): CheckedPath[] {
  try {
    return readFileSync('/proc/self/cmdline', 'latin1')
      .split('\0')
      .slice(-count - 1, -1)
      .map(fromRaw);
  } catch {
    return [];
  }
}

export function readArguments(given: string[]): Argument[] {
  const script = process.env.npm_lifecycle_script;
  const texts = WINDOWS ? asShWouldPass(given, { exists: existsSync, script }) : given;
  const damaged = (text: string): boolean => text.includes('\ufffd');
  const found = !WINDOWS && texts.some(damaged) ? originals(texts.length) : [];
  // A process title overwrites the command line, so check that it is still ours.
  const intact =
    found.length === texts.length && found.every((one, at) => one.toString() === texts[at]);
  return texts.map((text, at) => {
    if (!damaged(text)) return { text, exact: text };
    const exact = intact ? found[at] : undefined;
    // npx is itself a Node program, and has done the same damage before passing the name on.
    return {
      text,
      exact: typeof exact === 'string' && process.env.npm_command === 'exec' ? undefined : exact,
    };
  });
}
