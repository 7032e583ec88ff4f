// The table of filesystems, for the mounts that test/guest cannot make.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { needs } from '../helpers/needs.mjs';
import { source } from '../helpers/source.mjs';

test("a filesystem is judged by its type and its mount's options", needs('source'), async () => {
  const { describeFilesystem } = await source('core/filesystems');
  for (const [mount, storesModes, canBePrivate] of [
    ['zfs rw', 'always', true],
    ['ceph rw', 'usually', true],
    ['smb3 posix', 'usually', true],
    ['smb3 posix,noperm', 'usually', false],
    ['smb3 posix,noperm,multiuser', 'usually', true],
    ['smb3 nounix,multiuser', 'never', false],
    ['9p aname=drvfs', 'never', true],
    ['9p aname=drvfs,metadata', 'usually', true],
    ['fuse.gocryptfs rw', 'usually', true],
    ['fuse.gocryptfs allow_other', 'perhaps', false],
    ['fuse.rclone allow_other,default_permissions', 'perhaps', true],
    ['smbfs rw', 'perhaps', false],
  ]) {
    const [type, options] = mount.split(' ');
    const found = describeFilesystem(type, options.split(','));
    assert.deepEqual([found.storesModes, !found.whyNotPrivate], [storesModes, canBePrivate], mount);
  }
});

// Each line has the type, source and options that the filesystem's own code or manual gives it.
const MOUNT_LINES = {
  known: [
    'btrfs /dev/nvme0n1p3 rw,ssd,subvol=/home',
    'overlay overlay rw,lowerdir=/l,upperdir=/u,workdir=/w',
    'squashfs /dev/loop3 ro,errors=continue',
    'erofs /dev/loop0 ro,user_xattr,acl',
    'fuse.App.AppImage App.AppImage ro,user_id=1000,group_id=1000',
    'fuse.fuse-overlayfs fuse-overlayfs rw,user_id=0,group_id=0,default_permissions,allow_other',
    'fuse.ceph-fuse ceph-fuse rw,user_id=0,group_id=0,allow_other',
    'lustre 10.0.0.1@tcp:/home rw,checksum,flock',
    'gpfs home rw',
    'beegfs beegfs_nodev rw,cfgFile=/etc/beegfs/beegfs-client.conf',
    'nfs4 server:/home rw,vers=4.2,sec=krb5',
  ],
  unknown: [
    'virtiofs mount0 rw',
    'fakeowner /run/host_mark/Users rw,fakeowner',
    '9p C:\\134 rw,aname=drvfs;path=C:\\;uid=1000;gid=1000;metadata;symlinkroot=/mnt/',
    'drvfs C:\\134 rw,metadata,case=off',
    'vboxsf shared rw',
    'hostfs none rw',
  ],
  refused: [
    'afs AFS rw',
    'afs #example.com:root.cell. rw',
    'cifs //server/share rw,vers=3.1.1,multiuser,cifsacl,noperm',
  ],
};

test(
  'only a filesystem that the table knows can hold a private file',
  needs('source'),
  async () => {
    const { describeFilesystem } = await source('core/filesystems');
    const { parseMounts } = await source('inspect/mounts');
    for (const [expected, lines] of Object.entries(MOUNT_LINES)) {
      for (const line of lines) {
        const [{ type, options }] = parseMounts(`30 1 0:50 / /mnt rw - ${line}`);
        const { isUnknown, whyNotPrivate, inventsModes } = describeFilesystem(type, options);
        const verdict = isUnknown ? 'unknown' : whyNotPrivate ? 'refused' : 'known';
        // A mount that invents its modes would refuse even 644.
        assert.deepEqual([verdict, inventsModes], [expected, undefined], line);
      }
    }
  },
);

test('the traits that the addon is given agree with the table', needs('source'), async () => {
  const { describeKind } = await source('core/filesystems');
  const { allKinds } = await source('core/filesystem-kinds');
  for (const { kind, type, traits } of allKinds()) {
    const { storesModes, isUnknown, whyNotPrivate } = describeKind(kind);
    assert.equal(storesModes === 'always', traits.keepsEveryMode === true, type);
    if (traits.enforcesModes) assert.equal(isUnknown ?? whyNotPrivate, undefined, type);
    else assert.ok(isUnknown || traits.needsMountOptions, type);
  }
});
