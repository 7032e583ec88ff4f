// Expands glob patterns in the command's operands. The shell cannot always do this: cmd.exe expands
// no patterns, and sh does not support `**`.
import { isUtf8 } from 'node:buffer';
import { existsSync, lstatSync, readdirSync, realpathSync, statSync } from 'node:fs';
import { isAbsolute, parse, relative, resolve, sep } from 'node:path';
import {
  basename,
  type CheckedPath,
  dirname,
  fromRaw,
  type RawPath,
  splitNames,
  toRaw,
  WINDOWS,
} from '../core/paths';
import { type Part, parsePattern, parseWildcardsOnly, STAR } from '../core/pattern-syntax';
import type { FileError } from '../index';
import { quote } from '../portable/quote';
import type { Argument } from './argv';
import { reason } from './chmod-lines';
import { ANY_DEPTH, Fork, type Segment } from './glob-fork';

export interface GlobOptions {
  /** Entries with these names are never matched, and directories with them are not searched. */
  excludes?: ((name: string) => boolean) | undefined;
  /**
   * Whether a pattern may follow a symbolic link to any target, as with the -L option. If this is
   * false, the target must be inside one of two directories: the working directory, or the
   * directory in which the pattern's first wildcard is matched. A pattern with `**` never uses a
   * link, whatever the value of this option.
   */
  mayLeaveTree: boolean;
  /**
   * Whether the command will change the file that a matched symbolic link points to. For example,
   * this is false for `chmod -h` without -R.
   */
  changesTargets: boolean;
}

/**
 * The options for the `audit` and `explain` commands. Those commands change no files, so it is safe
 * for their patterns to follow symbolic links anywhere, as a shell's patterns do.
 */
const SHELL_OPTIONS: GlobOptions = { mayLeaveTree: true, changesTargets: false };

export interface Expansion {
  operands: Argument[];
  /**
   * Error messages, such as for a pattern with no match or a directory that could not be searched.
   */
  problems: string[];
}

interface FileType {
  isDirectory: boolean;
  isLink: boolean;
}

interface Entry extends FileType {
  name: string;
  /** The name's bytes, if they are not valid UTF-8. */
  invalid: Buffer | undefined;
}

/** The alternatives that are searched for together. */
interface Start {
  /** The path up to the first component that has a wildcard. */
  base: string;
  hasAnyDepth: boolean;
  fork: Fork;
}

const SPECIAL = WINDOWS ? /[*?[{]|[+@!]\(/ : /[*?[{\\]|[+@!]\(/;
const ABSENT = ['ENOENT', 'ENOTDIR', 'ELOOP'];

function exists(name: string): boolean {
  try {
    return Boolean(lstatSync(name));
  } catch {
    return false;
  }
}

function toSegments(parts: Part[]): Segment[] {
  const groups: Part[][] = [[]];
  for (const part of parts) {
    if (part === '/') groups.push([]);
    else groups.at(-1)?.push(part);
  }
  return groups.map((group) => {
    if (group.every((part) => typeof part === 'string')) return group.join('');
    return group.length === 2 && group.every((part) => part === STAR) ? ANY_DEPTH : group;
  });
}

/** Joins a directory and a name. An empty `directory` means the working directory. */
const joinPath = (directory: string, name: string): string =>
  directory === '' || directory.endsWith(sep) ? directory + name : directory + sep + name;

const withoutTrailingSlash = (directory: string): string =>
  directory.endsWith(sep) && directory !== parse(directory).root
    ? directory.slice(0, -1)
    : directory;

function isWithin(directory: string, path: string): boolean {
  const relativePath = relative(directory, path);
  return !isAbsolute(relativePath) && splitNames(relativePath)[0] !== '..';
}

/**
 * Whether `path` has an excluded name, or is a symbolic link to an excluded entry or into an
 * excluded directory. The directories that hold both the link and its target do not count.
 * Throws if the link's real path cannot be found.
 */
export function leadsToExcluded(path: CheckedPath, { excludes }: GlobOptions): boolean {
  if (!excludes) return false;
  const raw = toRaw(path);
  const real = (one: RawPath): string => realpathSync.native(fromRaw(one), 'latin1');
  const names = [basename(raw)];
  try {
    names.push(...splitNames(relative(real(dirname(raw)), real(raw)) as RawPath));
  } catch (error) {
    // If the path leads nowhere, its chmod will report that.
    if (existsSync(path) && lstatSync(path).isSymbolicLink())
      throw new Error(
        `cannot tell whether the link ${quote(path)} leads to an excluded entry: ${reason(error as FileError)}`,
      );
  }
  return names.some((name) => !/^\.{0,2}$/.test(name) && excludes(fromRaw(name).toString()));
}

/** The search for one pattern's matches. */
class Search {
  readonly matches = new Set<string>();
  readonly problems = new Set<string>();
  /**
   * The paths that brace expansion produced, but that do not exist. For example, `{a,b}` adds "b"
   * if there is no such file. An alternative that contains a wildcard is never added.
   */
  readonly missing: string[] = [];
  private readonly starts = new Map<string, Start>();
  /** The one of `starts` that is being searched. */
  private start!: Start;

  /**
   * `prefix` holds the pattern's leading directories, which contain no special characters.
   * `listings` holds the directories that have been read, so that none is read twice.
   */
  constructor(
    private readonly text: string,
    private readonly prefix: string,
    private readonly options: GlobOptions,
    private readonly listings: Map<string, Entry[]>,
  ) {}

  /** For example, `{a,b}.js` has the alternatives `a.js` and `b.js`. */
  find(alternatives: Part[][]): this {
    for (const parts of alternatives) this.add(parts);
    for (this.start of this.starts.values()) this.search(this.start.base, this.start.fork);
    return this;
  }

  private add(parts: Part[]): void {
    const segments = toSegments(parts);
    const names = [...splitNames(this.prefix), ...segments];
    const firstName = names.findIndex(
      (name) => typeof name !== 'string' || !/^\.{0,2}$/.test(name),
    );
    // Refuse ".." after a name. That name could be a symbolic link, and ".." would then lead to the
    // parent of the link's target, which could be anywhere.
    if (firstName >= 0 && names.includes('..', firstName)) {
      this.problems.add(
        `cannot expand ${quote(this.text)}: '..' is allowed only at the start of a pattern`,
      );
      return;
    }
    const wildcard = segments.findIndex((segment) => typeof segment !== 'string');
    const plain = (wildcard < 0 ? segments : segments.slice(0, wildcard)) as string[];
    const pathTo = (at: number): string => this.prefix + plain.slice(0, at + 1).join(sep);
    if (plain.some((_, at) => leadsToExcluded(pathTo(at), this.options))) return;
    const start = this.prefix + (wildcard < 0 ? plain : [...plain, '']).join(sep);
    const base = start.replace(WINDOWS ? /^(\.\\+)+(?=.|$)/ : /^(\.\/+)+(?=.|$)/, '');
    if (wildcard >= 0) {
      const hasAnyDepth = segments.includes(ANY_DEPTH);
      const key = `${hasAnyDepth}/${base}`;
      if (!this.starts.has(key)) this.starts.set(key, { base, hasAnyDepth, fork: new Fork() });
      this.starts.get(key)?.fork.add(segments.slice(wildcard));
    } else if (this.attempt('access', start, () => lstatSync(start))) {
      this.matches.add(base || '.');
    } else if (start !== '') {
      this.missing.push(start);
    }
  }

  /**
   * Returns the result of `call`, or undefined if it throws. The error is added to `problems`,
   * unless it only means that the file does not exist.
   */
  private attempt<T>(verb: string, path: string, call: () => T): T | undefined {
    try {
      return call();
    } catch (error) {
      if (!ABSENT.includes((error as FileError).code)) {
        this.problems.add(`cannot ${verb} ${quote(resolve(path))}: ${reason(error as FileError)}`);
      }
      return undefined;
    }
  }

  private isDirectory(path: string): boolean {
    return this.attempt('access', path, () => statSync(path))?.isDirectory() ?? false;
  }

  /** Matches the entries of `directory` against what remains of the alternatives in `fork`. */
  private search(directory: string, fork: Fork): void {
    if (fork.searched.has(directory)) return;
    fork.searched.add(directory);
    const branches = fork.branches();
    if (branches.matchesDirectory && directory !== '' && this.isDirectory(directory))
      this.matches.add(withoutTrailingSlash(directory));
    for (const [name, next] of branches.names ?? []) this.lookUp(directory, name, next);
    for (const entry of branches.names ? [] : this.list(directory)) {
      const { name, invalid } = entry;
      const forks = branches.match(name);
      const deeper = entry.isDirectory && !name.startsWith('.') && branches.deeper;
      if ((forks.length === 0 && !deeper) || this.options.excludes?.(name)) continue;
      if (invalid) {
        const exact = Buffer.concat([Buffer.from(joinPath(directory, '')), invalid]);
        this.problems.add(`cannot access ${quote(exact)}: the name is not UTF-8`);
        continue;
      }
      const path = joinPath(directory, name);
      for (const next of forks) this.accept(path, entry, next);
      if (deeper) this.search(path, deeper);
    }
  }

  /**
   * Looks in `directory` for `name`, which is a pattern component without wildcards. This uses
   * lstat instead of readdir, so it works even if the user has no read permission on the directory.
   */
  private lookUp(directory: string, name: string, next: Fork): void {
    const inodes = new Set<bigint>();
    for (const spelling of new Set([name, name.normalize('NFC'), name.normalize('NFD')])) {
      const path = joinPath(directory, spelling);
      const found = this.attempt('access', path, () => lstatSync(path, { bigint: true }));
      // On macOS, the NFC and NFD forms of a name refer to the same file. Compare inode numbers, so
      // that the file is matched only once.
      if (!found || inodes.has(found.ino) || this.options.excludes?.(spelling)) continue;
      inodes.add(found.ino);
      this.accept(path, { isDirectory: found.isDirectory(), isLink: found.isSymbolicLink() }, next);
    }
  }

  private list(directory: string): Entry[] {
    const read = (): Entry[] =>
      readdirSync(directory || '.', { withFileTypes: true, encoding: 'buffer' }).map((entry) => ({
        name: entry.name.toString(),
        invalid: isUtf8(entry.name) ? undefined : entry.name,
        isDirectory: entry.isDirectory(),
        isLink: entry.isSymbolicLink(),
      }));
    const entries = this.listings.get(directory) ?? this.attempt('read directory', directory, read);
    if (entries) this.listings.set(directory, entries);
    return entries ?? [];
  }

  /** Records `path` as a match if an alternative ends at it, and searches it for the others. */
  private accept(path: string, { isDirectory, isLink }: FileType, fork: Fork): void {
    if (fork.ends && (!isLink || this.mayUseLink(path, true))) this.matches.add(path);
    if (fork.rests.length > 0 && (isLink ? this.mayUseLink(path, false) : isDirectory))
      this.search(path, fork);
  }

  /**
   * Whether the pattern may match this symbolic link, or search the directory that the link points
   * to. `isLast` is true if the link matched the pattern's last component. The rules are described
   * at `GlobOptions.mayLeaveTree`.
   */
  private mayUseLink(path: string, isLast: boolean): boolean {
    if (this.start.hasAnyDepth || leadsToExcluded(path, this.options)) return false;
    if (this.options.mayLeaveTree || (isLast && !this.options.changesTargets)) return true;
    const real = (name: string) => this.attempt('access', name, () => realpathSync.native(name));
    const target = real(path);
    // A dangling link counts as a match, as it does in a shell. The chmod of that link will fail
    // later and report the error.
    if (target === undefined) return isLast && !this.attempt('access', path, () => statSync(path));
    if (!isLast && !this.isDirectory(path)) return false;
    const treeRoots = [real('.'), real(this.start.base || '.')];
    if (treeRoots.some((top) => top !== undefined && isWithin(top, target))) return true;
    this.problems.add(
      `not following the symbolic link ${quote(path)}: it leads out of the tree, to ${quote(target)}. Pass -L to follow it`,
    );
    return false;
  }
}

/** Returns the operand's matches, sorted as in a shell. Throws if the pattern is invalid. */
export function expand(operand: Argument, options = SHELL_OPTIONS): Expansion {
  const { text, exact } = operand;
  // Do not search the root of a Windows path for wildcards. A root such as \\?\C:\ contains a
  // literal question mark.
  const rootLength = WINDOWS ? parse(text).root.length : 0;
  const special = text.slice(rootLength).search(SPECIAL);
  if (typeof exact !== 'string' || special < 0 || (WINDOWS && exists(text))) {
    return { operands: [operand], problems: [] };
  }
  const slashed = splitNames(text).join('/');
  const split = Math.max(slashed.lastIndexOf('/', rootLength + special) + 1, rootLength);
  const [prefix, rest] = [slashed.slice(0, split).replaceAll('/', sep), slashed.slice(split)];

  const listings = new Map<string, Entry[]>();
  let search = new Search(text, prefix, options, listings).find(parsePattern(rest));
  if (/[[{\\]/.test(rest)) {
    // The brackets or braces may be part of a file name, as in "[id].js". So search a second time,
    // treating them as ordinary characters.
    const literal = new Search(text, prefix, options, listings).find([parseWildcardsOnly(rest)]);
    if (search.matches.size === 0 && literal.matches.size > 0) search = literal;
    const unmatched = [...literal.matches].find((path) => !search.matches.has(path));
    if (unmatched !== undefined) {
      search.problems.add(
        `${quote(text)} was read as a pattern, so it does not match ${quote(unmatched)}. To match a literal [ or {, write [[] or [{]`,
      );
    }
  }
  const problems = [...search.problems];
  if (search.matches.size === 0) {
    problems.push(`cannot access ${quote(text)}: nothing matches the pattern`);
  } else {
    for (const name of search.missing)
      problems.push(`cannot access ${quote(name)}: No such file or directory`);
  }
  return {
    operands: [...search.matches].sort().map((name) => ({ text: name, exact: name })),
    problems,
  };
}
