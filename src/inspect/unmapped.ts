// Detects ids that a Linux user namespace does not map. The kernel reports every such id as the
// same number, the overflow id, which is usually 65534. See user_namespaces(7).

import { builtin, PLATFORM } from '../core/builtins';
import { toRaw } from '../core/paths';
import { statNow } from '../vm/vm-file';

type Kind = 'uid' | 'gid';

/**
 * The id that an ACL entry shows for a user or group that the user namespace does not map. This
 * value is also the number of valid ids, because they run from 0 to NO_ID - 1.
 */
export const NO_ID = 0xffffffff;
const USUAL_OVERFLOW_ID = 65534;

// These values are cached, because the id mappings of this process cannot change. Linux does not
// let a multithreaded process such as Node leave its user namespace, and a namespace's id map can
// be written only once.
const overflowIds: Partial<Record<Kind, number>> = {};
const hasGaps: Partial<Record<Kind, boolean>> = {};

export function readProc(name: string): string | undefined {
  try {
    return builtin('fs').readFileSync(`/proc/${name}`, 'latin1');
  } catch {
    return undefined; // /proc is not mounted, or Node's permission model denies access to it.
  }
}

function overflowId(kind: Kind): number {
  overflowIds[kind] ??= Number(readProc(`sys/kernel/overflow${kind}`)) || USUAL_OVERFLOW_ID;
  return overflowIds[kind];
}

function hasUnmappedIds(kind: Kind): boolean {
  if (hasGaps[kind] !== undefined) return hasGaps[kind];
  const map = readProc(`self/${kind}_map`);
  if (map === undefined) {
    // The id map cannot be read, so guess from the owner of `/`, which is normally root. The kernel
    // shows every unmapped id as the overflow id. So if the overflow id appears to own `/`, at
    // least one id (root's) is unmapped.
    const root = statNow(toRaw('/'));
    return root.hasStat && root[kind] === overflowId(kind);
  }
  const counts = map.match(/\d+$/gm) ?? [];
  hasGaps[kind] = counts.reduce((sum, count) => sum + Number(count), 0) < NO_ID;
  return hasGaps[kind];
}

/**
 * Returns a function that tells whether an id may be unmapped in this user namespace, and so could
 * belong to anyone. The kernel shows every unmapped id as the "overflow id", usually 65534. A user
 * who really has that id looks the same, and so is also treated as unmapped.
 */
export function unmappedIds(kind: Kind): (id: number) => boolean {
  if (PLATFORM !== 'linux') return () => false;
  let gaps: boolean | undefined;
  return (id) => {
    if (id === 0) return false;
    if (id !== overflowId(kind)) return id === NO_ID;
    gaps ??= hasUnmappedIds(kind);
    return gaps;
  };
}

export const hasUnmappedGroups = (): boolean => hasUnmappedIds('gid');
