// Reads and changes modes and opens directories. Linux and macOS share this code.
#include "posix.h"

#include <dirent.h>

#include <climits>
#include <cstdlib>

namespace perms::os {

bool IsSeparator(char c) { return c == '/'; }

void AppendName(std::string& path, std::string_view name) {
  if (!path.empty() && path.back() != '/') path += '/';
  path += name;
}

Result<std::string> CanonicalPath(const std::string& path) {
  char resolved[PATH_MAX];
  if (realpath(path.c_str(), resolved) == nullptr) return Error{errno, "realpath"};
  return std::string(resolved);
}

Type TypeOf(mode_t mode) {
  if (S_ISREG(mode)) return Type::kFile;
  if (S_ISDIR(mode)) return Type::kDirectory;
  if (S_ISCHR(mode) || S_ISBLK(mode)) return Type::kDevice;
  return S_ISLNK(mode) ? Type::kLink : Type::kOther;
}

const char* StatCallName(const FileRef& ref) {
  if (ref.name == nullptr) return "fstat";
  return ref.follow ? "stat" : "lstat";
}

Result<Info> PlainStat(const FileRef& ref) {
  struct stat status {};
  const Error error = Try(StatCallName(ref), [&] {
    if (ref.name == nullptr) return fstat(BaseOf(ref), &status);
    return fstatat(BaseOf(ref), ref.name, &status, ref.follow ? 0 : AT_SYMLINK_NOFOLLOW);
  });
  if (error) return error;
  return Info{{static_cast<uint64_t>(status.st_dev), status.st_ino},
              TypeOf(status.st_mode),
              status.st_mode & 07777U,
              status.st_uid,
              status.st_gid,
              S_ISREG(status.st_mode) && status.st_nlink > 1};
}

uint32_t Storable(const Info& /*info*/, uint32_t mode) { return mode; }

Error SetMode(const FileRef& ref, uint32_t mode) {
  const auto bits = static_cast<mode_t>(mode);
  if (ref.name == nullptr) return Try("chmod", [&] { return fchmod(BaseOf(ref), bits); });
  if (!ref.follow) return SetModeNoFollow(ref, mode);
  return Try("chmod", [&] { return fchmodat(BaseOf(ref), ref.name, bits, 0); });
}

// Here a chmod changes only the mode, as chmod(2) does.
Result<bool> TightenAcl(const FileRef& /*ref*/, const Info& /*info*/, bool /*dry_run*/,
                        bool /*propagate*/) {
  return false;
}

int OpenDirectory(const FileRef& ref) {
  const int flags = O_RDONLY | O_DIRECTORY | O_CLOEXEC | (ref.follow ? 0 : O_NOFOLLOW);
  const char* name = ref.name == nullptr ? "." : ref.name;
  return Retry([&] { return openat(BaseOf(ref), name, flags); });
}

Type ListedType(unsigned char type) {
  if (type == DT_LNK) return Type::kLink;
  return type == DT_DIR ? Type::kDirectory : Type::kOther;
}

}  // namespace perms::os
