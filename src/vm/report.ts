// Decodes the results that native/task.cc packs into an array of numbers and a string.
import { systemCode } from '../core/errno';
import type {
  AddonCode,
  EntryType,
  Failure,
  FileStat,
  Outcome,
  Restrictions,
} from '../core/outcome';
import type { RawPath } from '../core/paths';
import { Code, Field, Flag, Packed, Restriction, Stage, Type } from './constants';

export interface Report {
  numbers: Uint32Array;
  bytes: string;
  visited: number;
  changed: number;
  skipped: number;
  done: boolean;
}

/**
 * The result of the addon's chmod. On success it is a number, which {@link unpackChange} decodes.
 * On failure it is a `Report` that holds the error.
 */
export type ChangeReply = number | Report;

const TYPES = Object.keys(Type).map((name) => (name === 'device' ? 'other' : name));
const STAGES = Object.keys(Stage) as (keyof typeof Stage)[];
const ADDON_CODES = Object.keys(Code) as (keyof typeof Code)[] satisfies AddonCode[];

/**
 * Names an error number. The addon returns it as an unsigned number, so it is converted back to a
 * signed one. On Windows, an error that has no errno equivalent is a negative number.
 */
export function decodeError(number: number): Pick<Failure, 'code' | 'errno'> {
  const errno = number | 0;
  // Every first save meets ENOENT, which is 2 on all systems. This saves it from loading the table.
  if (errno === 2) return { code: 'ENOENT', errno };
  const code = ADDON_CODES[errno - Code.modeNotKept] ?? systemCode(errno).code;
  return { code: code as Failure['code'], errno };
}

const knownRestrictions: Restrictions[] = [];

function decodeRestrictions(bits: number): Restrictions {
  knownRestrictions[bits] ??= Object.fromEntries(
    Object.entries(Restriction).flatMap(([name, bit]) => (bits & bit ? [[name, true]] : [])),
  );
  return knownRestrictions[bits];
}

function whySkipped(flags: number, type: EntryType): FileStat['skipped'] {
  if (!(flags & Flag.skipped)) return undefined;
  if (flags & Flag.excluded) return 'excluded';
  return type === 'link' ? 'link' : 'mount';
}

export function unpackChange(packed: number): { before: number; after: number; changed: boolean } {
  return {
    before: packed & 0o7777,
    after: (packed >> Packed.afterShift) & 0o7777,
    changed: ((packed >> Packed.flagsShift) & Flag.changed) !== 0,
  };
}

/**
 * Counts the per-file results in a `Report`, and how many of them are failures. A walk's summary
 * must include every file that the addon has processed, even if the walk is aborted. Counting the
 * results as `unpack` yields them would miss some, because an aborted walk stops reading them
 * partway.
 */
export function tally({ numbers }: Report): { outcomes: number; failed: number } {
  let failed = 0;
  for (let at = Field.errno; at < numbers.length; at += Field.count)
    if (numbers[at] !== 0) failed++;
  return { outcomes: numbers.length / Field.count, failed };
}

/**
 * Decodes the per-file results in a `Report`, and yields them one at a time. Yielding is faster
 * than building an array. Each result object is discarded quickly, so the garbage collector does
 * not have to copy it.
 */
export function* unpack({ numbers, bytes }: Report): Generator<Outcome> {
  let start = 0;
  let offset = 0;
  const number = (field: number): number => numbers[start + field] as number;
  const nextText = (field: number): string => {
    const from = offset;
    offset += number(field);
    return bytes.slice(from, offset);
  };
  for (; start < numbers.length; start += Field.count) {
    const flags = number(Field.flags);
    const syscall = nextText(Field.syscall);
    const path = nextText(Field.path) as RawPath;
    const acl = nextText(Field.acl);
    const defaultAcl = nextText(Field.defaultAcl);
    const identity = nextText(Field.identity);
    const errno = number(Field.errno);
    const failure =
      errno === 0
        ? undefined
        : ({ ...decodeError(errno), stage: STAGES[number(Field.stage)], syscall } as Failure);
    if (!(flags & Flag.hasStat)) {
      const endsWalk = (flags & Flag.endsWalk) !== 0;
      yield { hasStat: false, path, failure: failure as Failure, endsWalk };
      continue;
    }
    const type = TYPES[number(Field.type)] as EntryType;
    yield {
      hasStat: true,
      path,
      failure,
      type,
      isDevice: number(Field.type) === Type.device,
      mode: number(Field.mode),
      requested: number(Field.requested),
      after: number(Field.after),
      changed: (flags & Flag.changed) !== 0,
      skipped: whySkipped(flags, type),
      uid: number(Field.uid),
      gid: number(Field.gid),
      restrictions: decodeRestrictions(number(Field.restrictions)),
      device: number(Field.device),
      filesystem: number(Field.filesystem),
      needsMountOptions: (flags & Flag.needsMountOptions) !== 0,
      acl,
      defaultAcl,
      identity,
    };
  }
}

export function unpackOne(report: Report): Outcome {
  return unpack(report).next().value as Outcome;
}
