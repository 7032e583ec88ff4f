// Converts names and paths between the addon's WTF-8 and the UTF-16 that Windows uses.
#include "win32.h"

#include <algorithm>

namespace perms::os {

// MultiByteToWideChar cannot be used, because it refuses or replaces unpaired surrogates.
std::wstring Widen(std::string_view text) {
  std::wstring wide;
  for (size_t at = 0; at < text.size();) {
    uint32_t code = static_cast<uint8_t>(text[at++]);
    if (code >= 0x80) {
      if (code < 0xc2 || code > 0xf4) return {};
      const int extra = code < 0xe0 ? 1 : code < 0xf0 ? 2 : 3;  // Continuation bytes.
      code &= 0x3fU >> extra;
      for (int count = 0; count < extra; ++count) {
        if (at == text.size() || (text[at] & 0xc0) != 0x80) return {};
        code = code << 6 | (text[at++] & 0x3fU);
      }
      if (code > 0x10ffff || (extra > 1 && code < (extra == 2 ? 0x800U : 0x10000U))) return {};
    }
    if (code >= 0x10000) wide += static_cast<wchar_t>(0xd7c0 + (code >> 10));
    wide += static_cast<wchar_t>(code >= 0x10000 ? 0xdc00 + (code & 0x3ff) : code);
  }
  return wide;
}

std::string Narrow(std::wstring_view text) {
  std::string narrow;
  for (size_t at = 0; at < text.size(); ++at) {
    uint32_t code = text[at];
    if ((code & 0xfc00) == 0xd800 && at + 1 < text.size() && (text[at + 1] & 0xfc00) == 0xdc00) {
      code = (code - 0xd7c0) << 10 | (text[++at] & 0x3ffU);
    }
    // The number of continuation bytes.
    const int extra = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
    narrow += static_cast<char>(extra == 0 ? code : (0xff80U >> extra | code >> 6 * extra) & 0xff);
    for (int left = extra; left-- > 0;)
      narrow += static_cast<char>(0x80 | (code >> 6 * left & 0x3f));
  }
  return narrow;
}

Result<std::wstring> LongPath(const char* path, const char* call) {
  std::wstring given = Widen(path);
  if (given.empty()) return Error{*path == '\0' ? ENOENT : EINVAL, call};
  std::replace(given.begin(), given.end(), L'/', L'\\');
  if (given.rfind(LR"(\\?\)", 0) == 0) return given;

  // GetFullPathNameW trims trailing dots and spaces from names, and treats "nul.txt" as a device.
  // node:fs does neither, and the addon must match node:fs. So each name is wrapped in "|" before
  // the call, as in C:\|dir|\|nul.txt|. Afterwards every "|" is removed from the result. That is
  // safe because no real file name can contain "|".
  constexpr wchar_t kMark = L'|';
  if (given.find(kMark) != std::wstring::npos) return Translate(ERROR_INVALID_NAME, call);
  for (size_t start = 0; start < given.size();) {
    size_t end = std::min(given.find(L'\\', start), given.size());
    std::wstring_view name = std::wstring_view(given).substr(start, end - start);
    if (name.size() >= 2 && name[1] == L':') name.remove_prefix(2);
    if (!name.empty() && name != L"." && name != L"..") {
      const size_t first = end - name.size();
      given.insert(end, 1, kMark).insert(first, 1, kMark);
      end += 2;
    }
    start = end + 1;
  }

  std::wstring full(given.size() + MAX_PATH, L'\0');
  for (bool fits = false; !fits;) {
    const DWORD size =
        GetFullPathNameW(given.c_str(), static_cast<DWORD>(full.size()), full.data(), nullptr);
    if (size == 0) return LastError(call);
    fits = size < full.size();
    full.resize(size);
  }
  full.erase(std::remove(full.begin(), full.end(), kMark), full.end());
  if (full.rfind(LR"(\\.\)", 0) == 0) return full;
  return full.rfind(LR"(\\)", 0) == 0 ? LR"(\\?\UNC)" + full.substr(1) : LR"(\\?\)" + full;
}

std::wstring FinalPath(HANDLE file, DWORD flags) {
  std::wstring path(MAX_PATH, L'\0');
  for (bool fits = false; !fits;) {
    const DWORD size =
        GetFinalPathNameByHandleW(file, path.data(), static_cast<DWORD>(path.size()), flags);
    fits = size < path.size();
    path.resize(fits ? size : size + 1);
  }
  return path;
}

Result<std::string> CanonicalPath(const std::string& path) {
  const auto file = Open(AtPath(path, true), 0, "realpath");
  if (file.error) return file.error;
  // Asking for the drive letter would fail on some RAM disks and user-space filesystems.
  const std::wstring resolved = FinalPath(file.value.get(), VOLUME_NAME_NT);
  if (resolved.empty()) return LastError("realpath");
  return Narrow(resolved);
}

}  // namespace perms::os
