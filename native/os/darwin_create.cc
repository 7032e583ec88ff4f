// The parts of creating and renaming a file or directory that are particular to macOS. On macOS, an
// ACL entry grants access whatever the mode is. So a new file must not inherit any entry from its
// directory, even for a moment.
#include <sys/acl.h>

#include <cstdio>
#include <type_traits>

#include "posix.h"

namespace perms::os {
namespace {

// Calls `create` with a filesec_t that holds `mode` and an empty ACL. The flag ACL_FLAG_NO_INHERIT
// on that ACL keeps the new file from inheriting entries from its directory.
template <class Create>
Result<int> CreateWithoutAcl(const char* call, uint32_t mode, Create create) {
  const std::unique_ptr<std::remove_pointer_t<acl_t>, int (*)(void*)> owned(acl_init(0), acl_free);
  const std::unique_ptr<std::remove_pointer_t<filesec_t>, void (*)(filesec_t)> security(
      filesec_init(), filesec_free);
  acl_t acl = owned.get();
  acl_flagset_t flags = nullptr;
  const auto bits = static_cast<mode_t>(mode);
  if (acl == nullptr || !security || acl_get_flagset_np(acl, &flags) != 0 ||
      acl_add_flag_np(flags, ACL_FLAG_NO_INHERIT) != 0 ||
      filesec_set_property(security.get(), FILESEC_MODE, &bits) != 0 ||
      filesec_set_property(security.get(), FILESEC_ACL, &acl) != 0) {
    return Error{errno, call};
  }
  int result = Retry([&] { return create(security.get()); });
  // A volume that does not support ACLs rejects the call with EINVAL or ENOTSUP. Such a volume has
  // no ACL entries to inherit, so the file is created in the ordinary way.
  if (result == -1 && (errno == EINVAL || errno == ENOTSUP)) {
    result = Retry([&] { return create(nullptr); });
  }
  return result == -1 ? Error{errno, call} : Result<int>(result);
}

}  // namespace

Result<int> CreateExclusive(const FileRef& ref, uint32_t mode) {
  constexpr int kFlags = O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC;
  return CreateWithoutAcl("open", mode, [&](filesec_t security) {
    return security != nullptr ? openx_np(ref.name, kFlags, security)
                               : open(ref.name, kFlags, static_cast<int>(mode));
  });
}

Error MakeDirectory(const std::string& /*parent*/, const std::string& path, uint32_t mode) {
  const auto make = [&](filesec_t security) {
    return security != nullptr ? mkdirx_np(path.c_str(), security)
                               : mkdir(path.c_str(), static_cast<mode_t>(mode & 0777));
  };
  return CreateWithoutAcl("mkdir", mode & 0777, make).error;
}

Error Flush(int fd) {
  // On macOS, fsync can leave the data in the drive's own cache, and F_FULLFSYNC flushes that too.
  // Not every filesystem supports F_FULLFSYNC, so fsync is the fallback.
  if (Retry([&] { return fcntl(fd, F_FULLFSYNC); }) != -1) return {};
  if (errno == EIO || errno == ENOSPC || errno == EDQUOT) return {errno, "fsync"};
  return Try("fsync", [&] { return fsync(fd); });
}

Error WithoutFalseEio(const FileRef& /*ref*/, Error error) { return error; }

Error RenameExclusive(const FileRef& from, const FileRef& to) {
  return Try("rename", [&] { return renamex_np(from.name, to.name, RENAME_EXCL); });
}

}  // namespace perms::os
