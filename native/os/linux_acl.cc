// Reads and removes POSIX ACLs and NFSv4 ACLs. Linux presents both as extended attributes.
#include "linux.h"

namespace perms::os {
namespace {

using namespace std::string_literals;

constexpr const char* kAccess = "system.posix_acl_access";
constexpr const char* kDefault = "system.posix_acl_default";
constexpr const char* kNfs4 = "system.nfs4_acl";
constexpr const char* kTrueNas = "system.nfs4_acl_xdr";

// Reads the big-endian 32-bit word that starts at `at`.
uint32_t WordAt(std::string_view bytes, size_t at) {
  uint32_t value = 0;
  for (const char byte : bytes.substr(at, 4)) value = value << 8 | static_cast<uint8_t>(byte);
  return value;
}

// Converts an ACL of TrueNAS's ZFS to the format of system.nfs4_acl. It has a word of flags and the
// number of entries. Each entry has five words: type, flags, whether the principal is special,
// rights and the principal's number. The result ends in a byte 0xff, by which src/rules/nfs4.ts
// knows that nfs4_setfacl cannot change it.
std::string FromTrueNas(const std::string& stored) {
  // A value that is too short becomes an ACL that is cut short, which the readers refuse.
  std::string acl = stored.size() < 8 ? "\0\0\0\1"s : stored.substr(4, 4);
  for (size_t at = 8; at + 20 <= stored.size(); at += 20) {
    const uint32_t id = WordAt(stored, at + 16);
    const char* special = id == 1 ? "OWNER@" : id == 2 ? "GROUP@" : "EVERYONE@";
    const std::string who = (WordAt(stored, at + 8) & 1) != 0 ? special : std::to_string(id);
    acl += stored.substr(at, 8) + stored.substr(at + 12, 4) + "\0\0\0"s;
    acl += static_cast<char>(who.size()) + who + std::string(-who.size() % 4, '\0');
  }
  return acl + '\xff';
}

// Tells an NFSv4 ACL from a POSIX ACL by the first byte. An NFSv4 ACL starts with its number of
// entries in big-endian order, so its first byte is 0. A POSIX ACL starts with its version, 2, in
// little-endian order.
bool IsNfs4(const std::string& acl) { return !acl.empty() && acl[0] == '\0'; }

// Returns true if an NFSv4 ACL grants nothing beyond `mode`. Both of the following must hold for
// every user other than the owner:
// - The ACL gives the user no rights beyond those in `mode`.
// - The ACL gives the user no rights that new files would inherit.
//
// Returns false for a malformed ACL. The kernel passes on the server's bytes without checking them.
//
// Each entry starts with four big-endian 32-bit words: type, flags, rights and the length of the
// principal's name. The name follows, padded to a multiple of 4 bytes. See RFC 8881, section 6.2.1.
bool AddsNothingToMode(std::string_view acl, uint32_t mode) {
  constexpr uint32_t kAllow = 0, kInheritable = 0x3, kRead = 0x1, kExecute = 0x20;
  // kWrite covers writing, appending and deleting a child of a directory. kControl covers the
  // rights that have no mode bit: deleting the file, changing its ACL and taking ownership.
  constexpr uint32_t kWrite = 0x46, kControl = 0xd0000;
  const uint32_t shown = ((mode & 044) != 0 ? kRead : 0) | ((mode & 022) != 0 ? kWrite : 0) |
                         ((mode & 011) != 0 ? kExecute : 0);
  const auto word = [&](size_t at) { return WordAt(acl, at); };
  size_t at = 4;
  for (uint32_t left = word(0); left > 0; --left) {
    if (at + 16 > acl.size() || word(at + 12) > acl.size() - at - 16) return false;
    const std::string_view who = acl.substr(at + 16, word(at + 12));
    const size_t entry = std::exchange(at, at + 16 + (who.size() + 3) / 4 * 4);
    if (who == "OWNER@") continue;
    if (who != "GROUP@" && who != "EVERYONE@") return false;
    const bool inheritable = (word(entry + 4) & kInheritable) != 0;
    const uint32_t hidden = (kRead | kWrite | kExecute | kControl) & ~(inheritable ? 0 : shown);
    if (word(entry) == kAllow && (word(entry + 8) & hidden) != 0) return false;
  }
  return true;
}

// An NFSv4 ACL cannot be removed. So this replaces the ACL with a single entry that allows OWNER@
// to read, write and execute.
//
// A second attempt may be needed, because the Linux NFS server keeps a directory's old inheritable
// entries unless the new ACL also has an inheritable entry. The second attempt therefore marks the
// OWNER@ entry as inheritable (flags = 3). Setting an ACL changes the mode, so the mode is restored
// after each attempt.
Error ResetNfs4Acl(const FileRef& ref, const Info& info) {
  for (const char flags : {'\0', '\3'}) {
    const std::string acl = "\0\0\0\1\0\0\0\0\0\0\0"s + flags + "\0\x16\x01\xe7\0\0\0\6OWNER@\0\0"s;
    const std::string for_zfs =
        "\0\0\0\0\0\0\0\1\0\0\0\0\0\0\0"s + flags + "\0\0\0\1\0\x1f\x01\xff\0\0\0\1"s;
    Error error = xattr::Write(ref, kNfs4, acl);
    if (error.code == ENOTSUP) error = xattr::Write(ref, kTrueNas, for_zfs);
    if (!error) error = SetMode(ref, info.mode);
    if (error) return error;
    const auto now = ReadAcl(ref, info);
    if (now.error || now.value.access.empty()) return now.error;
  }
  return {Code::kAclNotKept, "setacl"};
}

}  // namespace

// The list is empty on Linux, where the TypeScript code gets the user's ids and name from Node.
std::vector<std::string> Principals() { return {}; }

bool HasDefaultAcl(const std::string& directory) {
  const auto acl = ReadAcl(AtPath(directory, true), {{}, Type::kDirectory, 0777});
  return acl.error || !acl.value.defaults.empty() || IsNfs4(acl.value.access);
}

bool SupportsAcls(const FileRef& ref) { return xattr::Find(ref, kAccess).code != ENOTSUP; }

Result<Acl> ReadAcl(const FileRef& ref, const Info& info) {
  constexpr size_t kHeader = 4, kEntry = 8;
  Acl acl;
  if (info.type == Type::kLink) return acl;
  Error error = xattr::Read(ref, kAccess, acl.access);
  // An ACL with at most three entries (owner, group and other) only repeats the mode, so it counts
  // as no ACL. SMB mounts with Unix extensions return such ACLs.
  if (acl.access.size() <= kHeader + 3 * kEntry) acl.access.clear();
  const bool has_posix_acls = error.code != ENOTSUP;
  // From about Linux 6.2 to 6.6, NFSv4 claims to have POSIX ACLs. So an absent one settles nothing.
  // Only a walk of a local filesystem, which gives `ref` as a name in a directory, saves the call.
  const bool is_settled = !info.may_be_remote && ref.base != kNoHandle && ref.name != nullptr;
  if (!has_posix_acls || (error.code == ENODATA && !is_settled)) {
    error = xattr::Read(ref, kNfs4, acl.access);
    if (!has_posix_acls && xattr::IsAbsent(error) &&
        !(error = xattr::Read(ref, kTrueNas, acl.access)))
      acl.access = FromTrueNas(acl.access);
    if (AddsNothingToMode(acl.access, info.mode)) acl.access.clear();
  }
  if (has_posix_acls && (!error || xattr::IsAbsent(error)) && info.type == Type::kDirectory) {
    error = xattr::Read(ref, kDefault, acl.defaults);
    if (acl.defaults.size() <= kHeader) acl.defaults.clear();
  }
  if (error && !xattr::IsAbsent(error)) return error;
  return acl;
}

Result<bool> ResetAcl(const FileRef& ref, const Info& info, uint32_t /*mode*/, bool /*propagate*/) {
  // The ACL is read first, because removexattr succeeds and changes the file's ctime even if there
  // is no ACL to remove.
  const auto acl = ReadAcl(ref, info);
  if (acl.error) return acl.error;
  const auto& [access, defaults] = acl.value;
  Error error;
  if (!access.empty())
    error = IsNfs4(access) ? ResetNfs4Acl(ref, info) : xattr::Remove(ref, kAccess);
  if (!error && !defaults.empty()) error = xattr::Remove(ref, kDefault);
  // An SMB mount with Unix extensions can show an ACL, but does not support removexattr.
  if (error.code == ENOTSUP) return Error{Code::kAclNotKept, "setacl"};
  if (error && error.code != ENODATA) return error;
  return !access.empty() || !defaults.empty();
}

}  // namespace perms::os
