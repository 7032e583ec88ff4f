// Follows symbolic links one at a time, with the same rules and limits as the kernel.

import { isAbsolute } from 'node:path';
import { PLATFORM } from '../core/builtins';
import { systemError } from '../core/errors';
import { isType, type Outcome } from '../core/outcome';
import { dirname, type RawPath, sibling, splitNames, WINDOWS } from '../core/paths';
import type { Steps } from '../core/steps';
import { readLink, realPath } from '../vm/node-fs';
import * as vm from '../vm/vm-file';

export const MAX_LINKS = PLATFORM === 'darwin' ? 32 : 40;

/**
 * Whether a link is a "magic link" of /proc, such as /proc/1/root. `directory` contains the link,
 * and `target` is the link's text from readlink. The kernel ignores that text and goes directly to
 * an open file, so `target` may name a different file.
 */
export function isMagicLink(directory: Outcome, target: RawPath): boolean {
  const inProc = directory.hasStat && directory.restrictions.magicLinks === true;
  return inProc && /^\/|:/.test(target);
}

/**
 * Follows the symbolic link `link`, and any further links that it leads to. Returns the final
 * target, which need not exist. The callback `passing` is called with each link on the way.
 */
export function* followLinks(link: Outcome, passing?: (link: Outcome) => void): Steps<Outcome> {
  // The loop below follows links with readlink, which bypasses the kernel's safety checks. So first
  // check that the kernel itself would follow this link. For example, it refuses to follow another
  // user's link in a sticky directory such as /tmp.
  const followed = yield* vm.inspect(link.path, { follow: true, scope: 'write' });
  if (followed.failure && followed.failure?.code !== 'ENOENT') return followed;
  let entry = link;
  for (let count = 0; isType(entry, 'link'); count++) {
    if (count === MAX_LINKS) throw systemError('ELOOP', 'open', link.path);
    passing?.(entry);
    const target = yield* readLink(entry.path);
    const directory = yield* vm.inspect(dirname(entry.path), {
      follow: true,
      detailed: true,
      scope: 'write',
    });
    if (isMagicLink(directory, target)) {
      throw systemError(
        'ELOOP',
        'open',
        entry.path,
        'it is a link in /proc that refers to an open file, not to a path',
      );
    }
    let next = isAbsolute(target) ? target : sibling(entry.path, target);
    // Windows resolves `..` in a link's target differently from `..` in an ordinary path, so `next`
    // could be wrong. Ask Windows for the link's real path instead.
    if (WINDOWS && splitNames<string>(target).includes('..')) next = yield* realPath(entry.path);
    entry = yield* vm.inspect(next, { scope: 'write' });
  }
  return entry;
}
