// Copies a file's owner, ACL, flags and extended attributes to the new file that replaces it. On
// macOS the old file is always given as a path, and never as a name in an open directory.
#include <cstring>

#include "darwin.h"

namespace perms::os {
namespace {

bool StartsWith(std::string_view text, std::string_view start) { return text.rfind(start, 0) == 0; }

// Whether an extended attribute must not be copied to the new file. There are three kinds:
// - The kernel's own attributes, such as the ACL.
// - Attributes that describe the old content: compressed data, code signature and text encoding.
// - Attributes with the flag C or N. By Apple's convention, flags are letters that follow a "#" at
//   the end of the name. C means that the value depends on the content, and N means "never copy".
bool MustNotBeCopied(std::string_view name) {
  const size_t hash = name.rfind('#');
  const std::string_view flags = hash == std::string_view::npos ? "" : name.substr(hash + 1);
  const bool flagged = flags.find_first_not_of("BCNPSX") == std::string_view::npos &&
                       flags.find_first_of("CN") != std::string_view::npos;
  return flagged || StartsWith(name, "com.apple.system.") || StartsWith(name, "com.apple.cs.") ||
         name == "com.apple.decmpfs" || name == "com.apple.TextEncoding";
}

// macOS sets these attributes itself, and may forbid other programs to set them. So EPERM while
// copying them is not treated as a failure.
bool IsManagedBySystem(std::string_view name) {
  return name == "com.apple.provenance" || name == "com.apple.macl" ||
         name == "com.apple.rootless" || name == "com.apple.root.installed" ||
         name == "com.apple.quarantine" || StartsWith(name, "com.apple.security.") ||
         StartsWith(name, "com.apple.metadata:kMDLabel");
}

Error CopyAttribute(const char* path, int to, const char* name) {
  std::string value;
  const Error error = ReadXattrBuffer("getxattr", value, [&](char* buffer, size_t size) {
    return getxattr(path, name, buffer, size, 0, kXattrNoFollow);
  });
  if (error) return error.code == ENOATTR ? Error{} : error;
  return Try("setxattr", [&] { return fsetxattr(to, name, value.data(), value.size(), 0, 0); });
}

// Copies two of the file flags of chflags(2): "hidden" and "nodump". The other flags are not
// copied. Some, such as "compressed", describe the old content. Others, such as "immutable", would
// prevent the new file from being renamed to its final name.
Error CopyFlags(const char* path, int to) {
  constexpr uint32_t kKept = UF_HIDDEN | UF_NODUMP;
  struct stat old {};
  struct stat now {};
  if (auto error = Try("lstat", [&] { return lstat(path, &old); })) return error;
  if ((old.st_flags & kKept) == 0) return {};
  if (auto error = Try("fstat", [&] { return fstat(to, &now); })) return error;
  return Try("chflags", [&] { return fchflags(to, now.st_flags | (old.st_flags & kKept)); });
}

}  // namespace

Result<std::string> ReadServerAcl(const FileRef& ref) { return ReadSecurity(ref); }

Error CopyAttributes(const FileRef& from, Handle to) {
  const auto fd = static_cast<int>(to);
  std::string names;
  const Error listing = ReadXattrBuffer("listxattr", names, [&](char* buffer, size_t size) {
    return listxattr(from.name, buffer, size, kXattrNoFollow);
  });
  if (listing && listing.code != ENOTSUP) return listing;
  for (size_t at = 0; at < names.size(); at += strlen(&names[at]) + 1) {
    const char* name = &names[at];
    const Error error = MustNotBeCopied(name) ? Error{} : CopyAttribute(from.name, fd, name);
    if (error && !(error.code == EPERM && IsManagedBySystem(name))) return error;
  }
  return CopyFlags(from.name, fd);
}

Error CopyAccess(const FileRef& from, const Info& info, Handle to, bool with_acl) {
  // The owner and group are changed before the ACL is copied, because an ACL entry can refer to
  // whichever owner or group the file has at the time.
  const Error chown_error = CopyOwner(info, to, with_acl ? from : FileRef{to});
  if (chown_error || !with_acl) return chown_error;
  const auto old = ReadSecurity(from);
  if (old.error) return old.error.code == ENOTSUP ? Error{} : old.error;
  // Before copying the ACL, check that the ACL allows the old file to be deleted. If an ACL entry
  // forbids deletion, renaming the temporary file over the old file would fail. The temporary file
  // would by then have a copy of that entry, so it could not be removed either.
  if (HasEntries(old.value)) {
    const auto may_delete = [&] { return faccessat(AT_FDCWD, from.name, _DELETE_OK, AT_EACCESS); };
    if (auto error = Try("rename", may_delete)) return error;
  }
  auto now = ReadSecurity({to});
  if (now.error || now.value == old.value) return now.error;
  if (auto error = WriteSecurity({to}, old.value)) return error;
  now = ReadSecurity({to});
  if (now.error) return now.error;
  // A volume may discard an ACL that has no entries. So an empty ACL counts as equal to no ACL.
  const bool kept = now.value == old.value || (!HasEntries(now.value) && !HasEntries(old.value));
  return kept ? Error{} : Error{ENOTSUP, "setacl"};
}

}  // namespace perms::os
