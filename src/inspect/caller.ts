// Describes the calling user, and selects the access rules for this operating system.

import { builtin, PLATFORM } from '../core/builtins';
import { whyNotPrivate } from '../core/filesystems';
import type { FileStat } from '../core/outcome';
import { toRaw } from '../core/paths';
import { quote } from '../portable/quote';
import { darwinRules } from '../rules/darwin';
import type { Fault } from '../rules/finding';
import { type Identity, identityOf } from '../rules/identity';
import { withNfs4Acls } from '../rules/nfs4';
import { posixRules } from '../rules/posix';
import type { AccessRules, Caller, ScriptRules } from '../rules/rules';
import { windowsRules } from '../rules/windows';
import * as vm from '../vm/vm-file';
import { filesystemFinder } from './mounts';
import { readProc, unmappedIds } from './unmapped';

export type { AccessRules, ScriptRules };

function hasSetfacl(): boolean {
  try {
    return ['/usr/bin/setfacl', '/bin/setfacl'].some((path) => builtin('fs').existsSync(path));
  } catch {
    return false; // Node's permission model denies access to these paths.
  }
}

function lacksCapability(name: 'DAC_OVERRIDE' | 'FOWNER'): boolean {
  const [, held] = /^CapEff:\s*\w*(\w)$/m.exec(readProc('self/status') ?? '') ?? [];
  return held !== undefined && !(Number(`0x${held}`) & { DAC_OVERRIDE: 2, FOWNER: 8 }[name]);
}

/**
 * Returns the name by which an NFSv4 server with Kerberos knows this user. Its domain is the one in
 * idmapd.conf(5), or else that of the host name. The list is empty if the name cannot be found.
 */
function nfs4Names(): string[] {
  const [fs, os, path] = [builtin('fs'), builtin('os'), '/etc/idmapd.conf'];
  try {
    const settings = fs.existsSync(path) ? fs.readFileSync(path, 'utf8') : '';
    const [, domain = 'localdomain'] =
      /^[ \t]*Domain[ \t]*=[ \t]*(\S+)/im.exec(settings) ?? /\.(.+)/.exec(os.hostname()) ?? [];
    return [toRaw(`${os.userInfo().username}@${domain.toLowerCase()}`)];
  } catch {
    return []; // The account has no name, or Node's permission model hides the settings.
  }
}

export function currentCaller(alias?: number): Caller & Identity {
  const ids = {
    alias,
    uid: process.geteuid?.() ?? 0,
    groups: [process.getegid?.() ?? 0, ...(process.getgroups?.() ?? [])],
    isUnmappedUser: unmappedIds('uid'),
    isUnmappedGroup: unmappedIds('gid'),
  };
  let principals: string[] | undefined;
  return {
    ...ids,
    ...identityOf(ids),
    hasSetfacl,
    lacksCapability,
    // The identifiers that stand for this user and the user's groups in ACL entries. They are
    // looked up on first use, because on macOS each lookup is a request to the directory service.
    get principals() {
      principals ??= PLATFORM === 'linux' ? nfs4Names() : vm.principals();
      return principals;
    },
  };
}

/**
 * On some mounts, such as most SMB shares, even a mode of 0600 does not prove that a file is
 * private. This function wraps `rules` so that they report the code `not-inspected` for every file
 * on such a mount. That includes a filesystem that is unknown, unless `acceptsUnknown` is true.
 */
function withMountOptions(rules: AccessRules, acceptsUnknown: boolean): AccessRules {
  const find = filesystemFinder();
  const mountFaults = (file: FileStat, concernsReading = false): Fault[] => {
    const filesystem = file.needsMountOptions && find(file);
    if (!filesystem || (filesystem.isReadOnly && !concernsReading)) return [];
    const cause =
      filesystem.isUnknown && !acceptsUnknown
        ? `its filesystem, ${quote(filesystem.type)}, is not known to enforce modes`
        : whyNotPrivate(filesystem);
    return cause
      ? [{ code: 'not-inspected', problem: `cannot be shown to be private: ${cause}` }]
      : [];
  };
  return {
    ...rules,
    exposures: (file, ancestry) => [...mountFaults(file, true), ...rules.exposures(file, ancestry)],
    writers: (file) => [...mountFaults(file), ...rules.writers(file)],
    replacementRisks: (directory, entry, ancestry) => [
      ...mountFaults(directory),
      ...rules.replacementRisks(directory, entry, ancestry),
    ],
    searchPermissions: (directory) =>
      mountFaults(directory, true).length > 0 ? undefined : rules.searchPermissions?.(directory),
  };
}

/** With `allowRead`, only a way to change a file counts as an exposure. */
export function accessRules(
  caller: Caller = currentCaller(),
  { allowRead = false, acceptsUnknown = false } = {},
): AccessRules {
  const posix = (): AccessRules =>
    PLATFORM === 'darwin' ? darwinRules(caller) : withNfs4Acls(posixRules(caller), caller);
  const rules =
    PLATFORM === 'win32' ? windowsRules(caller) : withMountOptions(posix(), acceptsUnknown);
  return allowRead ? { ...rules, exposures: rules.writers } : rules;
}
