// Reads and changes extended attributes. Each function picks the system call that suits how the
// file is given: as a path, as a name in an open directory, or as an open descriptor.
#include <sys/xattr.h>

#include "linux.h"

namespace perms::os::xattr {
namespace {

int FlagsOf(const FileRef& ref) { return ref.follow ? 0 : AT_SYMLINK_NOFOLLOW; }

// Calls `call` with a path that leads to `ref`. Before Linux 6.13, the xattr system calls take no
// directory descriptor. So for a name in an open directory, the path is /proc/self/fd/N/name. If
// that path is needed and /proc is not mounted, this fails with Code::kNoSafeCall.
template <class Call>
ssize_t ByPath(const FileRef& ref, Call call) {
  if (ref.base == kNoHandle) return call(ref.name);
  if (const auto base = ProcPath(BaseOf(ref))) {
    const ssize_t result = call((*base + "/" + ref.name).c_str());
    if (result != -1 || errno != ENOENT) return result;
    if (access(base->c_str(), F_OK) == 0) {
      errno = ENOENT;
      return -1;
    }
  }
  errno = Code::kNoSafeCall;
  return -1;
}

ssize_t GetAttribute(const FileRef& ref, const char* key, char* value, size_t size) {
  if (ref.name == nullptr) return fgetxattr(BaseOf(ref), key, value, size);
  if (ref.base != kNoHandle && HasCall(kGetxattrat)) {
    struct {
      uint64_t value;
      uint32_t size;
      uint32_t flags;
    } out{reinterpret_cast<uintptr_t>(value), static_cast<uint32_t>(size), 0};
    return syscall(kGetxattrat, BaseOf(ref), ref.name, FlagsOf(ref), key, &out, sizeof out);
  }
  const auto get = ref.follow ? getxattr : lgetxattr;
  return ByPath(ref, [&](const char* path) { return get(path, key, value, size); });
}

}  // namespace

Error Find(const FileRef& ref, const char* key) {
  return Try("getxattr", [&] { return GetAttribute(ref, key, nullptr, 0); });
}

Error Read(const FileRef& ref, const char* key, std::string& value) {
  const auto get = [&](char* into, size_t size) { return GetAttribute(ref, key, into, size); };
  return WithoutFalseEio(ref, ReadXattrBuffer("getxattr", value, get));
}

Error List(const FileRef& ref, std::string& keys) {
  const auto get = [&](char* into, size_t size) -> ssize_t {
    if (ref.base != kNoHandle && HasCall(kListxattrat))
      return syscall(kListxattrat, BaseOf(ref), ref.name, FlagsOf(ref), into, size);
    const auto list = ref.follow ? listxattr : llistxattr;
    return ByPath(ref, [&](const char* path) { return list(path, into, size); });
  };
  return WithoutFalseEio(ref, ReadXattrBuffer("listxattr", keys, get));
}

Error Write(const FileRef& ref, const char* key, const std::string& value) {
  return Try("setxattr", [&]() -> ssize_t {
    if (ref.name == nullptr) return fsetxattr(BaseOf(ref), key, value.data(), value.size(), 0);
    const auto set = ref.follow ? setxattr : lsetxattr;
    return ByPath(ref,
                  [&](const char* path) { return set(path, key, value.data(), value.size(), 0); });
  });
}

Error Remove(const FileRef& ref, const char* key) {
  return Try("removexattr", [&]() -> ssize_t {
    if (ref.name == nullptr) return fremovexattr(BaseOf(ref), key);
    if (ref.base != kNoHandle && HasCall(kRemovexattrat))
      return syscall(kRemovexattrat, BaseOf(ref), ref.name, FlagsOf(ref), key);
    const auto remove = ref.follow ? removexattr : lremovexattr;
    return ByPath(ref, [&](const char* path) { return remove(path, key); });
  });
}

}  // namespace perms::os::xattr
