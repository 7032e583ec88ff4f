// Merges the alternatives of a glob pattern, so that one search of the tree serves them all.
import { PatternTable } from '../core/pattern';
import { type Part, STAR } from '../core/pattern-syntax';

export const ANY_DEPTH = Symbol('**');

/** One component of a pattern's path: a plain name, `**`, or a name with wildcards. */
export type Segment = string | typeof ANY_DEPTH | Part[];

/** With more plain names than this, listing a directory is faster than looking up each name. */
const MOST_LOOKED_UP = 16;

/** What remains to be matched of the alternatives that have matched a path so far. */
export class Fork {
  /** Whether an alternative ends at the path, which is then a match. */
  ends = false;
  /** The segments that the other alternatives have yet to match, below the path. */
  readonly rests: Segment[][] = [];
  /**
   * The directories that have been searched for `rests`. A pattern with several `**` can reach the
   * same directory many times.
   */
  readonly searched = new Set<string>();
  private compiled: Branches | undefined;

  constructor(readonly matchesHidden = false) {}

  add(rest: Segment[]): void {
    if (rest.length === 0) this.ends = true;
    else this.rests.push(rest);
  }

  /** This is computed on first use, because a search never reaches most forks of a long list. */
  branches(): Branches {
    this.compiled ??= new Branches(this);
    return this.compiled;
  }
}

/** Says which entries of a directory a fork wants, and which fork each of them leads to. */
export class Branches {
  /** Whether an alternative ends in `**` or in a slash, both of which match the directory itself. */
  matchesDirectory = false;
  /** The fork for the subdirectories that `**` enters. */
  readonly deeper: Fork | undefined;
  /** The forks by name, if so few plain names are wanted that the directory need not be listed. */
  readonly names: Map<string, Fork> | undefined;
  private readonly table = new PatternTable();
  private readonly forks = new Map<number, Fork>();

  constructor(fork: Fork) {
    const deeper = new Fork();
    const names = new Map<string, Fork>();
    let hasWildcard = false;
    for (const rest of fork.rests) {
      const at = rest.findIndex((one) => one !== '' && one !== '.' && one !== ANY_DEPTH);
      const segment = rest[at] as string | Part[] | undefined;
      if ((segment ? rest.slice(0, at) : rest).includes(ANY_DEPTH)) deeper.add(rest);
      if (segment === undefined) {
        this.matchesDirectory = true;
        if (rest.at(-1) === ANY_DEPTH) this.forkFor([STAR]).add([]);
        continue;
      }
      const next = this.forkFor(typeof segment === 'string' ? [segment] : segment);
      next.add(rest.slice(at + 1));
      if (typeof segment === 'string') names.set(segment, next);
      else hasWildcard = true;
    }
    if (deeper.rests.length > 0)
      this.deeper = deeper.rests.length < fork.rests.length ? deeper : fork;
    else if (!hasWildcard && names.size <= MOST_LOOKED_UP) this.names = names;
  }

  /** Names and patterns are both compared in NFC, so the form of their accents does not matter. */
  match(name: string): Fork[] {
    return this.table
      .match(name.normalize('NFC'))
      .map((node) => this.forks.get(node) as Fork)
      .filter((fork) => fork.matchesHidden || !name.startsWith('.'));
  }

  private forkFor(parts: Part[]): Fork {
    const node = this.table.add(
      parts.map((one) => (typeof one === 'string' ? one.normalize('NFC') : one)),
    );
    const [first] = parts;
    const fork =
      this.forks.get(node) ?? new Fork(typeof first === 'string' && first.startsWith('.'));
    this.forks.set(node, fork);
    return fork;
  }
}
