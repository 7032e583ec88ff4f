#include <sys/mount.h>
#include <sys/stat.h>

#include <array>
#include <cstdio>
#include <cstdlib>

#include "darwin.h"

namespace perms::os {
namespace {

constexpr uint32_t kAppendFlags = UF_APPEND | SF_APPEND;

// Zeroed if it cannot be read.
struct stat StatusOf(const Place& place) {
  struct stat status {};
  Retry([&] {
    return place.name == nullptr ? fstat(BaseOf(place), &status) : stat(place.name, &status);
  });
  return status;
}

uint32_t RestrictionsOf(const struct statfs& volume) {
  uint32_t found = 0;
  if ((volume.f_flags & MNT_RDONLY) != 0) found |= Restriction::kReadOnlyMount;
  if ((volume.f_flags & MNT_NOEXEC) != 0) found |= Restriction::kNoExecMount;
  if ((volume.f_flags & MNT_IGNORE_OWNERSHIP) != 0) found |= Restriction::kNoOwners;
  const std::string_view kind = volume.f_fstypename;
  if (kind == "smbfs" || kind == "afpfs" || kind == "webdav") {
    found |= Restriction::kServerDecides | Restriction::kNoOwners;
  }
  if (kind == "nullfs") found |= Restriction::kTranslocated;
  return found;
}

// The attribute starts with flags in hexadecimal, and stays once the user has approved the file.
bool IsQuarantined(const Place& place) {
  constexpr unsigned long kApproved = 0x40;
  if (place.name == nullptr) return false;
  std::array<char, 1024> value{};
  const ssize_t size = Retry([&] {
    return getxattr(place.name, "com.apple.quarantine", value.data(), value.size() - 1, 0, 0);
  });
  return size > 0 && (strtoul(value.data(), nullptr, 16) & kApproved) == 0;
}

}  // namespace

// On a link this changes the link's own mode.
Error SetModeNoFollow(const Place& place, uint32_t mode) {
  return Try("chmod", [&] {
    return fchmodat(BaseOf(place), place.name, static_cast<mode_t>(mode), AT_SYMLINK_NOFOLLOW);
  });
}

void SendToAnotherCore(std::thread& /*thread*/) {}

// macOS has no call that reads the mask.
Result<uint32_t> GetUmask() { return ProbeUmask(); }

Error Access(const std::string& path, uint32_t rights) {
  const Error error = Try("access", [&] {
    return faccessat(AT_FDCWD, path.c_str(), static_cast<int>(rights), AT_EACCESS);
  });
  // The kernel tells root of a missing execute bit with EPERM, which would pass for a policy's.
  const bool in_doubt = !error || (error.code == EPERM && geteuid() == 0);
  if (!in_doubt || (rights & X_OK) == 0) return error;
  // An ACL entry satisfies this call. Running the file also takes one execute bit, unless a server
  // is the judge.
  const Place place = AtPath(path, true);
  const mode_t mode = StatusOf(place).st_mode;
  const bool lacks_bit = S_ISREG(mode) && (mode & 0111) == 0 &&
                         (VolumeRestrictions(place) & Restriction::kServerDecides) == 0;
  return lacks_bit ? Error{EACCES, "access"} : error;
}

uint32_t VolumeRestrictions(const Place& place) {
  // A directory may be a mount point. Anything else is on the volume of the one that it is in.
  const bool relative = place.base != kNoHandle && place.name != nullptr;
  const Descriptor directory(relative ? OpenDirectory(place) : -1);
  struct statfs volume {};
  const int result = Retry([&] {
    if (place.base == kNoHandle) return statfs(place.name, &volume);
    return fstatfs(directory ? directory.get() : BaseOf(place), &volume);
  });
  return result == 0 ? RestrictionsOf(volume) : 0;
}

uint32_t Restrictions(const Place& place) {
  uint32_t found = VolumeRestrictions(place);
  const struct stat status = StatusOf(place);
  if ((status.st_flags & (UF_IMMUTABLE | SF_IMMUTABLE)) != 0) found |= Restriction::kImmutable;
  if ((status.st_flags & kAppendFlags) != 0) found |= Restriction::kAppendOnly;
  if ((status.st_flags & SF_RESTRICTED) != 0) found |= Restriction::kSystemProtected;
  if ((status.st_flags & UF_DATAVAULT) != 0) found |= Restriction::kDataVault;
  if (S_ISREG(status.st_mode) && IsQuarantined(place)) found |= Restriction::kQuarantined;
  return found;
}

bool KeepsModes(Handle directory) {
  struct statfs volume {};
  if (fstatfs(static_cast<int>(directory), &volume) != 0) return false;
  const std::string_view kind = volume.f_fstypename;
  return kind == "apfs" || kind == "hfs";
}

bool IsAppendOnly(const std::string& directory) {
  return (StatusOf(AtPath(directory, true)).st_flags & kAppendFlags) != 0;
}

bool IgnoresOwners(const Place& place) {
  return (VolumeRestrictions(place) & Restriction::kNoOwners) != 0;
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
