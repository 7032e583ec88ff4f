// The real filesystems of the guest. Each is mounted on /mnt/NAME, and a server keeps it in /srv/NAME.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { hostname } from 'node:os';

assert.equal(hostname(), 'posix-perms-guest', 'Run these tests with scripts/check-guest.mjs');

export const OWNER = 1000;
export const STRANGER = 1001;
const AS_OWNER = `uid=${OWNER},gid=${OWNER}`;

/** Runs shell commands as root, and returns their output. */
export const sh = (script, ...args) =>
  execFileSync('bash', ['-ec', script, 'bash', ...args], { encoding: 'utf8', stdio: 'pipe' });

const SERVERS = {
  none: 'true',
  nfs: `mkdir -p /var/lib/nfs/v4recovery /run/rpcbind
    touch /var/lib/nfs/{etab,rmtab}
    modprobe -a nfsd nfsv3 nfsv4
    mount -t nfsd nfsd /proc/fs/nfsd
    rpcbind; rpc.mountd; rpc.nfsd --grace-time 10 --lease-time 10 4
    echo Y >/proc/fs/nfsd/v4_end_grace || true`,
  smb: `mkdir -p /run/samba /var/log/samba /var/lib/samba/private /var/cache/samba
    for user in owner stranger; do printf 'pw\\npw\\n' | smbpasswd -s -a $user; done
    smbd --daemon
    modprobe -a cifs nls_utf8 cmac hmac md5 sha256_generic sha512_generic gcm ccm ecb || true
    until socat /dev/null TCP:127.0.0.1:445; do sleep 0.2; done`,
  sftp: `socat TCP-LISTEN:2222,bind=127.0.0.1,fork EXEC:/usr/lib/openssh/sftp-server,su=owner &>/dev/null &
    until socat /dev/null TCP:127.0.0.1:2222; do sleep 0.2; done`,
};

function start(server) {
  sh(`[ -e /run/${server}.started ] || { ${SERVERS[server]}\n touch /run/${server}.started; }`);
}

// In each command, $1 is the mount point and $2 is the server's directory or the disk image.
const nfs = (exported, options) => ({
  server: 'nfs',
  command: `exportfs -o rw,async,no_subtree_check,${exported} 127.0.0.1:$2
    mount -t nfs -o nosharecache,${options} 127.0.0.1:$2 $1`,
});
const smb = (options) => ({
  server: 'smb',
  command: `mount -t cifs -o user=owner,pass=pw,nosharesock,${options} //127.0.0.1/share/\${2##*/} $1`,
});
const sshfs = (options) => ({
  server: 'sftp',
  command: `chown owner: $1
    setpriv --reuid owner --regid owner --init-groups sshfs -o directport=2222,${options} 127.0.0.1:$2 $1`,
});
const rclone = (options) => ({
  server: 'none',
  command: `chown owner: $1
    HOME=/tmp/rclone setpriv --reuid owner --regid owner --init-groups rclone mount ${options} $2 $1 &>/dev/null &
    until grep -q " $1 " /proc/mounts; do sleep 0.2; done`,
});
const disk = (format, type, options, then = '') => ({
  command: `[ -e $2 ] || { truncate -s 32M $2; ${format} $2; }
    mount -t ${type} -o loop,${options} $2 $1; ${then}`,
});
const ntfs = (...rest) => disk('mkntfs -FQ', ...rest);

const MOUNTS = {
  nfs3: nfs('root_squash', 'vers=3,nolock'),
  'nfs3-noacl': nfs('root_squash', 'vers=3,nolock,noacl'),
  nfs42: nfs('root_squash', 'vers=4.2'),
  smb: smb(AS_OWNER),
  'smb-0600': smb(`${AS_OWNER},file_mode=0600,dir_mode=0700`),
  'smb-0777': smb('file_mode=0777,dir_mode=0777,mfsymlinks'),
  'smb-noperm': smb(`${AS_OWNER},file_mode=0600,dir_mode=0700,noperm`),
  'smb-dynperm': smb(`${AS_OWNER},dynperm`),
  'smb-cifsacl': smb(`${AS_OWNER},cifsacl`),
  'smb-modefromsid': smb(`${AS_OWNER},modefromsid`),
  'smb-unix': smb('vers=1.0'),
  sshfs: sshfs('rw'),
  'sshfs-allow-other': sshfs('allow_other'),
  'sshfs-checked': sshfs('allow_other,default_permissions'),
  rclone: rclone('--umask 022'),
  'rclone-writes': rclone('--umask 022 --vfs-cache-mode writes'),
  'fat-udisks': disk('mkfs.vfat', 'vfat', `${AS_OWNER},shortname=mixed,utf8,showexec`),
  'fat-private': disk('mkfs.vfat', 'vfat', `${AS_OWNER},fmask=177,dmask=077`),
  'fat-open': disk('mkfs.vfat', 'vfat', 'umask=000'),
  exfat: disk('mkfs.exfat', 'exfat', `${AS_OWNER},iocharset=utf8`),
  'ntfs-3g': ntfs('ntfs-3g', 'rw'),
  'ntfs-3g-udisks': ntfs('ntfs-3g', `${AS_OWNER},windows_names`),
  'ntfs-3g-permissions': ntfs('ntfs-3g', 'permissions', 'chown owner: $1; chmod 755 $1'),
  ntfs3: ntfs('ntfs3', AS_OWNER, 'chmod 755 $1'),
};

/** Mounts a filesystem, and returns the mount point. A second `client` of a share gets its own. */
export function mount(name, client = '') {
  const { server, command } = MOUNTS[name];
  const [point, source] = [`/mnt/${name}${client}`, `/srv/${name}`];
  fs.mkdirSync(point, { recursive: true });
  if (server) {
    start(server);
    sh('[ -d $1 ] || install -d -o owner -g owner $1', source);
  }
  sh(command, point, source);
  return point;
}

export const unmount = (point) => sh('umount $1 || umount --lazy $1', point);
export const isShare = (name) => MOUNTS[name].server !== undefined;
