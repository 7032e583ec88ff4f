// Inheriting and judging ACLs: kern_authorization.c, and vnode_authorize in vfs_subr.c.
#include <cstring>

#include "model.h"

namespace model {
namespace {

enum : uint32_t {
  kKindMask = 0xf,
  kPermit = 1,
  kDeny = 2,
  kInherited = 1 << 4,
  kFilesInherit = 1 << 5,
  kDirectoriesInherit = 1 << 6,
  kLimitInherit = 1 << 7,
  kOnlyInherit = 1 << 8,
};

// kauth_wellknown_guid
enum : uint32_t { kTheOwner = 0xa, kEveryone = 0xc, kTheGroup = 0x10 };
constexpr guid_t kGroupPrefix{0xab, 0xcd, 0xef, 0xab, 0xcd, 0xef,
                              0xab, 0xcd, 0xef, 0xab, 0xcd, 0xef};
constexpr guid_t kUserPrefix{0xff, 0xff, 0xee, 0xee, 0xdd, 0xdd,
                             0xcc, 0xcc, 0xbb, 0xbb, 0xaa, 0xaa};
// The directory service gives an ordinary account a UUID that no number can be read from.
constexpr guid_t kAccountPrefix{0xac, 0xc0, 0x00, 0x00, 0, 0, 0x40, 0, 0x80, 0, 0, 0};

guid_t WithId(guid_t guid, uint32_t id) {
  for (size_t at = 15; at >= 12; --at, id >>= 8) guid[at] = id & 0xff;
  return guid;
}

bool Applies(const guid_t& who, const File& file) {
  if (who == GuidOfGroup(kEveryone)) return true;
  if (who == GuidOfGroup(kTheOwner)) return file.status.st_uid == geteuid();
  if (who == GuidOfGroup(kTheGroup)) return IsMember(file.status.st_gid);
  const uint32_t id = who[12] << 24 | who[13] << 16 | who[14] << 8 | who[15];
  return who == GuidOfUser(geteuid()) || (who == GuidOfGroup(id) && IsMember(id));
}

// kauth_acl_evaluate, for one right: the first entry that speaks of it decides.
std::optional<int> AskAcl(const File& file, Right right) {
  for (const kauth_ace& entry : Acl::Of(file).entries) {
    const uint32_t kind = entry.ace_flags & kKindMask;
    if ((entry.ace_flags & kOnlyInherit) != 0 || (entry.ace_rights & right) == 0) continue;
    if ((kind == kPermit || kind == kDeny) && Applies(entry.ace_applicable, file)) {
      return kind == kPermit ? 0 : EACCES;
    }
  }
  return std::nullopt;
}

// vnode_authorize_posix
int AskMode(const File& file, Right right) {
  const struct stat& status = file.status;
  const int shift = status.st_uid == geteuid() ? 6 : (IsMember(status.st_gid) ? 3 : 0);
  const mode_t bit = right == kExecute ? 1 : ((right & (kRead | kReadAttributes)) != 0 ? 4 : 2);
  return (status.st_mode >> shift & bit) != 0 ? 0 : EACCES;
}

// What holds for root too: the mount, the system's policies, and vnode_authorize_checkimmutable.
int AskSystem(const File& file, Right right) {
  if (file.error != 0) return file.error;
  if (file.area.Has(Area::kNoUse)) return EPERM;
  if ((right & (kRead | kExecute | kReadAttributes)) != 0) return 0;
  if ((file.area.mount_flags & MNT_RDONLY) != 0) return EROFS;
  if (file.area.Has(Area::kNoChanges)) return EPERM;
  const bool adds = S_ISDIR(file.status.st_mode) && (right & (kWrite | kAddDirectory)) != 0;
  const uint32_t frozen = UF_IMMUTABLE | SF_IMMUTABLE | SF_RESTRICTED;
  return (file.Flags() & (adds ? frozen : frozen | UF_APPEND | SF_APPEND)) != 0 ? EPERM : 0;
}

}  // namespace

Acl Acl::Of(const File& file) {
  const std::string bytes = file.Get("acl");
  if (bytes.empty()) return {};
  kauth_filesec header{};
  memcpy(&header, bytes.data(), sizeof header);
  Acl acl{header.fsec_flags, std::vector<kauth_ace>(header.fsec_entrycount)};
  bytes.copy(reinterpret_cast<char*>(acl.entries.data()), std::string::npos, sizeof header);
  return acl;
}

std::string Acl::Bytes() const {
  if (entries.empty() && flags == 0) return "";
  const kauth_filesec header{
      KAUTH_FILESEC_MAGIC, {}, {}, static_cast<uint32_t>(entries.size()), flags};
  return std::string(reinterpret_cast<const char*>(&header), sizeof header)
      .append(reinterpret_cast<const char*>(entries.data()), entries.size() * sizeof(kauth_ace));
}

guid_t GuidOfUser(uid_t uid) { return WithId(uid == 0 ? kUserPrefix : kAccountPrefix, uid); }
guid_t GuidOfGroup(gid_t gid) { return WithId(kGroupPrefix, gid); }
bool IsMember(gid_t gid) { return gid == getegid() || group_member(gid) != 0; }

// kauth_acl_inherit
Acl Inherit(const File& parent, bool directory) {
  Acl acl;
  for (kauth_ace entry : Acl::Of(parent).entries) {
    if ((entry.ace_flags & (directory ? kDirectoriesInherit : kFilesInherit)) == 0) continue;
    const bool ends = !directory || (entry.ace_flags & kLimitInherit) != 0;
    entry.ace_flags = (entry.ace_flags | kInherited) & ~kOnlyInherit;
    if (ends) entry.ace_flags &= ~(kFilesInherit | kDirectoriesInherit | kLimitInherit);
    acl.entries.push_back(entry);
  }
  return acl;
}

// vnode_authorize_simple
int Authorize(const File& file, Right right) {
  if (const int error = AskSystem(file, right)) return error;
  const mode_t mode = file.status.st_mode;
  // vnode_attr_authorize_internal
  if (geteuid() == 0) return right == kExecute && S_ISREG(mode) && (mode & 0111) == 0 ? EPERM : 0;
  if (right != kWriteSecurity) return AskAcl(file, right).value_or(AskMode(file, right));
  // chmod_vnode and its kin turn this one refusal into EPERM.
  return file.status.st_uid == geteuid() || AskAcl(file, right) == 0 ? 0 : EPERM;
}

// vnode_authorize_delete
int AuthorizeDelete(const File& file, const File& parent) {
  if (const int error = AskSystem(file, kDelete)) return error;
  if (const int error = AskSystem(parent, kDeleteChild)) return error;
  if (geteuid() == 0) return 0;
  if (const auto answer = AskAcl(file, kDelete)) return *answer;
  if (const auto answer = AskAcl(parent, kDeleteChild)) return *answer;
  const bool owns = file.status.st_uid == geteuid() || parent.status.st_uid == geteuid();
  return (parent.status.st_mode & S_ISVTX) != 0 && !owns ? EACCES : AskMode(parent, kDeleteChild);
}

}  // namespace model
