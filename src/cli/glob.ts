// Operands as patterns, for a shell that expands none, or has no `**`.
import { type Dirent, lstatSync, readdirSync } from 'node:fs';
import { splitNames, WINDOWS } from '../core/paths';
import type { FileError } from '../index';
import { quote } from '../portable/quote';
import { type Argument, NOT_RECOVERABLE } from './argv';
import { reason } from './chmod-lines';

export interface Expansion {
  operands: Argument[];
  /** Each is a complaint: no match, or a directory that could not be searched for matches. */
  problems: string[];
}

const isDamaged = (name: string): boolean => name.includes('\ufffd');

function exists(name: string): boolean {
  try {
    return Boolean(lstatSync(name));
  } catch {
    return false;
  }
}

/** For chmodTree's `exclude`, whose only special characters are `*` and `?`. */
function namePattern(pattern: string): RegExp {
  const literal = pattern.replace(/[$()+.[\\\]^{|}]/g, '\\$&');
  return new RegExp(`^${literal.replace(/\*+/g, '.*').replaceAll('?', '.')}$`, 'su');
}

/** Sorted, as a shell would give them. A wildcard matches no name in `exclude`. */
export async function expand(
  operand: Argument,
  exclude: readonly string[] = [],
): Promise<Expansion> {
  const { text, exact } = operand;
  const asItIs = { operands: [operand], problems: [] };
  if (typeof exact !== 'string' || !/[*?[{(]/.test(text) || (WINDOWS && exists(text)))
    return asItIs;
  const { globSync, hasMagic } = await import('glob');
  const syntax = { windowsPathsNoEscape: WINDOWS, magicalBraces: true };
  if (!hasMagic(text, syntax) && !text.includes('\\')) return asItIs;

  // The library would take it by name, and the system takes it from wherever a link has led.
  const names = splitNames(text);
  if (
    names.some(
      (name, at) => name === '..' && names.slice(0, at).some((above) => !/^\.{0,2}$/.test(above)),
    )
  ) {
    return {
      operands: [],
      problems: [`cannot expand ${quote(text)}: '..' may only start a pattern`],
    };
  }

  const problems: string[] = [];
  // The library takes what it cannot look at for something that is not there.
  const watched =
    (verb: string, call: (path: string, options: never) => unknown) =>
    (path: string, options: never) => {
      try {
        return call(path, options) as never;
      } catch (error) {
        const why = isDamaged(path) ? NOT_RECOVERABLE : reason(error as FileError);
        const absent =
          ['ENOENT', 'ENOTDIR', 'ELOOP'].includes((error as FileError).code) && !isDamaged(path);
        if (!absent) problems.push(`cannot ${verb} ${quote(path)}: ${why}`);
        throw error;
      }
    };
  const excluded = exclude.map(namePattern);
  const deep = text.includes('**');
  // As an operand, a link that `**` had found would be followed out of the tree.
  const passOver = (
    entry: Pick<Dirent, 'name' | 'isSymbolicLink'> & { relative(): string },
  ): boolean =>
    entry.relative() !== '' &&
    ((deep && entry.isSymbolicLink()) || excluded.some((pattern) => pattern.test(entry.name)));
  const matches = globSync(text, {
    ...syntax,
    fs: {
      readdirSync: watched('read directory', readdirSync) as never,
      lstatSync: watched('access', lstatSync) as never,
    },
    ignore: { ignored: passOver, childrenIgnored: passOver },
  });
  if (matches.length === 0)
    problems.push(`cannot access ${quote(text)}: nothing matches the pattern`);
  const operands = matches
    .sort()
    .map((name) => ({ text: name, exact: isDamaged(name) ? undefined : name }));
  return { operands, problems };
}
