// What the fixes of an audit and of an explanation share: none may cost the caller a right.
import type { Seen } from '../core/outcome';
import { RIGHTS } from '../core/rights';
import { tripleText } from '../mode/format';
import type { Fault } from './finding';
import type { Identity } from './identity';
import { hasRights, parsePosixAcl } from './posix-acl';

export type Fix = Pick<Fault, 'command' | 'first'>;

export const letters = (rights: number): string => tripleText(rights).replaceAll('-', '');

/** What the bits and the ACL give to a caller who is not the owner. */
export function guestRights(identity: Identity, file: Seen): number {
  const entries = parsePosixAcl(file.acl);
  return Object.values(RIGHTS)
    .filter((right) => hasRights(identity, file, entries, right))
    .reduce<number>((all, right) => all | right, 0);
}

/**
 * Root's file in the caller's own folder, as a run under sudo leaves it. Not where everyone can
 * plant a hard link, nor a set-id program, which was given to root on purpose.
 */
export function isLeftByRoot(identity: Identity, file: Seen, directory: Seen | undefined): boolean {
  if (file.uid !== 0 || !directory || directory.uid === 0) return false;
  const isSetId = file.type === 'file' && (file.mode & 0o6000) !== 0;
  return identity.isUser(directory.uid) && !(directory.mode & 0o002) && !isSetId;
}

/** Gives the file to `uid`, whose bits must then hold `rights`. */
export function takeBack(uid: number, file: Seen, rights: number): Fix {
  const lacking = rights & ~(file.mode >> 6);
  const chown = `chown ${uid}`;
  return lacking ? { first: chown, command: `chmod u+${letters(lacking)}` } : { command: chown };
}
