// Lists the permission guarantees of each filesystem. A filesystem that has no row here is unknown,
// and no file on it is called private. docs/platforms.md has the same table for users.
import { quote } from '../portable/quote';
import { allKinds } from './filesystem-kinds';

export interface Filesystem {
  /** The filesystem's type, as the mount table spells it. */
  type: string;
  /**
   * Whether the filesystem stores the mode that chmod sets:
   * - `'always'`: the filesystem stores every mode. `chmodTree` therefore reads back only some of
   *   the modes that it sets.
   * - `'usually'`: a chmod is expected to work, but each new mode is read back to verify it.
   * - `'perhaps'`: the only way to find out is to try a chmod.
   * - `'never'`: the mount options decide every file's mode.
   */
  storesModes: 'always' | 'usually' | 'perhaps' | 'never';
  /**
   * The files can be reached only through a mount on this machine. Unlike a network share, the
   * filesystem has no server that gives other access to them.
   */
  local?: true;
  /**
   * Why a mode such as 0600 does not keep other users out on this filesystem. The text is used in
   * messages, where it completes the sentence "its filesystem, 'TYPE', …".
   */
  whyNotPrivate?: string;
  /** Whether a mode keeps other users out is not known, so only an audit objects to the mount. */
  isUnknown?: true;
  /** The mount is read-only, so `whyNotPrivate` concerns only reading. */
  isReadOnly?: true;
  /**
   * The modes that stat shows on this mount are cosmetic. The file server does not enforce them.
   */
  inventsModes?: true;
  /** The owner of a new file may not be the user who created the file. */
  mayChooseOwner?: true;
  /** The file server keeps its own ACL for each file, and gives each new file a default ACL. */
  serverHoldsAcl?: true;
  /** The client can read a POSIX ACL, but can neither copy nor remove it. */
  aclIsReadOnly?: true;
  /**
   * Renaming a file over an open file loses data: the open file is deleted, and the rename then
   * fails.
   */
  losesOpenFile?: true;
  /** A rename deletes the old file first. If that file is open, the rename then fails. */
  deletesBeforeRename?: true;
  /**
   * RENAME_NOREPLACE is checked by the client and not by the server. So if two clients rename files
   * to the same new name at once, both can succeed, and one file overwrites the other.
   */
  renameIsNotExclusive?: true;
  /** A file is executable if its name ends in .exe, .com or .bat. */
  nameDecidesMode?: true;
}

type HasOption = (...names: string[]) => boolean;
type Row = Omit<Filesystem, 'type'> & { types: RegExp; when?: (has: HasOption) => boolean };

const SMB = /^(cifs|smb3)$/;
const FUSE = /^fuse(blk)?(\.|$)/;
const CHOOSES_OWNER = /^(nfs|cifs|smb|fuse|virtiofs|9p|drvfs|vboxsf|prl_fs|vfat|msdos|exfat|ntfs)/;
const UNCHECKED_FUSE = {
  storesModes: 'perhaps',
  whyNotPrivate:
    'is mounted with allow_other and without default_permissions, so the kernel does not check permissions',
} as const;
const isUnchecked = (has: HasOption): boolean => has('allow_other') && !has('default_permissions');
const HOST_SHARE = { storesModes: 'never', isUnknown: true } as const;
const EVERY_SMB = { storesModes: 'usually', renameIsNotExclusive: true } as const;
const UNIX_SMB = { ...EVERY_SMB, aclIsReadOnly: true } as const;
const PLAIN_SMB = { ...EVERY_SMB, serverHoldsAcl: true, losesOpenFile: true } as const;

/**
 * The guarantees of each filesystem type. The first row that matches a mount's type and options is
 * used.
 */
const TABLE: Row[] = [
  {
    types: /^(ext[234]|xfs|btrfs|f2fs|zfs|bcachefs|tmpfs|ramfs|apfs|hfs)$/,
    storesModes: 'always',
    local: true,
  },
  {
    types: /^(ecryptfs|ntfs3|jfs|reiserfs|nilfs2|ubifs|jffs2|minix|hfsplus|udf|rootfs|wslfs|lxfs)$/,
    storesModes: 'usually',
    local: true,
  },
  // The next four rows are read-only images, the kernel's own filesystems, layers over other
  // filesystems, and network filesystems whose clients or servers check the mode.
  { types: /^(squashfs|erofs|cramfs|romfs|iso9660|cd9660)$/, storesModes: 'usually' },
  {
    types: /^(autofs|proc|sysfs|cgroup2?|devtmpfs|devfs|devpts|mqueue|hugetlbfs|pipefs|sockfs)$/,
    storesModes: 'usually',
  },
  { types: /^(overlay|aufs|shiftfs|nullfs)$/, storesModes: 'usually' },
  {
    types: /^(nfs4?|ceph|fuse\.ceph-fuse|lustre|gpfs|beegfs|gfs2|ocfs2|panfs|wekafs)$/,
    storesModes: 'usually',
  },
  {
    types: /^(afs|openafs|auristorfs)$/,
    storesModes: 'usually',
    whyNotPrivate:
      "ignores the group and other bits. The ACL of the file's directory decides who has access",
  },
  {
    types: /^unidentified$/,
    storesModes: 'usually',
    whyNotPrivate: 'may not enforce modes: statfs failed, and the mount table does not list it',
  },
  {
    types: /^(vfat|msdos)$/,
    when: (has) => has('showexec'),
    storesModes: 'never',
    local: true,
    nameDecidesMode: true,
  },
  { types: /^(vfat|msdos|exfat)$/, storesModes: 'never', local: true },
  { types: /^ntfs$/, storesModes: 'never' },
  // The next three rows are a host's directories in a virtual machine, whose modes mean nothing to
  // the host's users. A Windows drive has the type drvfs in WSL 1, and 9p in WSL 2.
  { types: /^(vboxsf|prl_fs)$/, ...HOST_SHARE },
  { types: /^drvfs$/, when: (has) => !has('metadata'), ...HOST_SHARE },
  { types: /^9p$/, when: (has) => has('aname=drvfs') && !has('metadata'), ...HOST_SHARE },
  {
    types: SMB,
    when: (has) => has('unix', 'posix') && has('noperm') && !has('multiuser'),
    ...UNIX_SMB,
    whyNotPrivate:
      'is mounted with noperm, so every local user acts as the account that mounted the share',
  },
  { types: SMB, when: (has) => has('unix', 'posix'), ...UNIX_SMB },
  {
    types: SMB,
    // The kernel adds noperm to every multiuser mount, where the server checks each user.
    when: (has) => has('cifsacl') && !has('modefromsid') && (has('multiuser') || !has('noperm')),
    ...PLAIN_SMB,
    whyNotPrivate:
      'is a network share. Its server has an ACL that may give other users access, whatever the mode shows',
  },
  {
    types: SMB,
    when: (has) => has('cifsacl', 'modefromsid'),
    ...PLAIN_SMB,
    inventsModes: true,
    whyNotPrivate:
      'is a share that stores the mode, but with these mount options the mode is not enforced',
  },
  {
    types: SMB,
    ...PLAIN_SMB,
    storesModes: 'never',
    inventsModes: true,
    whyNotPrivate:
      "is a share that shows modes from the mount's options, while its server decides who has access",
  },
  {
    types: /^(smbfs|afpfs|webdav)$/,
    storesModes: 'perhaps',
    serverHoldsAcl: true,
    deletesBeforeRename: true,
    whyNotPrivate: 'is a share whose server decides who has access',
  },
  {
    types: FUSE,
    when: (has) => isUnchecked(has) && has('ro'),
    ...UNCHECKED_FUSE,
    isReadOnly: true,
  },
  { types: FUSE, when: isUnchecked, ...UNCHECKED_FUSE },
  // On any other FUSE mount, the kernel checks the mode, or admits only the user who mounted it.
  {
    types: /^fuse\.(sshfs|gocryptfs|encfs|cryfs|mergerfs|glusterfs|fuse-overlayfs)$/,
    storesModes: 'usually',
  },
  { types: FUSE, storesModes: 'perhaps' },
];

export function describeFilesystem(type: string, options: string[]): Filesystem {
  const has: HasOption = (...names) => names.some((name) => options.includes(name));
  const row = TABLE.find(({ types, when }) => types.test(type) && (when?.(has) ?? true));
  return {
    ...(row ?? { storesModes: 'usually', isUnknown: true }),
    type,
    ...(CHOOSES_OWNER.test(type) && { mayChooseOwner: true }),
  };
}

/**
 * Describes a filesystem, given only its type number from statfs(2). This function is for mounts
 * whose options cannot be read. It assumes the mount options that give the weakest guarantees.
 */
export function describeKind(kind: number): Filesystem {
  const type = allKinds().find((one) => one.kind === kind)?.type ?? `0x${kind.toString(16)}`;
  const assumed = describeFilesystem(type, ['showexec']);
  if (!FUSE.test(type) && !SMB.test(type)) return assumed;
  const whyNotPrivate =
    'enforces modes only with certain mount options, and its options could not be read from /proc/self/mountinfo';
  return { ...assumed, whyNotPrivate };
}

/**
 * Returns the reason why a mode such as 0600 does not keep other users out on this filesystem.
 * Returns undefined if the filesystem enforces such a mode, or is unknown.
 */
export function whyNotPrivate({ type, whyNotPrivate }: Filesystem): string | undefined {
  return whyNotPrivate && `its filesystem, ${quote(type)}, ${whyNotPrivate}`;
}
