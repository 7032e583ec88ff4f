// Tells files apart, also where the filesystem's own numbers do not.
#include "win32.h"

#include <winternl.h>

namespace perms::os {
namespace {

// FNV-1a.
uint64_t Digest(const void* data, size_t size) {
  uint64_t digest = 0xcbf29ce484222325ULL;
  for (size_t at = 0; at < size; ++at) {
    digest = (digest ^ static_cast<const unsigned char*>(data)[at]) * 0x100000001b3ULL;
  }
  return digest;
}

// How a filesystem says that it has no number for a file.
bool IsNoNumber(uint64_t number) { return number == 0 || number == ~uint64_t{0}; }

// On ReFS the number has 128 bits, and the older 64 are not unique. 0 where there is none.
uint64_t WideNumber(HANDLE file) {
  struct {  // FILE_ID_INFO, which headers declare only for newer targets.
    uint64_t volume;
    uint64_t halves[2];
  } id{};
  constexpr auto kFileIdInfo = static_cast<FILE_INFO_BY_HANDLE_CLASS>(18);
  if (!GetFileInformationByHandleEx(file, kFileIdInfo, &id, sizeof id)) return 0;
  return IsNoNumber(id.halves[1]) ? id.halves[0] : Digest(id.halves, sizeof id.halves);
}

bool IsRemote(HANDLE file) {
  using Query = LONG NTAPI(HANDLE, IO_STATUS_BLOCK*, void*, ULONG, int);
  static auto* const query = NtCall<Query>("NtQueryVolumeInformationFile");
  constexpr int kFileFsDeviceInformation = 4;
  constexpr ULONG kRemoteDevice = 0x10;
  struct {
    ULONG type;
    ULONG characteristics;
  } device{};
  IO_STATUS_BLOCK io{};
  return query != nullptr &&
         query(file, &io, &device, sizeof device, kFileFsDeviceInformation) >= 0 &&
         (device.characteristics & kRemoteDevice) != 0;
}

// 0 if the file has no name either.
uint64_t NumberFromName(HANDLE file) {
  std::wstring path = FinalPath(file, VOLUME_NAME_NT);
  if (path.empty()) path = FinalPath(file, VOLUME_NAME_NT | FILE_NAME_OPENED);
  while (!path.empty() && path.back() == L'\\') path.pop_back();
  if (path.empty()) return 0;
  // Not CharUpper, since a sandboxed process may not load user32.
  std::wstring upper = path;
  const auto length = static_cast<int>(path.size());
  LCMapStringW(LOCALE_INVARIANT, LCMAP_UPPERCASE, path.data(), length, upper.data(), length);
  return Digest(upper.data(), upper.size() * sizeof(wchar_t));
}

}  // namespace

// WebDAV and sshfs-win number every file 0, and VirtualBox's shares give a new number at each look.
// So a share that has only the older kind of number is not believed, and the path stands in.
FileId IdentityOf(HANDLE file, const BY_HANDLE_FILE_INFORMATION& basics) {
  const uint64_t narrow = uint64_t{basics.nFileIndexHigh} << 32 | basics.nFileIndexLow;
  uint64_t number = WideNumber(file);
  if (IsNoNumber(number) && !IsRemote(file)) number = narrow;
  if (IsNoNumber(number)) number = NumberFromName(file);
  return {basics.dwVolumeSerialNumber, number == 0 ? narrow : number};
}

}  // namespace perms::os
