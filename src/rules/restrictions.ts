// Describes the flags and mounts that keep every user, even root, from changing a file.
import { PLATFORM } from '../core/builtins';
import type { Restrictions } from '../core/outcome';
import { MOVE_THE_APP } from './darwin-policy';
import type { Fault } from './finding';

/** Returns the restriction, if any, that forbids writing, renaming or changing the mode of a file. */
export function changeRestriction(restrictions: Restrictions): Fault | undefined {
  const { translocated, systemProtected, readOnlyMount, immutable, appendOnly } = restrictions;
  if (translocated)
    return { code: 'read-only-mount', problem: `is in a translocated app: ${MOVE_THE_APP}` };
  if (systemProtected) {
    const problem =
      'is under System Integrity Protection, which applies even to root. Work on a copy';
    return { code: 'system-protected', problem };
  }
  if (readOnlyMount)
    return { code: 'read-only-mount', problem: 'is on a filesystem that is mounted read-only' };
  if (!immutable && !appendOnly) return undefined;
  const [flag, onLinux, onMac] = immutable
    ? ['immutable', 'chattr -i', 'chflags nouchg,noschg']
    : ['append-only', 'chattr -a', 'chflags nouappnd,nosappnd'];
  const command = PLATFORM === 'darwin' ? onMac : onLinux;
  return { code: 'immutable', problem: `is marked ${flag}`, command };
}
