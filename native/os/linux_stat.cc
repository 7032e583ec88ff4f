// Reads the status of a file with statx, and the status of its filesystem with statfs.
#include <sys/statvfs.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>

#include <array>

#include "linux.h"

namespace perms::os {
namespace {

// This has the layout of struct statx, which old C libraries do not declare.
struct Statx {
  uint32_t mask, block_size;
  uint64_t attributes;
  uint32_t links, uid, gid;
  uint16_t mode;
  uint64_t inode, size, blocks, known_attributes;
  std::array<uint32_t, 18> times_and_rdev;
  uint32_t device_major, device_minor;
  std::array<uint64_t, 14> spare;
};
static_assert(sizeof(Statx) == 256);

constexpr uint64_t kImmutableAttribute = 0x10, kAppendAttribute = 0x20;

// Calls statx. On failure, returns false with errno set. Unlike the other newer system calls, statx
// needs no HasCall check under a seccomp filter. Node's own libuv calls statx, so a filter that
// kills the process for calling statx would already have killed Node.
bool CallStatx([[maybe_unused]] const FileRef& ref, [[maybe_unused]] int flags,
               [[maybe_unused]] Statx& status) {
#ifdef SYS_statx
  constexpr int kNoAutomount = 0x800;
  constexpr unsigned kFields = 0x11f;  // Ask for the type, mode, link count, uid, gid and inode.
  flags |= kNoAutomount | (ref.follow ? 0 : AT_SYMLINK_NOFOLLOW);
  if (ref.name == nullptr) flags |= AT_EMPTY_PATH;
  const char* name = ref.name == nullptr ? "" : ref.name;
  const long result =
      Retry([&] { return syscall(SYS_statx, BaseOf(ref), name, flags, kFields, &status); });
  // statx should return 0 or -1. But under Docker on RHEL for s390x, an unavailable statx has been
  // seen to return 1 without setting errno. So a positive result is treated as ENOSYS.
  if (result <= 0) return result == 0;
#endif
  errno = ENOSYS;
  return false;
}

// Whether the file has one of statx's STATX_ATTR_* flags. Returns nothing if the kernel or the
// filesystem does not report that flag.
std::optional<bool> HasAttribute(const FileRef& ref, uint64_t attribute) {
  Statx status{};
  CallStatx(ref, 0, status);
  if (((status.known_attributes | status.attributes) & attribute) == 0) return std::nullopt;
  return (status.attributes & attribute) != 0;
}

}  // namespace

Result<Info> Stat(const FileRef& ref) {
  // AT_STATX_FORCE_SYNC makes NFS, SMB and FUSE ask their server instead of answering from their
  // cache. Other filesystems ignore the flag.
  constexpr int kForceSync = 0x2000;
  Statx status{};
  if (!CallStatx(ref, kForceSync, status)) {
    // Fall back to fstatat if statx is unavailable. statx is unavailable before Linux 4.11, under a
    // seccomp filter that refuses it, and on Cray's DVS filesystem.
    const bool missing = errno == ENOSYS || errno == EPERM || errno == EINVAL || errno == ENOTSUP;
    auto info = missing ? PlainStat(ref) : Error{errno, StatCallName(ref)};
    info.value.may_be_on_smb = info.value.may_be_remote =
        !info.error && major(info.value.id.device) == 0;
    return info;
  }
  return Info{{makedev(status.device_major, status.device_minor), status.inode},
              TypeOf(status.mode),
              status.mode & 07777U,
              status.uid,
              status.gid,
              S_ISREG(status.mode) && status.links > 1,
              // This is `may_be_on_smb`. Every SMB mount reports major device number 0 and a
              // preferred I/O size of at least 16 KB.
              status.device_major == 0 && status.block_size >= 16384,
              // This is `may_be_remote`. Some local filesystems have major number 0 too, such as
              // Btrfs, overlayfs and tmpfs, but they say that they support the immutable flag.
              status.device_major == 0 && (status.known_attributes & kImmutableAttribute) == 0};
}

uint32_t Restrictions(const FileRef& ref) {
  uint32_t found = SupportsAcls(ref) ? 0U : Restriction::kNoAcls;
  Statx status{};
  CallStatx(ref, 0, status);
  if ((status.attributes & kImmutableAttribute) != 0) found |= Restriction::kImmutable;
  if ((status.attributes & kAppendAttribute) != 0) found |= Restriction::kAppendOnly;
  return found;
}

Filesystem FilesystemOf(const FileRef& ref) {
  // statfs has no variant that takes a directory descriptor and a name. So such a name is opened
  // with O_PATH and passed to fstatfs.
  const bool relative = ref.base != kNoHandle && ref.name != nullptr;
  const int flags = O_PATH | O_CLOEXEC | (ref.follow ? 0 : O_NOFOLLOW);
  const Descriptor opened(relative ? openat(BaseOf(ref), ref.name, flags) : -1);
  struct statfs status {};
  const int result = Retry([&] {
    if (ref.base == kNoHandle) return statfs(ref.name, &status);
    return fstatfs(opened ? opened.get() : BaseOf(ref), &status);
  });
  // A type of 0 means that the filesystem has filled in nothing.
  if (result != 0 || status.f_type == 0) return {Filesystem::kUnidentified};
  Filesystem found{static_cast<uint32_t>(status.f_type)};
  if ((status.f_flags & ST_RDONLY) != 0) found.restrictions |= Restriction::kReadOnlyMount;
  if ((status.f_flags & ST_NOEXEC) != 0) found.restrictions |= Restriction::kNoExecMount;
  if (status.f_type == kProcMagic) found.restrictions |= Restriction::kMagicLinks;
  return found;
}

bool IsAppendOnly(const std::string& directory) {
  return HasAttribute(AtPath(directory, true), kAppendAttribute).value_or(false);
}

std::optional<bool> IsMountPoint(const FileRef& ref) {
  constexpr uint64_t kMountRootAttribute = 0x2000;  // statx reports this since Linux 5.8.
  return HasAttribute(ref, kMountRootAttribute);
}

}  // namespace perms::os
