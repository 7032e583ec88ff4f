#!/bin/bash
# Usage: build.sh DIRECTORY
# Builds the guest's disk image and kernels in DIRECTORY, from Debian 12's packages. The packages
# are only unpacked, so no server is installed or started on the host.
set -euo pipefail
here=$(dirname "$(readlink -f "$0")")
rm -rf "$1"
mkdir -p "$1/debs/partial"
cd "$1"

base='base-files bash dash coreutils diffutils util-linux mount grep sed findutils mawk procps kmod
  libstdc++6 libc-bin netbase busybox-static'
filesystems='e2fsprogs dosfstools exfatprogs ntfs-3g fuse3 bindfs sshfs openssh-sftp-server socat
  nfs-kernel-server nfs4-acl-tools rpcbind samba samba-vfs-modules cifs-utils rclone
  squashfs-tools squashfuse xdg-desktop-portal dbus-daemon libglib2.0-bin'
for_the_suite='acl attr strace bsdutils gcc libc6-dev'

# With an empty list of installed packages, apt also downloads those that the host already has.
touch nothing-installed
apt-get -qq -y --download-only --no-install-recommends -o Debug::NoLocking=1 \
  -o Dir::State::status="$PWD/nothing-installed" -o Dir::Cache::archives="$PWD/debs" \
  -o Dir::Cache::pkgcache= -o Dir::Cache::srcpkgcache= \
  install $base $filesystems $for_the_suite >/dev/null

# user-mode-linux is Debian 12's kernel, 6.1, as a program. Only the newer kernel has ntfs3.
newer=$(apt-cache depends linux-image-6.12-amd64 | awk '/Depends/ { print $2 }')
version=${newer#linux-image-}
(cd debs && apt-get -qq -o APT::Sandbox::User=root download user-mode-linux "$newer")

mkdir -p root/usr/{bin,sbin,lib,lib64} root/{proc,sys,dev,run,mnt,srv,project,job}
ln -s usr/{bin,sbin,lib,lib64} root/
for package in debs/*.deb; do
  dpkg-deb --fsys-tarfile "$package" | tar -x --keep-directory-symlink -C root \
    --exclude=./usr/share/{doc,man,locale} --exclude='*/kernel/'{sound,drivers/{gpu,media,net}}
done
mv root/usr/bin/linux.uml root/usr/lib/uml/modules/* .
mv 6.1.* root/lib/modules/
mv "root/boot/vmlinuz-$version" vmlinuz
ln -s mawk root/usr/bin/awk
ln -s gcc root/usr/bin/cc
ln -s /proc/self/mounts root/etc/mtab
chmod u+s root/usr/bin/fusermount3
install "$here/init.sh" root/sbin/init
cp -r "$here/etc/." root/etc/
kmod() { (exec -a "$1" root/usr/bin/kmod "${@:2}"); }
kmod depmod -b "$PWD/root" "$version"

# The newer kernel needs modules before it can mount the disk.
mkdir -p initrd/{dev,disk}
cp root/bin/busybox initrd/
{
  echo '#!/busybox sh'
  kmod modprobe -d "$PWD/root" -S "$version" --show-depends -a virtio_pci virtio_blk crc32c_generic ext4 |
    awk '$1 == "insmod" && !seen[$2]++ { print $2 }' | while read -r module; do
    xz -dcf "$module" >"initrd/${module##*/}"
    echo "/busybox insmod /${module##*/}"
  done
  echo '/busybox mount -t devtmpfs dev /dev && /busybox mount -t ext4 /dev/vda /disk'
  echo 'exec /busybox switch_root /disk /sbin/init'
} >initrd/init
chmod +x initrd/init
(cd initrd && find . | ./busybox cpio -o -H newc 2>/dev/null) >initrd.cpio

mke2fs -q -t ext4 -d root unfinished.img 4G >/dev/null
rm -rf debs root initrd nothing-installed
mv unfinished.img disk.img
