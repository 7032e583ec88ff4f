// Reads and changes modes on Windows. The only part of a mode that Windows stores is the read-only
// attribute, so every file has mode 0444 or 0666.
#include "win32.h"

namespace perms::os {
namespace {

Result<Info> StatHandle(HANDLE handle, const char* call) {
  const DWORD kind = GetFileType(handle);
  if (kind == FILE_TYPE_CHAR || kind == FILE_TYPE_PIPE)
    return Info{{}, kind == FILE_TYPE_CHAR ? Type::kDevice : Type::kOther, 0666};
  BY_HANDLE_FILE_INFORMATION file{};
  if (!GetFileInformationByHandle(handle, &file)) return LastError(call);
  const DWORD attributes = file.dwFileAttributes;
  FILE_ATTRIBUTE_TAG_INFO reparse{};
  if ((attributes & FILE_ATTRIBUTE_REPARSE_POINT) != 0) {
    GetFileInformationByHandleEx(handle, FileAttributeTagInfo, &reparse, sizeof reparse);
  }
  Info info;
  info.id = IdentityOf(handle, file);
  info.type = (attributes & FILE_ATTRIBUTE_DIRECTORY) != 0 ? Type::kDirectory : Type::kFile;
  if (IsLink(attributes, reparse.ReparseTag)) info.type = Type::kLink;
  info.mode = (attributes & FILE_ATTRIBUTE_READONLY) != 0 ? 0444 : 0666;
  return info;
}

}  // namespace

bool IsSeparator(char c) { return c == '/' || c == '\\'; }

void AppendName(std::string& path, std::string_view name) {
  if (!path.empty() && !IsSeparator(path.back()) && path.back() != ':') path += '\\';
  path += name;
}

Result<Info> Stat(const FileRef& ref) {
  if (ref.name == nullptr) return StatHandle(Native(ref.base), "fstat");
  const char* call = ref.follow ? "stat" : "lstat";
  const auto file = Open(ref, 0, call);
  return file.error ? file.error : StatHandle(file.value.get(), call);
}

// A directory's mode is never changed. The read-only attribute does not protect a directory:
// Explorer uses it to mark a directory that has a custom icon or view.
uint32_t Storable(const Info& info, uint32_t mode) {
  if (info.type == Type::kDirectory) return info.mode;
  return (mode & 0200) != 0 ? 0666 : 0444;
}

Error SetAttributes(HANDLE file, DWORD attributes, LARGE_INTEGER created) {
  // Windows takes an attribute value of 0 to mean "leave unchanged". So to clear all attributes,
  // FILE_ATTRIBUTE_NORMAL is passed instead.
  FILE_BASIC_INFO info{created, {}, {}, {}, attributes != 0 ? attributes : FILE_ATTRIBUTE_NORMAL};
  const BOOL set = SetFileInformationByHandle(file, FileBasicInfo, &info, sizeof info);
  return set ? Error{} : LastError("chmod");
}

Error SetMode(const FileRef& ref, uint32_t mode) {
  const auto file = Open(ref, FILE_WRITE_ATTRIBUTES, "chmod");
  if (file.error) return file.error;
  const auto info = StatHandle(file.value.get(), "chmod");
  if (info.error) return info.error;
  if (info.value.type == Type::kLink) return {ENOTSUP, "chmod"};
  if (info.value.type == Type::kDirectory) return {};
  FILE_BASIC_INFO now{};
  if (!GetFileInformationByHandleEx(file.value.get(), FileBasicInfo, &now, sizeof now)) {
    return LastError("chmod");
  }
  const DWORD others = now.FileAttributes & ~DWORD{FILE_ATTRIBUTE_READONLY | FILE_ATTRIBUTE_NORMAL};
  return SetAttributes(file.value.get(),
                       others | ((mode & 0200) == 0 ? FILE_ATTRIBUTE_READONLY : 0));
}

Error Access(const std::string& path, uint32_t rights) {
  const DWORD access = ((rights & 4) != 0 ? FILE_READ_DATA : 0) |
                       ((rights & 2) != 0 ? FILE_WRITE_DATA : 0) |
                       ((rights & 1) != 0 ? FILE_EXECUTE : 0);
  const FileRef ref = AtPath(path, true);
  const Error error = Open(ref, access, "access").error;
  // Windows checks permissions before it checks whether another program has the file open. So a
  // sharing violation (EBUSY) means that the permission check passed.
  if (error && error.code != EBUSY) return error;
  if ((rights & 2) == 0) return {};
  // A file with the read-only attribute counts as not writable, even if it could be opened for
  // writing. Some filesystems do not enforce the attribute, but programs still obey it.
  const Info info = Stat(ref).value;
  return info.type == Type::kFile && (info.mode & 0200) == 0 ? Error{EPERM, "access"} : Error{};
}

uint32_t Restrictions(const FileRef& ref) {
  const auto file = Open(ref, 0, "open");
  DWORD flags = 0;
  if (!file.error) {
    GetVolumeInformationByHandleW(file.value.get(), nullptr, 0, nullptr, nullptr, &flags, nullptr,
                                  0);
  }
  return (flags & FILE_READ_ONLY_VOLUME) != 0 ? Restriction::kReadOnlyMount : 0U;
}

bool IsAppendOnly(const std::string& /*directory*/) { return false; }

// Returns an empty result, because on Windows no filesystem type needs special handling. Callers
// need not be told that a volume, such as FAT, records no file owners. Such a volume has no ACLs
// either, so they already get ENOTSUP from ReadAcl.
Filesystem FilesystemOf(const FileRef& /*ref*/) { return {}; }

}  // namespace perms::os
