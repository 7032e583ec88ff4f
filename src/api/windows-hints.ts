// The way out of a failure to create or replace a file that only Windows has.
import { codeOf } from '../core/errno';
import type { Outcome } from '../core/outcome';
import { WINDOWS } from '../core/paths';
import { Stage } from '../portable/boundary';

export function windowsHint({ errno, stage }: Outcome): string | undefined {
  if (!WINDOWS) return undefined;
  const code = codeOf(errno);
  if (stage === Stage.acl && code === 'EPERM') {
    return 'it cannot be made private, as on a share that knows you by another account. With a mode that has group or other bits, and no preserve, the share decides who gets in';
  }
  if (stage === Stage.rename && (code === 'EPERM' || code === 'EBUSY')) {
    return 'a program has it open, or an ACL forbids deleting it. Close that program, or write a file in place with openExact';
  }
  return undefined;
}
