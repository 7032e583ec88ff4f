// Reads the command's arguments. Node decodes them as UTF-8, and replaces invalid bytes with
// U+FFFD. A file name that was altered in this way would refer to a different file, so the original
// bytes are read from /proc where possible.
import { existsSync, readFileSync } from 'node:fs';
import { type CheckedPath, fromRaw, type RawPath, WINDOWS } from '../core/paths';
import { asShWouldPass } from './cmd';

export interface Argument {
  /** The argument as Node decoded it. */
  text: string;
  /** The argument with its original bytes, or undefined if they could not be recovered. */
  exact: CheckedPath | undefined;
}

/** A mistake in the command line. Its message is followed by a pointer to --help. */
export class UsageError extends Error {}

export const NOT_RECOVERABLE =
  'the name is not UTF-8, so it was altered on its way to this command, and the original cannot be recovered. Rename the file to a UTF-8 name';

/**
 * Returns the last `count` command-line arguments with their original bytes. Returns an empty array
 * if /proc/self/cmdline cannot be read.
 */
function readRawArguments(count: number): CheckedPath[] {
  try {
    return readFileSync('/proc/self/cmdline', 'latin1')
      .split('\0')
      .slice(-count - 1, -1)
      .map((one) => fromRaw(one as RawPath));
  } catch {
    return [];
  }
}

export function readArguments(given: string[]): Argument[] {
  const script = process.env.npm_lifecycle_script;
  const texts = WINDOWS ? asShWouldPass(given, { exists: existsSync, script }) : given;
  const hasReplacement = (text: string): boolean => text.includes('\ufffd');
  const found = !WINDOWS && texts.some(hasReplacement) ? readRawArguments(texts.length) : [];
  // Setting process.title overwrites /proc/self/cmdline. So check that the arguments read from that
  // file still match process.argv.
  const intact =
    found.length === texts.length && found.every((one, at) => one.toString() === texts[at]);
  return texts.map((text, at) => {
    if (!hasReplacement(text)) return { text, exact: text };
    const exact = intact ? found[at] : undefined;
    // npx is itself a Node program, so it replaces invalid bytes with U+FFFD before it starts this
    // command. Under npx, a U+FFFD in /proc/self/cmdline may therefore not be what the user typed,
    // and the original name is unknown.
    return {
      text,
      exact: typeof exact === 'string' && process.env.npm_command === 'exec' ? undefined : exact,
    };
  });
}
