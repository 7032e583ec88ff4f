// Decides whether the caller is the only member of their primary group. That is usual on systems
// that give each account a group of its own.

import { PLATFORM } from '../../core/builtins';
import { toRaw } from '../../core/paths';
import type { Steps } from '../../core/steps';
import type { Caller } from '../../rules/rules';
import { listNames, readText } from '../../vm/read-file';
import * as vm from '../../vm/vm-file';
import { hasUnmappedGroups } from '../unmapped';

// The nss-systemd module reads additional accounts and group memberships from these directories.
const USER_RECORDS = [
  '/etc/userdb',
  '/run/userdb',
  '/run/host/userdb',
  '/usr/lib/userdb',
  '/usr/local/lib/userdb',
  '/var/lib/systemd/home',
];

function* systemdAddsNoUsers(): Steps<boolean> {
  for (const directory of USER_RECORDS) {
    const names = yield* listNames(directory);
    if (!names || names.some((name) => /\.(user|group|membership|identity)$/.test(name)))
      return false;
  }
  return true;
}

/**
 * Returns true if SSSD is neither running nor configured. SSSD is a service that supplies user
 * accounts from a network. An "sss" entry in nsswitch.conf does not prove that SSSD is in use,
 * because Ubuntu's desktop has that entry even if SSSD was never set up.
 */
function* sssAddsNoUsers(): Steps<boolean> {
  try {
    const service = yield* vm.inspect(toRaw('/var/lib/sss/pipes/nss'));
    return (
      service.failure?.code === 'ENOENT' &&
      !(yield* vm.inspect(toRaw('/etc/sssd/sssd.conf'))).hasStat
    );
  } catch {
    return false; // Node's permission model denies access to these paths.
  }
}

/**
 * Whether /etc/passwd and /etc/group list every user. A directory service such as LDAP can supply
 * more users. A group could then have members that those two files do not show.
 */
function* filesListAllUsers(): Steps<boolean> {
  const text = yield* readText('/etc/nsswitch.conf');
  if (text === undefined) return false;
  const lines = text
    .replace(/#.*|\[[^\]\n]*\]/g, ' ')
    .matchAll(/^[ \t]*(?:passwd|group|initgroups)[ \t]*:(.*)/gm);
  const sources = new Set([...lines].flatMap(([, list]) => list?.match(/\S+/g) ?? []));
  const others = [...sources].filter((name) => !/^(files|compat|systemd|sss)$/.test(name));
  if (others.length > 0 || (sources.has('sss') && !(yield* sssAddsNoUsers()))) return false;
  return !sources.has('systemd') || (yield* systemdAddsNoUsers());
}

function records(text: string): string[][] {
  return text
    .split('\n')
    .filter((line) => !/^\s*(#|$)/.test(line))
    .map((line) => line.trim().split(':'));
}

/**
 * Whether `uid` is the only member of group `gid`, given the text of /etc/passwd and /etc/group.
 */
export function isPrivateGroup(uid: number, gid: number, passwd: string, group: string): boolean {
  const [users, groups] = [records(passwd), records(group)];
  // A line that starts with + or - refers to entries from NIS, which we cannot list.
  if ([...users, ...groups].some(([name]) => /^[+-]/.test(name ?? ''))) return false;
  const is = (field: string | undefined, id: number): boolean =>
    Number.parseInt(field ?? '', 10) === id;
  const [name, , , primary] = users.find((user) => is(user[2], uid)) ?? [];
  const own = groups.filter((one) => is(one[2], gid));
  if (!is(primary, gid) || own[0]?.[0] !== name) return false;
  if (users.some((user) => is(user[3], gid) && !is(user[2], uid))) return false;
  return own.every((one) =>
    (one[3] ?? '').split(',').every((member) => ['', name].includes(member.trim())),
  );
}

/**
 * Returns the caller's primary gid if the caller is certainly its only member, and otherwise
 * undefined.
 */
export function* privateGroup({ uid, groups: [gid] }: Caller): Steps<number | undefined> {
  // If the user namespace leaves some groups unmapped, this process is probably in a sandbox. The
  // sandbox's /etc does not list the users outside it, who could be members of the group.
  if (PLATFORM !== 'linux' || gid === undefined || hasUnmappedGroups()) return undefined;
  const passwd = (yield* readText('/etc/passwd')) ?? '';
  const group = (yield* readText('/etc/group')) ?? '';
  return isPrivateGroup(uid, gid, passwd, group) && (yield* filesListAllUsers()) ? gid : undefined;
}
