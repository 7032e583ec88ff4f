// Reads and changes modes on macOS, and finds what else can deny access to a file.
#include <sys/mount.h>

#include <array>
#include <cstdlib>
#include <cstring>

#include "darwin.h"
#include "filesystem_traits.h"

namespace perms::os {
namespace {

constexpr uint32_t kAppendFlags = UF_APPEND | SF_APPEND;

// Calls fstat or stat. If the call fails, every field of the result is zero.
struct stat StatusOf(const FileRef& ref) {
  struct stat status {};
  Retry(
      [&] { return ref.name == nullptr ? fstat(BaseOf(ref), &status) : stat(ref.name, &status); });
  return status;
}

// Whether Gatekeeper still has the file in quarantine. The attribute com.apple.quarantine is not
// removed when the user approves the file, so its presence is not enough. The attribute's value
// starts with flags in hexadecimal, and this function checks the "approved" flag.
bool IsQuarantined(const FileRef& ref) {
  constexpr unsigned long kApproved = 0x40;
  if (ref.name == nullptr) return false;
  std::array<char, 1024> value{};
  const ssize_t size = Retry([&] {
    return getxattr(ref.name, "com.apple.quarantine", value.data(), value.size() - 1, 0, 0);
  });
  return size > 0 && (strtoul(value.data(), nullptr, 16) & kApproved) == 0;
}

}  // namespace

// On macOS a symbolic link has a mode of its own. For a link, this changes that mode.
Error SetModeNoFollow(const FileRef& ref, uint32_t mode) {
  return Try("chmod", [&] {
    return fchmodat(BaseOf(ref), ref.name, static_cast<mode_t>(mode), AT_SYMLINK_NOFOLLOW);
  });
}

Result<Info> Stat(const FileRef& ref) { return PlainStat(ref); }

// macOS has no call that reads the umask without also setting it.
Result<uint32_t> GetUmask() { return ProbeUmask(); }

Error Access(const std::string& path, uint32_t rights) {
  const Error error = Try("access", [&] {
    return faccessat(AT_FDCWD, path.c_str(), static_cast<int>(rights), AT_EACCESS);
  });
  // If root checks X_OK on a file that has no execute bit, faccessat fails with EPERM. The callers
  // of Access would take EPERM to mean that a security policy denied access. So the code below
  // returns EACCES for such a file.
  const bool needs_mode_check = !error || (error.code == EPERM && geteuid() == 0);
  if (!needs_mode_check || (rights & X_OK) == 0) return error;
  // faccessat succeeds if an ACL entry allows execution. But execve also requires at least one
  // execute bit in the mode, except on a network share, where the server decides.
  const FileRef ref = AtPath(path, true);
  const mode_t mode = StatusOf(ref).st_mode;
  const bool lacks_bit = S_ISREG(mode) && (mode & 0111) == 0 &&
                         (FilesystemOf(ref).restrictions & Restriction::kServerDecides) == 0;
  return lacks_bit ? Error{EACCES, "access"} : error;
}

uint32_t Restrictions(const FileRef& ref) {
  uint32_t found = 0;
  const struct stat status = StatusOf(ref);
  if ((status.st_flags & (UF_IMMUTABLE | SF_IMMUTABLE)) != 0) found |= Restriction::kImmutable;
  if ((status.st_flags & kAppendFlags) != 0) found |= Restriction::kAppendOnly;
  if ((status.st_flags & SF_RESTRICTED) != 0) found |= Restriction::kSystemProtected;
  if ((status.st_flags & UF_DATAVAULT) != 0) found |= Restriction::kDataVault;
  if (S_ISREG(status.st_mode) && IsQuarantined(ref)) found |= Restriction::kQuarantined;
  return found;
}

Filesystem FilesystemOf(const FileRef& ref) {
  // statfs has no variant that takes a directory descriptor and a name, so fstatfs is used for such
  // a `ref`. If the name is a subdirectory, it may be a mount point, so the subdirectory is opened
  // and passed to fstatfs. Any other file is on the same volume as its parent directory, so the
  // parent's descriptor is passed.
  const bool relative = ref.base != kNoHandle && ref.name != nullptr;
  const Descriptor directory(relative ? OpenDirectory(ref) : -1);
  struct statfs volume {};
  const int result = Retry([&] {
    if (ref.base == kNoHandle) return statfs(ref.name, &volume);
    return fstatfs(directory ? directory.get() : BaseOf(ref), &volume);
  });
  if (result != 0) return {Filesystem::kUnidentified};
  uint32_t kind = 0;
  memcpy(&kind, volume.f_fstypename, strnlen(volume.f_fstypename, sizeof kind));
  uint32_t found = 0;
  if ((volume.f_flags & MNT_RDONLY) != 0) found |= Restriction::kReadOnlyMount;
  if ((volume.f_flags & MNT_NOEXEC) != 0) found |= Restriction::kNoExecMount;
  if ((volume.f_flags & MNT_IGNORE_OWNERSHIP) != 0) found |= Restriction::kNoOwners;
  if (HasTrait(kind, Trait::kServerDecides))
    found |= Restriction::kServerDecides | Restriction::kNoOwners;
  if (std::string_view(volume.f_fstypename) == "nullfs") found |= Restriction::kTranslocated;
  return {kind, found};
}

bool IsAppendOnly(const std::string& directory) {
  return (StatusOf(AtPath(directory, true)).st_flags & kAppendFlags) != 0;
}

}  // namespace perms::os
