// Finds the reason why the calling user may not change a file's mode or ACL.
import type { FileStat } from '../../core/outcome';
import { WINDOWS } from '../../core/paths';
import type { Steps } from '../../core/steps';
import type { Fault } from '../../rules/finding';
import { isLeftByRoot, recoveryFix } from '../../rules/posix-fixes';
import { changeRestriction } from '../../rules/restrictions';
import { currentCaller } from '../caller';
import { parentOf } from './access';

export function* whyUnchangeable(file: FileStat): Steps<Fault | undefined> {
  const restriction = changeRestriction(file.restrictions);
  const caller = currentCaller();
  if (restriction || WINDOWS || caller.isUser(file.uid)) return restriction;
  const code = 'foreign-owner';
  if (caller.isUnmappedUser(file.uid)) {
    // Linux shows every unmapped user as the same uid. So if the caller is unmapped too, the file
    // might be the caller's own.
    const problem = 'belongs to a user outside this user namespace';
    return caller.isUnmappedUser(caller.uid) ? undefined : { code, problem };
  }
  const owned = `belongs to another user (${file.uid})`;
  if (caller.uid === 0) {
    const problem = `${owned}. You are root, but this process lacks the capability CAP_FOWNER. Keep that capability, or run as that user`;
    return caller.lacksCapability?.('FOWNER') ? { code, problem } : undefined;
  }
  const isLeftover = isLeftByRoot(caller, file, yield* parentOf(file));
  const problem = `${owned}, and only that user or root may change its permissions`;
  return { code, problem, ...(isLeftover && recoveryFix(caller, file, 0)) };
}
