// Helpers and declarations that the files for Windows share.
#pragma once

#ifndef NOMINMAX
#define NOMINMAX
#endif
#include <windows.h>

#include "os.h"

namespace perms::os {

struct HandleCloser {
  void operator()(HANDLE handle) const { CloseHandle(handle); }
};
using OwnedHandle = std::unique_ptr<void, HandleCloser>;

struct LocalFreer {
  void operator()(void* memory) const { LocalFree(memory); }
};
using LocalMemory = std::unique_ptr<void, LocalFreer>;

// Files are opened with every sharing flag, so that our handles never keep another program from
// reading, writing or deleting them.
constexpr DWORD kShareAll = FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE;

inline HANDLE Native(Handle handle) { return reinterpret_cast<HANDLE>(handle); }
inline Handle Portable(const OwnedHandle& handle) { return reinterpret_cast<Handle>(handle.get()); }

// Looks up a function in a loaded DLL, or in the executable if `module` is null. Returns null if
// there is no such export.
template <class Function>
Function* Export(const wchar_t* module, const char* name) {
  void* address = reinterpret_cast<void*>(GetProcAddress(GetModuleHandleW(module), name));
  return reinterpret_cast<Function*>(address);
}

template <class Function>
Function* NtCall(const char* name) {
  return Export<Function>(L"ntdll.dll", name);
}

// Whether a file is a symbolic link, a junction or a mounted volume. Cloud placeholders and
// compressed files are reparse points too, but they do not redirect to another path. A reparse
// point whose tag is unknown (0) counts as a link, so that a walk does not enter it.
inline bool IsLink(DWORD attributes, DWORD tag) {
  return (attributes & FILE_ATTRIBUTE_REPARSE_POINT) != 0 &&
         (tag == 0 || IsReparseTagNameSurrogate(tag));
}

// --- From win32_errors.cc

Error Translate(DWORD code, const char* call);
inline Error LastError(const char* call) { return Translate(GetLastError(), call); }
// Converts the NTSTATUS that an Nt function returned. A successful status gives no error.
Error FromStatus(LONG status, const char* call);
// Whether an NTSTATUS says that the file has been deleted, or will be when it is closed.
bool SaysDeleted(LONG status);
// Whether the error means that the filesystem, or this version of Windows, does not support the
// request.
bool IsUnknownRequest(const Error& error);

// --- From win32_paths.cc

// Widen converts WTF-8 to UTF-16, and Narrow converts back. WTF-8 is UTF-8 that may also contain
// unpaired surrogates, which NTFS allows in names. Widen returns an empty string for invalid WTF-8.
std::wstring Widen(std::string_view text);
std::string Narrow(std::wstring_view text);
// Makes the path absolute and adds the \\?\ prefix, so that it may be longer than 260 characters.
Result<std::wstring> LongPath(const char* path, const char* call);
// Calls GetFinalPathNameByHandleW with `flags`. Returns an empty string on failure.
std::wstring FinalPath(HANDLE file, DWORD flags);

// --- From win32_open.cc

// Opens the file with the rights in `access`. The result is always a new handle, even if `ref`
// already holds a handle to the file.
Result<OwnedHandle> Open(const FileRef& ref, DWORD access, const char* call);
// Opens an alternate data stream of an open file. `name` starts with a colon.
Result<OwnedHandle> OpenStream(HANDLE file, std::wstring name, bool create);
// Whether the file has been deleted but is still open somewhere. Until its last handle is closed,
// its name still appears in the directory's listing.
bool IsBeingDeleted(HANDLE directory, std::wstring name);

// --- From win32_identity.cc

FileId IdentityOf(HANDLE file, const BY_HANDLE_FILE_INFORMATION& basics);

// --- From win32.cc

// Sets the attributes of an open file. Also sets the file's creation time, unless `created` is 0.
// The other timestamps are passed to Windows as 0, which means "leave unchanged".
Error SetAttributes(HANDLE file, DWORD attributes, LARGE_INTEGER created = {});

// --- From win32_create.cc

// Clears a file's read-only attribute, because Windows neither replaces nor deletes a read-only
// file. Returns true if the attribute was set and has now been cleared.
bool MakeWritable(const FileRef& ref);
// Copies data from `from` to `to`, starting at the current position and ending at the end of
// `from`.
Error CopyData(HANDLE from, HANDLE to);

// --- From win32_acl.cc

// Returns a self-relative security descriptor, or ENOTSUP if the volume does not store ACLs.
Result<std::string> ReadDescriptor(HANDLE file, SECURITY_INFORMATION parts);
// Returns a string for comparing DACLs. Two DACLs give the same string if they have the same
// entries and the same SE_DACL_PROTECTED flag.
std::string ComparableDacl(PSECURITY_DESCRIPTOR descriptor);
// Returns the bytes of all the entries of an ACL, so that two ACLs can be compared.
std::string EntriesOf(ACL* list);
inline bool IsPrivateMode(uint32_t mode) { return (mode & 077) == 0; }
// Builds a security descriptor whose DACL gives full control to the current user, SYSTEM,
// Administrators and the process's sandbox, if it has one. The DACL is protected, which means that
// it inherits nothing from the parent. If `directory` is true, the DACL's entries are marked to be
// inherited by new children.
Result<LocalMemory> PrivateDescriptor(bool directory);
// Replaces the DACL with one that gives the owner full control. This is used to remove an empty
// directory whose old DACL forbade deleting it.
bool GrantOwnerFullControl(const FileRef& ref);
// Whether the DACL grants access only to the user, SYSTEM and Administrators.
bool IsPrivate(PSECURITY_DESCRIPTOR descriptor);
// Whether the owner is the user, SYSTEM or Administrators.
bool HasTrustedOwner(PSECURITY_DESCRIPTOR descriptor);

}  // namespace perms::os
