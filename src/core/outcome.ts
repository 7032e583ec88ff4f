// Reads the packed reports that native/task.cc writes.
import type { RawPath } from './paths';

export interface Report {
  numbers: Uint32Array;
  bytes: string;
  visited: number;
  changed: number;
  skipped: number;
  done: boolean;
}

export type EntryType = 'file' | 'directory' | 'link' | 'other';
const TYPES: readonly EntryType[] = ['file', 'directory', 'link', 'other'];

/** What a native call did to one file, or found out about it. */
export interface Outcome {
  flags: number;
  type: EntryType;
  /** Before any change. */
  mode: number;
  requested: number;
  after: number;
  uid: number;
  gid: number;
  restrictions: number;
  /** 0 for success. */
  errno: number;
  syscall: string;
  path: RawPath;
  /** In the system's own format, one character a byte. */
  acl: string;
  defaultAcl: string;
}

export const Flag = { changed: 1, skipped: 2, endsWalk: 4 } as const;
export const Restriction = {
  readOnlyMount: 1,
  noExecMount: 2,
  immutable: 4,
  noAcls: 8,
  noOwners: 16,
  magicLinks: 32,
} as const;

/** True for an inspection that reached the file, even if it could not read the ACL. */
export function wasReached({ errno, syscall }: Outcome): boolean {
  return errno === 0 || syscall === 'getacl';
}

// These follow the order of the fields in `unpack`.
const FIELDS = 13;
const ERRNO_FIELD = 8;

/** Apart from `unpack`, so that a walk stopped in mid-report still counts all of it. */
export function tally({ numbers }: Report): { outcomes: number; failed: number } {
  let failed = 0;
  for (let at = ERRNO_FIELD; at < numbers.length; at += FIELDS) if (numbers[at] !== 0) failed++;
  return { outcomes: numbers.length / FIELDS, failed };
}

/** One at a time, so that each is garbage before the collector has to move it. */
export function* unpack({ numbers, bytes }: Report): Generator<Outcome> {
  let field = 0;
  let offset = 0;
  const number = (): number => numbers[field++] as number;
  const text = (): string => {
    const start = offset;
    offset += number();
    return bytes.slice(start, offset);
  };
  while (field < numbers.length) {
    yield {
      flags: number(),
      type: TYPES[number()] as EntryType,
      mode: number(),
      requested: number(),
      after: number(),
      uid: number(),
      gid: number(),
      restrictions: number(),
      errno: number() | 0,
      syscall: text(),
      path: text(),
      acl: text(),
      defaultAcl: text(),
    };
  }
}

export function unpackOne(report: Report): Outcome {
  return unpack(report).next().value as Outcome;
}
