// Works out which program env(1) would run, from the argument that a #! line gives it.
import type { RawPath } from '../../core/paths';

export type EnvCommand =
  /**
   * env runs the program `name`. If the #! line sets PATH, `path` is the new value. If the line
   * unsets PATH, `path` is null.
   */
  | { kind: 'program'; name: RawPath; path?: RawPath | null | undefined }
  /**
   * The #! line gives env several words without the -S (split) option, as in `env FOO=1 node`.
   * Linux passes all the words as one argument. env then mistakes that argument for a single option
   * or variable assignment.
   */
  | { kind: 'unsplit' }
  /**
   * The #! line names no program. The kernel appends the script's path to env's arguments, so env
   * runs the script itself again.
   */
  | { kind: 'none' }
  /** The line depends on expansions or options that are not understood here. */
  | { kind: 'unknown' };

const SPLIT_OPTION = /^(?:-(i?)v?S|--split-string=)/;
/** Matches one word, which is a sequence of non-blank characters and quoted strings. */
const WORD = /(?:"[^"]*"|'[^']*'|[^ \t\r])+/g;
const NEEDS_EXPANSION = /[$'"\\]/;

function commandOfWords(words: RawPath[], clearsEnvironment: boolean): EnvCommand {
  let path: RawPath | null | undefined = clearsEnvironment ? null : undefined;
  let takesOptions = true;
  for (let word = words.shift(); word !== undefined && word[0] !== '#'; word = words.shift()) {
    if (takesOptions && word[0] === '-') {
      if (word === '--') takesOptions = false;
      else if (/^(-i?|--ignore-environment)$/.test(word)) path = null;
      else if (word === '-u') path = words.shift() === 'PATH' ? null : path;
      else if (word !== '-v') return { kind: 'unknown' };
    } else if (/^\w+=/.test(word) && !word.includes('\\')) {
      takesOptions = false;
      if (!word.startsWith('PATH=')) continue;
      if (NEEDS_EXPANSION.test(word)) return { kind: 'unknown' };
      path = word.slice('PATH='.length) as RawPath;
    } else {
      const isLiteral = !NEEDS_EXPANSION.test(word) && !word.includes('=');
      return isLiteral ? { kind: 'program', name: word, path } : { kind: 'unknown' };
    }
  }
  return { kind: 'none' };
}

/**
 * Parses `argument`, the text after `env` on a `#!` line. `systemSplits` is true if the kernel
 * splits that text into words before it passes them to env, as macOS does.
 */
export function parseEnvArgument(argument: RawPath, systemSplits: boolean): EnvCommand {
  const option = SPLIT_OPTION.exec(argument);
  if (option || systemSplits) {
    const words = argument.slice(option?.[0].length).match(WORD) ?? [];
    return commandOfWords([...words] as RawPath[], option?.[1] === 'i');
  }
  if (!/^$|^-|=/.test(argument)) return { kind: 'program', name: argument };
  return { kind: /[ \t]/.test(argument) ? 'unsplit' : 'none' };
}
