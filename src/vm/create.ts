// The native calls that make a file or directory under a temporary name.
import { dirname } from 'node:path';
import { builtin } from '../core/builtins';
import type { Outcome } from '../core/outcome';
import { type CheckedPath, fromRaw, type RawPath, sibling } from '../core/paths';
import { perform, type Run, type Steps } from '../core/steps';
import { addon, type Creation } from './addon';
import { requireGrant } from './grants';
import { locate } from './origin';
import { type ChangeReply, unpackOne } from './report';
import { granted } from './vm-file';

function creation(run: Run, path: RawPath, mode: number): Creation {
  // Short whatever the real name is. Not Math.random, which a host may have seeded or stubbed.
  const temporary = sibling(path, `.${builtin('crypto').randomUUID().slice(-17)}.tmp`);
  const [parent, draft] = [dirname(path), temporary].map((one) => locate(run, fromRaw(one))) as [
    CheckedPath,
    CheckedPath,
  ];
  return {
    parent: parent,
    temporary: draft,
    path: granted(run, 'write', fromRaw(path)),
    mode,
  };
}

function failureOf(reply: ChangeReply): Outcome | undefined {
  return typeof reply === 'number' ? undefined : unpackOne(reply);
}

/** Returns the failure, if there is one. */
export function* writeFile(
  path: RawPath,
  data: Uint8Array,
  { mode, overwrite, durable }: { mode: number; overwrite: boolean; durable: boolean },
): Steps<Outcome | undefined> {
  const request = yield* perform((run) => ({ ...creation(run, path, mode), overwrite, durable }));
  requireGrant('write', request.temporary);
  return failureOf(yield* perform(({ async }) => addon().writeFile(async, request, data)));
}

/** Returns the failure, if there is one. */
export function* makeDirectory(path: RawPath, mode: number): Steps<Outcome | undefined> {
  const request = yield* perform((run) => creation(run, path, mode));
  return failureOf(yield* perform(({ async }) => addon().makeDirectory(async, request)));
}
