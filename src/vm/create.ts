// The native calls that make a file or directory exact, new ones under a temporary name.
import { dirname } from 'node:path';
import { onAbort } from '../core/abort';
import { builtin } from '../core/builtins';
import type { Outcome } from '../core/outcome';
import { fromRaw, type RawPath, sibling } from '../core/paths';
import { perform, type Run, type Steps } from '../core/steps';
import { Flag } from '../portable/boundary';
import { addon, type Creation, type Goal, type WriteChoices } from './addon';
import { requireGrant } from './grants';
import { locate } from './origin';
import { type Report, unpackOne } from './report';
import { granted } from './vm-file';

/** `leftover` is a name that we made and could not remove. */
export type Created = Outcome & { leftover: RawPath | undefined };

/** Short whatever the real name is. Not Math.random, which a host may have seeded or stubbed. */
function temporaryBeside(path: RawPath): RawPath {
  return sibling(path, `.${builtin('crypto').randomUUID().slice(-17)}.tmp`);
}

function creation(run: Run, path: RawPath, temporary: RawPath, { mode, verify }: Goal): Creation {
  return {
    parent: locate(run, fromRaw(dirname(path))),
    temporary: locate(run, fromRaw(temporary)),
    path: granted(run, 'write', fromRaw(path)),
    mode,
    verify,
  };
}

function created(report: Report, path: RawPath, temporary: RawPath): Created {
  const outcome = unpackOne(report);
  return { ...outcome, path, leftover: outcome.flags & Flag.leftover ? temporary : undefined };
}

function* write(
  path: RawPath,
  temporary: RawPath,
  data: Uint8Array,
  choices: Goal & WriteChoices,
  signal?: AbortSignal,
): Steps<Created> {
  const names = yield* perform((run) => creation(run, path, temporary, choices));
  requireGrant('write', names.temporary);
  const prepared = addon().prepareWrite({ ...choices, ...names });
  const cancel = (): void => addon().cancelWrite(prepared);
  const stopListening = onAbort(signal, cancel);
  if (signal?.aborted) cancel();
  try {
    const report = yield* perform(({ async }) => addon().runWrite(async, prepared, data));
    return created(report, path, temporary);
  } finally {
    stopListening();
  }
}

/** Nobody else may hold `data`. An abort before the rename gives ECANCELED. */
export function writeFile(
  path: RawPath,
  data: Uint8Array,
  choices: Goal & WriteChoices,
  signal: AbortSignal | undefined,
): Steps<Created> {
  return write(path, temporaryBeside(path), data, choices, signal);
}

/** Under its final name from the start. */
export function makeEmptyFile(path: RawPath, goal: Goal): Steps<Created> {
  const choices = { ...goal, overwrite: false, durable: false, preserve: false };
  return write(path, path, new Uint8Array(), choices);
}

export function* makeDirectory(path: RawPath, goal: Goal): Steps<Created> {
  const temporary = temporaryBeside(path);
  const report = yield* perform((run) =>
    addon().makeDirectory(run.async, creation(run, path, temporary, goal)),
  );
  return created(report, path, temporary);
}

/** `owned` says that the file is the caller's. It needs no grant: its opening for writing did. */
export function* settleOpen(fd: number, goal: Goal, owned: boolean): Steps<Outcome> {
  const request = { ...goal, owned, identity: new Uint8Array() };
  return unpackOne(yield* perform(({ async }) => addon().settle(async, fd, true, request)));
}

/** For a file of the caller's. EAGAIN if its name has since been given to another. */
export function* settleSeen(
  { path, identity }: { path: RawPath; identity: string },
  goal: Goal,
): Steps<Outcome> {
  const request = { ...goal, owned: true, identity: Buffer.from(identity, 'latin1') };
  return unpackOne(
    yield* perform((run) =>
      addon().settle(run.async, granted(run, 'write', fromRaw(path)), false, request),
    ),
  );
}
