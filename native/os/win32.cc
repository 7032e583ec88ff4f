// Modes and directories. Of a mode, Windows keeps one thing: whether a file is read-only.
#include "win32.h"

#include <array>

namespace perms::os {
namespace {

// The lock table lives as long as the process, so the last worker to end must not unload us.
[[maybe_unused]] const BOOL kPinned = [] {
  static const wchar_t anchor = 0;
  HMODULE self = nullptr;
  return GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_PIN | GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS,
                            &anchor, &self);
}();

// Cloud placeholders and compressed files are reparse points too, but stand for no other name.
// One whose tag cannot be learnt is not to be entered.
bool IsLink(DWORD attributes, DWORD tag) {
  return (attributes & FILE_ATTRIBUTE_REPARSE_POINT) != 0 &&
         (tag == 0 || IsReparseTagNameSurrogate(tag));
}

Result<Info> StatHandle(HANDLE handle, const char* call) {
  const DWORD kind = GetFileType(handle);
  if (kind == FILE_TYPE_CHAR || kind == FILE_TYPE_PIPE) return Info{{}, Type::kOther, 0666};
  BY_HANDLE_FILE_INFORMATION file{};
  if (!GetFileInformationByHandle(handle, &file)) return LastError(call);
  const DWORD attributes = file.dwFileAttributes;
  FILE_ATTRIBUTE_TAG_INFO reparse{};
  if ((attributes & FILE_ATTRIBUTE_REPARSE_POINT) != 0) {
    GetFileInformationByHandleEx(handle, FileAttributeTagInfo, &reparse, sizeof reparse);
  }
  Info info;
  info.id = {file.dwVolumeSerialNumber, uint64_t{file.nFileIndexHigh} << 32 | file.nFileIndexLow};
  info.type = (attributes & FILE_ATTRIBUTE_DIRECTORY) != 0 ? Type::kDirectory : Type::kFile;
  if (IsLink(attributes, reparse.ReparseTag)) info.type = Type::kLink;
  info.mode = (attributes & FILE_ATTRIBUTE_READONLY) != 0 ? 0444 : 0666;
  return info;
}

class WindowsDirectory final : public Directory {
 public:
  explicit WindowsDirectory(OwnedHandle handle) : handle_(std::move(handle)) {}
  Handle handle() const override { return Portable(handle_); }

 private:
  Result<Entry> Read() override {
    if (next_ == nullptr) {
      if (!GetFileInformationByHandleEx(handle_.get(), FileIdBothDirectoryInfo, buffer_.data(),
                                        static_cast<DWORD>(buffer_.size()))) {
        // The second is for an empty drive, which has not even "." to list.
        const DWORD code = GetLastError();
        if (code == ERROR_NO_MORE_FILES || code == ERROR_FILE_NOT_FOUND) return Entry{};
        return Translate(code, "readdir");
      }
      next_ = buffer_.data();
    }
    const auto& found = *reinterpret_cast<const FILE_ID_BOTH_DIR_INFO*>(next_);
    next_ = found.NextEntryOffset == 0 ? nullptr : next_ + found.NextEntryOffset;
    name_ = Narrow({found.FileName, found.FileNameLength / sizeof(wchar_t)});
    // For a reparse point, EaSize holds the tag.
    if (IsLink(found.FileAttributes, found.EaSize)) return Entry{name_, Type::kLink};
    const bool directory = (found.FileAttributes & FILE_ATTRIBUTE_DIRECTORY) != 0;
    return Entry{name_, directory ? Type::kDirectory : Type::kOther};
  }

  OwnedHandle handle_;
  alignas(8) std::array<char, 16384> buffer_{};
  const char* next_ = nullptr;
  std::string name_;
};

}  // namespace

// Descriptors belong to the C runtime inside the host, which is not ours.
Result<Handle> FromDescriptor(int descriptor) {
  static auto* const lookup = Export<HANDLE(int)>(nullptr, "uv_get_osfhandle");
  if (lookup == nullptr) return Error{ENOTSUP, "fchmod"};
  const auto handle = reinterpret_cast<Handle>(lookup(descriptor));
  return handle > 0 ? Result<Handle>(handle) : Error{EBADF, "fchmod"};
}

size_t DescriptorLimit() { return size_t{1} << 24; }

size_t SpareDescriptors(size_t most) { return most; }

// The mask lives in the host's C runtime too.
Result<uint32_t> GetUmask() { return Error{Code::kAskHost, "umask"}; }

bool IsSeparator(char c) { return c == '/' || c == '\\'; }

void AppendName(std::string& path, std::string_view name) {
  if (!path.empty() && !IsSeparator(path.back()) && path.back() != ':') path += '\\';
  path += name;
}

Result<Info> Stat(const Place& place) {
  if (place.name == nullptr) return StatHandle(Native(place.base), "fstat");
  const char* call = place.follow ? "stat" : "lstat";
  const auto file = Open(place, 0, call);
  return file.error ? file.error : StatHandle(file.value.get(), call);
}

// On a directory the attribute protects nothing: Explorer uses it to mark a customised folder.
uint32_t Storable(const Info& info, uint32_t mode) {
  if (info.type == Type::kDirectory) return info.mode;
  return (mode & 0200) != 0 ? 0666 : 0444;
}

Error SetMode(const Place& place, uint32_t mode) {
  const auto file = Open(place, FILE_WRITE_ATTRIBUTES, "chmod");
  if (file.error) return file.error;
  const auto info = StatHandle(file.value.get(), "chmod");
  if (info.error) return info.error;
  if (info.value.type == Type::kLink) return {ENOTSUP, "chmod"};
  if (info.value.type == Type::kDirectory) return {};
  FILE_BASIC_INFO now{};
  if (!GetFileInformationByHandleEx(file.value.get(), FileBasicInfo, &now, sizeof now)) {
    return LastError("chmod");
  }
  FILE_BASIC_INFO next{};  // A time of 0 stays as it is.
  next.FileAttributes =
      now.FileAttributes & ~DWORD{FILE_ATTRIBUTE_READONLY | FILE_ATTRIBUTE_NORMAL};
  if ((mode & 0200) == 0) next.FileAttributes |= FILE_ATTRIBUTE_READONLY;
  if (next.FileAttributes == 0) next.FileAttributes = FILE_ATTRIBUTE_NORMAL;  // So would 0 here.
  return SetFileInformationByHandle(file.value.get(), FileBasicInfo, &next, sizeof next)
             ? Error{}
             : LastError("chmod");
}

Error Access(const std::string& path, uint32_t rights) {
  const DWORD access = ((rights & 4) != 0 ? FILE_READ_DATA : 0) |
                       ((rights & 2) != 0 ? FILE_WRITE_DATA : 0) |
                       ((rights & 1) != 0 ? FILE_EXECUTE : 0);
  const Place place = AtPath(path, true);
  const Error error = Open(place, access, "access").error;
  // Sharing is checked after permission, so a file that is merely in use is allowed.
  if (error && error.code != EBUSY) return error;
  if ((rights & 2) == 0) return {};
  // Not every filesystem enforces the attribute, but programs obey it.
  const Info info = Stat(place).value;
  return info.type == Type::kFile && (info.mode & 0200) == 0 ? Error{EPERM, "access"} : Error{};
}

uint32_t Restrictions(const Place& place) {
  const auto file = Open(place, 0, "open");
  DWORD flags = 0;
  if (!file.error) {
    GetVolumeInformationByHandleW(file.value.get(), nullptr, 0, nullptr, nullptr, &flags, nullptr,
                                  0);
  }
  return (flags & FILE_READ_ONLY_VOLUME) != 0 ? Restriction::kReadOnlyMount : 0U;
}

// A filter driver can stand between any volume and its files.
bool KeepsModes(Handle /*directory*/) { return false; }

bool IsAppendOnly(const std::string& /*directory*/) { return false; }

// A volume that keeps no owners keeps no ACLs either, which ReadAcl reports.
bool IgnoresOwners(const Place& /*place*/) { return false; }

// A mounted volume is a link here.
std::optional<bool> IsMountPoint(const Place& /*place*/) { return std::nullopt; }

Result<std::shared_ptr<Directory>> Directory::Open(const Place& place) {
  auto directory = os::Open(place, FILE_LIST_DIRECTORY, "opendir");
  if (directory.error) return directory.error;
  const auto info = StatHandle(directory.value.get(), "opendir");
  if (info.error) return info.error;
  if (info.value.type != Type::kDirectory) return Error{ENOTDIR, "opendir"};
  return {std::make_shared<WindowsDirectory>(std::move(directory.value))};
}

}  // namespace perms::os
