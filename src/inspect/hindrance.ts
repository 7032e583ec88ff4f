// Why a command that would mend a fault cannot work where the file is.
import { Restriction } from '../portable/boundary';
import { quote } from '../portable/quote';
import { changeBarrier } from '../rules/darwin-policy';
import type { Fault } from '../rules/finding';
import type { Mount } from './mounts';

const NO_MODES = /^(vfat|msdos|exfat|ntfs|vboxsf|prl_fs)$/;
const FUSE = /^fuse(blk)?(\.|$)/;
const FUSE_WITH_MODES = /\.(gocryptfs|encfs|cryfs|sshfs|mergerfs|glusterfs|fuse-overlayfs)$/;

function keepsNoModes({ type, options }: Mount): boolean {
  const has = (...names: string[]): boolean => names.some((name) => options.includes(name));
  if (type === 'cifs' || type === 'smb3') return !has('unix', 'posix', 'cifsacl', 'modefromsid');
  // A Windows drive, as WSL mounts it.
  if (type === 'drvfs' || has('aname=drvfs')) return !has('metadata');
  return NO_MODES.test(type);
}

/** A sentence, or nothing if a chmod should work. Only a change could prove it of a FUSE mount. */
export function hindrance(restrictions: number, mount?: Mount): string | undefined {
  const barrier = changeBarrier(restrictions);
  if (barrier) return `That cannot be changed while it ${barrier.says}`;
  if (restrictions & Restriction.readOnlyMount || mount?.options.includes('ro'))
    return 'That cannot be changed while it is on a filesystem that is mounted read-only';
  if (restrictions & Restriction.immutable)
    return 'That cannot be changed while it is marked immutable';
  if (!mount) return undefined;
  const where = `Its filesystem, ${quote(mount.type)},`;
  if (keepsNoModes(mount)) return `${where} keeps no modes: move it, or change the mount's options`;
  return FUSE.test(mount.type) && !FUSE_WITH_MODES.test(mount.type)
    ? `${where} may keep no modes: if chmod has no effect, move it or change the mount's options`
    : undefined;
}

let last: { fault?: Fault; why?: string; result?: Fault } = {};

/** The fault with the reason in the place of its fix. A run of one fault shares the result. */
export function hindered(fault: Fault, why: string | undefined): Fault {
  if (why === undefined) return fault;
  if (last.fault === fault && last.why === why && last.result) return last.result;
  const result = { code: fault.code, says: `${fault.says}. ${why}` };
  last = { fault, why, result };
  return result;
}
