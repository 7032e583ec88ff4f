// POSIX ACLs, which Linux keeps in two extended attributes.
#include "linux_xattr.h"

namespace perms::os {
namespace {

constexpr const char* kAccess = "system.posix_acl_access";
constexpr const char* kDefault = "system.posix_acl_default";

}  // namespace

bool HasDefaultAcl(const std::string& directory) {
  return !xattr::IsAbsent(xattr::Find(AtPath(directory, true), kDefault));
}

bool SupportsAcls(const Place& place) { return xattr::Find(place, kAccess).code != ENOTSUP; }

Result<Acl> ReadAcl(const Place& place, const Info& info) {
  Acl acl;
  if (info.type == Type::kLink) return acl;
  Error error = xattr::Read(place, kAccess, acl.access);
  if (error.code == ENOTSUP) {
    // These filesystems have ACLs of another kind, which we cannot read and must not pass over.
    if (!xattr::Find(place, "system.nfs4_acl") || !xattr::Find(place, "system.cifs_acl"))
      return error;
  }
  if ((!error || xattr::IsAbsent(error)) && info.type == Type::kDirectory) {
    error = xattr::Read(place, kDefault, acl.defaults);
  }
  if (error && !xattr::IsAbsent(error)) return error;
  return acl;
}

Result<bool> ResetAcl(const Place& place, const Info& info, uint32_t /*mode*/, bool /*propagate*/) {
  bool changed = false;
  if (info.type == Type::kLink) return changed;
  for (const char* key : {kAccess, kDefault}) {
    if (key == kDefault && info.type != Type::kDirectory) break;
    // Look first: removing an ACL that is not there succeeds, and touches the ctime.
    Error error = xattr::Find(place, key);
    if (xattr::IsAbsent(error)) continue;
    if (!error) error = xattr::Remove(place, key);
    if (error && error.code != ENODATA) return error;
    changed = true;
  }
  return changed;
}

}  // namespace perms::os
