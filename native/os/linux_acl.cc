// POSIX ACLs, which Linux keeps in two extended attributes.
#include <sys/xattr.h>

#include "linux.h"

namespace perms::os {
namespace {

constexpr const char* kAccess = "system.posix_acl_access";
constexpr const char* kDefault = "system.posix_acl_default";

int FlagsOf(const Place& place) { return place.follow ? 0 : AT_SYMLINK_NOFOLLOW; }

// Before Linux 6.13 these calls take no directory descriptor, so /proc has to stand in for it.
template <class Call>
ssize_t ByPath(const Place& place, Call call) {
  if (place.base == kNoHandle) return call(place.name);
  if (const auto base = ProcPath(BaseOf(place))) {
    const ssize_t result = call((*base + "/" + place.name).c_str());
    if (result != -1 || errno != ENOENT) return result;
    if (access(base->c_str(), F_OK) == 0) {
      errno = ENOENT;
      return -1;
    }
  }
  errno = ENOSYS;
  return -1;
}

ssize_t GetAttribute(const Place& place, const char* key, char* value, size_t size) {
  if (place.name == nullptr) return fgetxattr(BaseOf(place), key, value, size);
  if (place.base != kNoHandle && HasCall(kGetxattrat)) {
    struct {
      uint64_t value;
      uint32_t size;
      uint32_t flags;
    } out{reinterpret_cast<uintptr_t>(value), static_cast<uint32_t>(size), 0};
    return syscall(kGetxattrat, BaseOf(place), place.name, FlagsOf(place), key, &out, sizeof out);
  }
  return ByPath(place, [&](const char* path) {
    return place.follow ? getxattr(path, key, value, size) : lgetxattr(path, key, value, size);
  });
}

ssize_t RemoveAttribute(const Place& place, const char* key) {
  if (place.name == nullptr) return fremovexattr(BaseOf(place), key);
  if (place.base != kNoHandle && HasCall(kRemovexattrat)) {
    return syscall(kRemovexattrat, BaseOf(place), place.name, FlagsOf(place), key);
  }
  return ByPath(place, [&](const char* path) {
    return place.follow ? removexattr(path, key) : lremovexattr(path, key);
  });
}

Error Find(const Place& place, const char* key) {
  return Try("getxattr", [&] { return GetAttribute(place, key, nullptr, 0); });
}

bool IsAbsent(const Error& error) { return error.code == ENODATA || error.code == ENOTSUP; }

Error Read(const Place& place, const char* key, std::string& value) {
  // Most files have no ACL, and asking for the size alone is the cheap way to learn that.
  if (auto error = Find(place, key)) return error;
  constexpr size_t kLargestAttribute = 65536;
  std::vector<char> buffer(kLargestAttribute);
  const ssize_t size =
      Retry([&] { return GetAttribute(place, key, buffer.data(), buffer.size()); });
  if (size < 0) return {errno, "getxattr"};
  value.assign(buffer.data(), static_cast<size_t>(size));
  return {};
}

}  // namespace

bool HasDefaultAcl(const std::string& directory) {
  return !IsAbsent(Find(AtPath(directory, true), kDefault));
}

bool SupportsAcls(const Place& place) { return Find(place, kAccess).code != ENOTSUP; }

Result<Acl> ReadAcl(const Place& place, const Info& info) {
  Acl acl;
  if (info.type == Type::kLink) return acl;
  Error error = Read(place, kAccess, acl.access);
  if (error.code == ENOTSUP) {
    // These filesystems have ACLs of another kind, which we cannot read and must not pass over.
    if (!Find(place, "system.nfs4_acl") || !Find(place, "system.cifs_acl")) return error;
  }
  if ((!error || IsAbsent(error)) && info.type == Type::kDirectory) {
    error = Read(place, kDefault, acl.defaults);
  }
  if (error && !IsAbsent(error)) return error;
  return acl;
}

Result<bool> ResetAcl(const Place& place, const Info& info, uint32_t /*mode*/, bool /*propagate*/) {
  bool changed = false;
  if (info.type == Type::kLink) return changed;
  for (const char* key : {kAccess, kDefault}) {
    if (key == kDefault && info.type != Type::kDirectory) break;
    // Look first: removing an ACL that is not there succeeds, and touches the ctime.
    Error error = Find(place, key);
    if (IsAbsent(error)) continue;
    if (!error) error = Try("removexattr", [&] { return RemoveAttribute(place, key); });
    if (error && error.code != ENODATA) return error;
    changed = true;
  }
  return changed;
}

}  // namespace perms::os
