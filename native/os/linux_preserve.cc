// Copies a file's owner, ACL and extended attributes to the new file that replaces it.
#include <cstring>

#include "linux.h"

namespace perms::os {
namespace {

// Linux keeps every kind of ACL (POSIX, NFSv4 and SMB) in attributes whose names start with
// "system.".
bool IsAcl(std::string_view key) { return key.rfind("system.", 0) == 0; }

// Whether CopyAttributes should copy this extended attribute. These attributes are left out:
// - ACLs, which CopyAccess copies later.
// - File capabilities and the IMA and EVM integrity hashes, which are valid only for the old
//   content.
// - The "$LX" attributes, in which ntfs3 stores the mode and owner. Only root can set them.
bool IsCopyable(std::string_view key) {
  return !IsAcl(key) && key.rfind("$LX", 0) != 0 && key != "security.capability" &&
         key != "security.ima" && key != "security.evm";
}

Error Copy(const FileRef& from, Handle to, bool (*wanted)(std::string_view)) {
  std::string keys;
  if (auto error = xattr::List(from, keys)) return xattr::IsAbsent(error) ? Error{} : error;
  for (size_t at = 0; at < keys.size(); at += strlen(&keys[at]) + 1) {
    const char* key = &keys[at];
    if (!wanted(key)) continue;
    std::string value;
    Error error = xattr::Read(from, key, value);
    if (error.code == ENODATA) continue;
    // The attribute is not written if the new file already has the same value. A security module
    // such as SELinux may forbid writing a label, even if the write would change nothing.
    std::string present;
    if (!error && (xattr::Read({to}, key, present) || present != value))
      error = xattr::Write({to}, key, value);
    if (error) return error;
  }
  return {};
}

}  // namespace

Result<std::string> ReadServerAcl(const FileRef& ref) {
  std::string descriptor;
  if (auto error = xattr::Read(ref, "system.cifs_acl", descriptor)) return error;
  return descriptor;
}

Error CopyAttributes(const FileRef& from, Handle to) { return Copy(from, to, IsCopyable); }

Error CopyAccess(const FileRef& from, const Info& info, Handle to, bool with_acl) {
  // The owner and group are changed before the ACL is copied, because the ACL's group entry applies
  // to whichever group the file has at the time.
  if (auto error = CopyOwner(info, to, with_acl ? from : FileRef{to})) return error;
  return with_acl ? Copy(from, to, IsAcl) : Error{};
}

}  // namespace perms::os
