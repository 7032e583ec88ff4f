// Converts Windows error codes and NTSTATUS values to errno values.
#include "win32.h"

#include <winternl.h>

#include <algorithm>

namespace perms::os {

// This maps each code to the same errno as libuv does, so that our errors match those of node:fs.
Error Translate(DWORD code, const char* call) {
  static constexpr struct {
    int number;
    DWORD codes[8];  // Unused elements are 0, which is ERROR_SUCCESS.
  } kErrnos[] = {
      {EACCES, {ERROR_CANT_ACCESS_FILE}},
      {EBADF, {ERROR_INVALID_HANDLE}},
      {EBUSY, {ERROR_LOCK_VIOLATION, ERROR_SHARING_VIOLATION}},
      {ECONNRESET, {ERROR_NETNAME_DELETED}},
      {EEXIST, {ERROR_ALREADY_EXISTS, ERROR_FILE_EXISTS}},
      {EINVAL, {ERROR_INVALID_PARAMETER}},
      {EIO, {ERROR_CRC, ERROR_DISK_CORRUPT, ERROR_GEN_FAILURE, ERROR_IO_DEVICE}},
      {ELOOP, {ERROR_CANT_RESOLVE_FILENAME}},
      {EMFILE, {ERROR_TOO_MANY_OPEN_FILES}},
      {ENAMETOOLONG, {ERROR_FILENAME_EXCED_RANGE}},
      {ENOENT,
       {ERROR_BAD_PATHNAME, ERROR_DELETE_PENDING, ERROR_DIRECTORY, ERROR_FILE_NOT_FOUND,
        ERROR_INVALID_DRIVE, ERROR_INVALID_NAME, ERROR_INVALID_REPARSE_DATA, ERROR_PATH_NOT_FOUND}},
      {ENOMEM, {ERROR_NOT_ENOUGH_MEMORY, ERROR_OUTOFMEMORY}},
      {ENOSPC, {ERROR_DISK_FULL, ERROR_HANDLE_DISK_FULL}},
      {ENOTEMPTY, {ERROR_DIR_NOT_EMPTY}},
      {ENOTSUP, {ERROR_NOT_SUPPORTED}},
      {EPERM,
       {ERROR_ACCESS_DENIED, ERROR_INVALID_LABEL, ERROR_INVALID_OWNER, ERROR_INVALID_PRIMARY_GROUP,
        ERROR_PRIVILEGE_NOT_HELD}},
      {EROFS, {ERROR_WRITE_PROTECT}},
      {ETIMEDOUT, {ERROR_SEM_TIMEOUT}},
      {EXDEV, {ERROR_NOT_SAME_DEVICE}},
  };
  if (code == ERROR_SUCCESS) return {EIO, call};
  for (const auto& [number, codes] : kErrnos) {
    if (std::count(std::begin(codes), std::end(codes), code) > 0) return {number, call};
  }
  return {-static_cast<int>(code & 0x7fffffff), call};
}

// Win32 turns both of the statuses below into ERROR_ACCESS_DENIED. So only the NTSTATUS can tell a
// deleted file from a real denial of access.
bool SaysDeleted(LONG status) {
  constexpr auto kDeletePending = static_cast<LONG>(0xc0000056);
  constexpr auto kFileDeleted = static_cast<LONG>(0xc0000123);
  return status == kDeletePending || status == kFileDeleted;
}

Error FromStatus(LONG status, const char* call) {
  static auto* const to_error = NtCall<decltype(RtlNtStatusToDosError)>("RtlNtStatusToDosError");
  if (status >= 0) return {};
  if (SaysDeleted(status)) return {ENOENT, call};
  return Translate(to_error(status), call);
}

bool IsUnknownRequest(const Error& error) {
  constexpr DWORD kAnswers[] = {ERROR_INVALID_PARAMETER, ERROR_NOT_SUPPORTED,
                                ERROR_INVALID_FUNCTION, ERROR_INVALID_LEVEL,
                                ERROR_CALL_NOT_IMPLEMENTED};
  return std::any_of(std::begin(kAnswers), std::end(kAnswers),
                     [&](DWORD code) { return Translate(code, "").code == error.code; });
}

}  // namespace perms::os
