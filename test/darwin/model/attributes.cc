// The calls that read and write ACLs and extended attributes: vfs_attrlist.c and vfs_xattr.c.
#include <sys/attr.h>

#include <algorithm>
#include <cstring>

#include "model.h"

namespace model {
namespace {

constexpr int kXattrNoFollow = 1;

bool AsksForAcl(const attrlist& list) {
  return list.bitmapcount == ATTR_BIT_MAP_COUNT && list.commonattr == ATTR_CMN_EXTENDED_SECURITY;
}

// vfs_attr_pack_internal: the reply's length, a reference, and what that refers to.
int GetAcl(const File& file, const attrlist& list, void* reply, size_t size) {
  if (file.error != 0) return file.error;
  if (!AsksForAcl(list) || file.area.Has(Area::kNoAcls)) return EINVAL;
  const std::string acl = file.Get("acl");
  struct {
    uint32_t length;
    attrreference_t reference;
  } head{};
  head.reference = {sizeof head.reference, static_cast<uint32_t>(acl.size())};
  head.length = sizeof head + head.reference.attr_length;
  (std::string(reinterpret_cast<char*>(&head), sizeof head) + acl)
      .copy(static_cast<char*>(reply), size);
  return 0;
}

// setattrlist_internal
int SetAcl(const File& file, const attrlist& list, std::string_view request) {
  attrreference_t reference{};
  kauth_filesec header{};
  request.copy(reinterpret_cast<char*>(&reference), sizeof reference);
  const auto offset = std::min<size_t>(reference.attr_dataoffset, request.size());
  const std::string_view acl = request.substr(offset, reference.attr_length);
  acl.copy(reinterpret_cast<char*>(&header), sizeof header);
  const bool removes = header.fsec_entrycount == KAUTH_FILESEC_NOACL;
  const uint32_t count = removes ? 0 : header.fsec_entrycount;
  if (!AsksForAcl(list) || header.fsec_magic != KAUTH_FILESEC_MAGIC ||
      count > KAUTH_ACL_MAX_ENTRIES || reference.attr_length != KAUTH_FILESEC_SIZE(count) ||
      acl.size() != reference.attr_length) {
    return EINVAL;
  }
  if (const int error = Authorize(file, kWriteSecurity)) return error;
  if (file.area.Has(Area::kNoAcls)) return ENOTSUP;
  if (removes && file.area.Has(Area::kServer)) return 0;  // smbfs_setsecurity
  file.Set("acl", removes ? "" : acl);
  Note("setacl", &file);
  return 0;
}

// With no buffer, the size that is needed.
ssize_t Give(std::string_view bytes, void* buffer, size_t size) {
  if (buffer == nullptr) return static_cast<ssize_t>(bytes.size());
  if (size < bytes.size()) return Answer(ERANGE);
  return static_cast<ssize_t>(bytes.copy(static_cast<char*>(buffer), size));
}

// xattr_protected
bool IsProtected(std::string_view name) { return name.rfind("com.apple.system.", 0) == 0; }

}  // namespace
}  // namespace model

using namespace model;

int getattrlistat(int base, const char* name, attrlist* list, void* reply, size_t size,
                  unsigned long options) {
  return Answer(GetAcl(File::At(base, name, (options & FSOPT_NOFOLLOW) == 0), *list, reply, size));
}
int fgetattrlist(int fd, attrlist* list, void* reply, size_t size, unsigned options) {
  return getattrlistat(fd, nullptr, list, reply, size, options);
}

int setattrlistat(int base, const char* name, attrlist* list, void* request, size_t size,
                  uint32_t options) {
  const File file = File::At(base, name, (options & FSOPT_NOFOLLOW) == 0);
  return Answer(SetAcl(file, *list, {static_cast<char*>(request), size}));
}
int fsetattrlist(int fd, attrlist* list, void* request, size_t size, unsigned options) {
  return setattrlistat(fd, nullptr, list, request, size, options);
}

extern "C" ssize_t darwin_listxattr(const char* path, char* buffer, size_t size, int options) {
  const File file = File::At(AT_FDCWD, path, (options & kXattrNoFollow) == 0);
  if (const int error = Authorize(file, kReadAttributes)) return Answer(error);
  std::string names;
  for (const std::string& name : file.List("xattrs")) names += name + '\0';
  return Give(names, buffer, size);
}

extern "C" ssize_t darwin_getxattr(const char* path, const char* name, void* buffer, size_t size,
                                   uint32_t /*position*/, int options) {
  const File file = File::At(AT_FDCWD, path, (options & kXattrNoFollow) == 0);
  if (const int error = IsProtected(name) ? EPERM : Authorize(file, kReadAttributes))
    return Answer(error);
  const auto names = file.List("xattrs");
  if (std::find(names.begin(), names.end(), name) == names.end()) return Answer(ENOATTR);
  return Give(file.Get(std::string("xattrs/") + name), buffer, size);
}

extern "C" int darwin_fsetxattr(int fd, const char* name, const void* value, size_t size,
                                uint32_t /*position*/, int /*options*/) {
  const File file = File::At(fd, nullptr, true);
  // The privacy settings and the installer keep these to themselves.
  const bool reserved = IsProtected(name) || strcmp(name, "com.apple.macl") == 0 ||
                        strcmp(name, "com.apple.root.installed") == 0;
  const int error = reserved ? EPERM : Authorize(file, kWriteAttributes);
  if (error == 0) file.Set(std::string("xattrs/") + name, {static_cast<const char*>(value), size});
  return Answer(error);
}
