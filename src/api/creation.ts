// What the functions that create files share: telling the caller how it went.
import { type FileError, outcomeError, type Wording } from '../core/errors';
import { fromRaw, quoteRaw } from '../core/paths';
import type { Created } from '../vm/create';

export const ACCEPT_ANY_MODE = 'To accept the mode that it gives, pass verify: false';

function leftoverText(leftover: string): string {
  return `${quoteRaw(leftover)} was made on the way, and could not be removed`;
}

export function creationError(failure: Created, wording: Wording = {}): FileError {
  const error = outcomeError(failure, fromRaw(failure.path), {
    verb: 'would have',
    wayOut: ACCEPT_ANY_MODE,
    ...wording,
  });
  if (failure.leftover) error.message += `. ${leftoverText(failure.leftover)}`;
  return error;
}

/** For a call that ends otherwise than with `creationError`. */
export function warnOfLeftover({ leftover }: Created): void {
  if (leftover) process.emitWarning(leftoverText(leftover), { code: 'POSIX_PERMS_LEFTOVER' });
}
