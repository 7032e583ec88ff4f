#include <sys/mount.h>
#include <sys/stat.h>

#include <cstdio>

#include "posix.h"

namespace perms::os {
namespace {

bool HasFlag(const Place& place, uint32_t flags) {
  struct stat status {};
  return Retry([&] {
           return place.name == nullptr ? fstat(BaseOf(place), &status) : stat(place.name, &status);
         }) == 0 &&
         (status.st_flags & flags) != 0;
}

}  // namespace

// On a link this changes the link's own mode.
Error SetModeNoFollow(const Place& place, uint32_t mode) {
  return Try("chmod", [&] {
    return fchmodat(BaseOf(place), place.name, static_cast<mode_t>(mode), AT_SYMLINK_NOFOLLOW);
  });
}

// macOS has no call that reads the mask.
Result<uint32_t> GetUmask() { return ProbeUmask(); }

Error Access(const std::string& path, uint32_t rights) {
  return Try("access", [&] {
    return faccessat(AT_FDCWD, path.c_str(), static_cast<int>(rights), AT_EACCESS);
  });
}

uint32_t Restrictions(const Place& place) {
  uint32_t found = 0;
  struct statfs volume {};
  if (Retry([&] {
        return place.name == nullptr ? fstatfs(BaseOf(place), &volume)
                                     : statfs(place.name, &volume);
      }) == 0) {
    if ((volume.f_flags & MNT_RDONLY) != 0) found |= Restriction::kReadOnlyMount;
    if ((volume.f_flags & MNT_NOEXEC) != 0) found |= Restriction::kNoExecMount;
    if ((volume.f_flags & MNT_IGNORE_OWNERSHIP) != 0) found |= Restriction::kNoOwners;
  }
  if (HasFlag(place, UF_IMMUTABLE | SF_IMMUTABLE)) found |= Restriction::kImmutable;
  return found;
}

bool KeepsModes(Handle directory) {
  struct statfs volume {};
  if (fstatfs(static_cast<int>(directory), &volume) != 0) return false;
  const std::string_view kind = volume.f_fstypename;
  return kind == "apfs" || kind == "hfs";
}

bool IsAppendOnly(const std::string& directory) {
  return HasFlag(AtPath(directory, true), UF_APPEND | SF_APPEND);
}

bool IgnoresOwners(const Place& place) {
  // A directory may be a mount point. Anything else is on the volume of the one that it is in.
  const bool relative = place.base != kNoHandle && place.name != nullptr;
  const Descriptor directory(relative ? OpenDirectory(place) : -1);
  struct statfs volume {};
  const int result = Retry([&] {
    if (place.base == kNoHandle) return statfs(place.name, &volume);
    return fstatfs(directory ? directory.get() : BaseOf(place), &volume);
  });
  return result == 0 && (volume.f_flags & MNT_IGNORE_OWNERSHIP) != 0;
}

// There are no bind mounts, so the device number tells.
std::optional<bool> IsMountPoint(const Place& /*place*/) { return std::nullopt; }

// Creating a file with no ACL takes a whole path.
Handle Pin(const std::string& /*directory*/) { return kNoHandle; }

Error Flush(int fd) {
  // A plain fsync stops at the drive's cache, but some filesystems have nothing better.
  if (Retry([&] { return fcntl(fd, F_FULLFSYNC); }) != -1) return {};
  if (errno == EIO || errno == ENOSPC || errno == EDQUOT) return {errno, "fsync"};
  return Try("fsync", [&] { return fsync(fd); });
}

Error RenameExclusive(const Place& from, const Place& to) {
  return Try("rename", [&] { return renamex_np(from.name, to.name, RENAME_EXCL); });
}

}  // namespace perms::os
