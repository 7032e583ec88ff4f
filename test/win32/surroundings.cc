// A model of what Wine lacks: Store apps, shares, streams and newer renames. Loaded after the
// addon, it steps between that and the system, and answers as POSIX_PERMS_TEST_SURROUNDING says. It
// holds the code only to our reading of Microsoft's documentation and of other projects' reports.
#include <windows.h>

#include <sddl.h>
#include <winternl.h>

#include <atomic>
#include <cstring>
#include <string>

namespace {

std::wstring Variable(const wchar_t* name) {
  wchar_t value[1024];
  return {value, GetEnvironmentVariableW(name, value, 1024)};
}

bool In(const wchar_t* surrounding) {
  return Variable(L"POSIX_PERMS_TEST_SURROUNDING") == surrounding;
}

bool CopyFails() { return In(L"failing copy") || In(L"stuck copy"); }

bool OnOddShare() { return In(L"zero ids") || In(L"unstable ids"); }

// This compares the whole name, because a temporary file's name contains that of its target.
bool IsNamed(const wchar_t* path, const wchar_t* name) {
  const wchar_t* separator = wcsrchr(path, L'\\');
  return separator != nullptr && wcscmp(separator + 1, name) == 0;
}

BOOL Fail(DWORD code) {
  SetLastError(code);
  return FALSE;
}

BOOL WINAPI Move(const wchar_t* from, const wchar_t* to, DWORD flags) {
  static std::atomic<int> count;
  // Only the second try, by the real names, gets through.
  const bool crosses = In(L"no rename") || CopyFails() || (In(L"redirected") && count++ % 2 == 0);
  return crosses ? Fail(ERROR_NOT_SAME_DEVICE) : MoveFileExW(from, to, flags);
}

BOOL WINAPI Delete(const wchar_t* path) {
  return In(L"redirected") || In(L"no delete") || In(L"other account") ? Fail(ERROR_ACCESS_DENIED)
                                                                       : DeleteFileW(path);
}

BOOL WINAPI Read(HANDLE file, void* data, DWORD size, DWORD* done, OVERLAPPED* overlapped) {
  return CopyFails() ? Fail(ERROR_CRC) : ReadFile(file, data, size, done, overlapped);
}

// Wine keeps only a Unix mode, so the DACL that a new file is given is passed to the test instead.
void RecordDacl(void* descriptor) {
  wchar_t* text = nullptr;
  ConvertSecurityDescriptorToStringSecurityDescriptorW(descriptor, SDDL_REVISION_1,
                                                       DACL_SECURITY_INFORMATION, &text, nullptr);
  SetEnvironmentVariableW(L"POSIX_PERMS_TEST_DACL", text);
  LocalFree(text);
}

// The sandbox is an AppContainer. Its token is restricted to its groups, which are Everyone, Users,
// the logon session, all services and one service, and to a SID of its own.
BOOL WINAPI Token(HANDLE token, TOKEN_INFORMATION_CLASS kind, void* data, DWORD size,
                  DWORD* needed) {
  const bool is_list = kind == TokenRestrictedSids || kind == TokenGroups;
  if (!In(L"sandbox") || (kind != TokenAppContainerSid && !is_list))
    return GetTokenInformation(token, kind, data, size, needed);
  *needed = 256;
  if (size < *needed) return Fail(ERROR_INSUFFICIENT_BUFFER);
  if (!is_list) return ConvertStringSidToSidW(L"S-1-15-2-1-2-3-4-5-6-7", static_cast<PSID*>(data));
  auto* list = static_cast<TOKEN_GROUPS*>(data);
  SID_AND_ATTRIBUTES* next = list->Groups;
  for (const wchar_t* sid : {L"S-1-1-0", L"S-1-5-32-545", L"S-1-5-5-0-99", L"S-1-5-80-0",
                             L"S-1-5-80-1-2-3-4-5", L"S-1-5-21-7-8-9-10"})
    ConvertStringSidToSidW(sid, &(next++)->Sid);
  list->GroupCount = kind == TokenGroups ? 5 : 6;
  return TRUE;
}

HANDLE WINAPI Create(const wchar_t* path, DWORD access, DWORD sharing,
                     SECURITY_ATTRIBUTES* security, DWORD disposition, DWORD flags, HANDLE model) {
  static std::atomic<int> looks;
  const bool follows = (flags & FILE_FLAG_OPEN_REPARSE_POINT) == 0;
  if (IsNamed(path, L"doomed") &&
      (In(L"delete pending") || (In(L"being replaced") && looks++ % 2 == 0))) {
    SetLastError(RtlNtStatusToDosError(0xc0000056));  // Which also makes it the last status.
  } else if (In(L"alias") && follows && IsNamed(path, L"alias.exe")) {
    SetLastError(ERROR_CANT_ACCESS_FILE);
  } else if (In(L"no delete") && disposition == OPEN_EXISTING && (access & DELETE) != 0) {
    SetLastError(ERROR_ACCESS_DENIED);
  } else if (In(L"dropped share") && (IsNamed(path, L"reset") || IsNamed(path, L"slow"))) {
    SetLastError(IsNamed(path, L"reset") ? ERROR_NETNAME_DELETED : ERROR_SEM_TIMEOUT);
  } else {
    if (In(L"sandbox") && disposition == CREATE_NEW) RecordDacl(security->lpSecurityDescriptor);
    return CreateFileW(path, access, sharing, security, disposition, flags, model);
  }
  return INVALID_HANDLE_VALUE;
}

// The directory lets the user modify its files, which does not include the right WRITE_OWNER.
bool MayOnlyModify() { return Variable(L"POSIX_PERMS_TEST_RIGHTS") == L"modify"; }

bool WasMadeByAnother() { return In(L"elevated") || In(L"guest's file"); }

bool IsDirectory(HANDLE file) {
  BY_HANDLE_FILE_INFORMATION basics{};
  GetFileInformationByHandle(file, &basics);
  return (basics.dwFileAttributes & FILE_ATTRIBUTE_DIRECTORY) != 0;
}

// The descriptor is no larger than the real one, whose place it takes.
BOOL DescribeOwner(const wchar_t* text, void* descriptor) {
  PSECURITY_DESCRIPTOR made = nullptr;
  ULONG size = 0;
  if (!ConvertStringSecurityDescriptorToSecurityDescriptorW(text, SDDL_REVISION_1, &made, &size))
    return FALSE;
  memcpy(descriptor, made, size);
  LocalFree(made);
  return TRUE;
}

BOOL WINAPI SetSecurity(HANDLE file, SECURITY_INFORMATION parts, void* descriptor) {
  if (WasMadeByAnother() && parts == OWNER_SECURITY_INFORMATION) return Fail(ERROR_INVALID_OWNER);
  return SetKernelObjectSecurity(file, parts, descriptor);
}

BOOL WINAPI Security(HANDLE file, SECURITY_INFORMATION parts, void* descriptor, DWORD size,
                     DWORD* needed) {
  if (!GetKernelObjectSecurity(file, parts, descriptor, size, needed)) return FALSE;
  // The file that is replaced has content, and the new one has none.
  if (WasMadeByAnother() && parts == OWNER_SECURITY_INFORMATION && GetFileSize(file, nullptr) > 0)
    return DescribeOwner(In(L"elevated") ? L"O:BA" : L"O:BG", descriptor);
  if (In(L"other group") && parts == GROUP_SECURITY_INFORMATION && GetFileSize(file, nullptr) > 0)
    return DescribeOwner(L"G:BG", descriptor);
  // The old file belongs to Guests, and Users may add files to the directory.
  if (In(L"ProgramData") && parts == (OWNER_SECURITY_INFORMATION | DACL_SECURITY_INFORMATION) &&
      (IsDirectory(file) || GetFileSize(file, nullptr) > 0))
    return DescribeOwner(L"O:BGD:(A;;0x116;;;BU)", descriptor);
  PSID owner = nullptr;
  BOOL defaulted = FALSE;
  GetSecurityDescriptorOwner(descriptor, &owner, &defaulted);
  if (In(L"other account") && owner != nullptr) *GetSidSubAuthority(owner, 0) += 1000;
  return TRUE;
}

BOOL WINAPI Basics(HANDLE file, BY_HANDLE_FILE_INFORMATION* basics) {
  static std::atomic<DWORD> count;
  if (!GetFileInformationByHandle(file, basics)) return FALSE;
  if (OnOddShare() || In(L"wide ids")) {
    basics->nFileIndexHigh = 0;
    basics->nFileIndexLow = In(L"unstable ids") ? ++count : In(L"wide ids") ? 1 : 0;
  }
  return TRUE;
}

// A file's one stream is kept in this folder, under the file's number.
std::wstring StreamOf(HANDLE file) {
  BY_HANDLE_FILE_INFORMATION basics{};
  GetFileInformationByHandle(file, &basics);
  return Variable(L"POSIX_PERMS_TEST_STREAMS") + L"\\" + std::to_wstring(basics.nFileIndexLow);
}

BOOL ListStreams(HANDLE file, char* buffer) {
  const bool has_one = GetFileAttributesW(StreamOf(file).c_str()) != INVALID_FILE_ATTRIBUTES;
  for (const std::wstring name : {L"::$DATA", L":note:$DATA"}) {
    auto* stream = reinterpret_cast<FILE_STREAM_INFO*>(buffer);
    stream->NextEntryOffset = has_one && name == L"::$DATA" ? 64 : 0;
    stream->StreamNameLength = name.size() * sizeof(wchar_t);
    memcpy(stream->StreamName, name.data(), stream->StreamNameLength);
    buffer += 64;
  }
  return TRUE;
}

BOOL WINAPI Query(HANDLE file, FILE_INFO_BY_HANDLE_CLASS kind, void* data, DWORD size) {
  if (OnOddShare() && (kind == FileIdInfo || kind == FileIdBothDirectoryInfo))
    return Fail(ERROR_INVALID_PARAMETER);
  if (In(L"streams") && kind == FileStreamInfo) return ListStreams(file, static_cast<char*>(data));
  if (!GetFileInformationByHandleEx(file, kind, data, size)) return FALSE;
  if (In(L"alias") && kind == FileAttributeTagInfo) {
    static_cast<FILE_ATTRIBUTE_TAG_INFO*>(data)->ReparseTag = IO_REPARSE_TAG_APPEXECLINK;
  } else if (In(L"wide ids") && kind == FileIdInfo) {
    BYTE* number = static_cast<FILE_ID_INFO*>(data)->FileId.Identifier;
    memcpy(number + 8, number, 8);
    memset(number, 0, 8);
  }
  return TRUE;
}

BOOL WINAPI Set(HANDLE file, FILE_INFO_BY_HANDLE_CLASS kind, void* data, DWORD size) {
  // A virus scanner that has mapped the file prevents its deletion.
  if (In(L"stuck copy") && kind == FileDispositionInfo) return Fail(ERROR_ACCESS_DENIED);
  if (!(In(L"posix rename") || In(L"newest rename")) || kind != FileRenameInfoEx)
    return SetFileInformationByHandle(file, kind, data, size);
  auto* request = static_cast<FILE_RENAME_INFO*>(data);
  // Windows 10 1607 knows only "replace" and "as POSIX does".
  if (In(L"posix rename") && request->Flags != 3) return Fail(ERROR_INVALID_PARAMETER);
  const std::wstring target(request->FileName, request->FileNameLength / sizeof(wchar_t));
  return MoveFileW(target.c_str(), (target + L".unlinked").c_str()) &&
         SetFileInformationByHandle(file, FileRenameInfo, data, size);
}

NTSTATUS NTAPI NtOpen(HANDLE* opened, ACCESS_MASK access, OBJECT_ATTRIBUTES* object,
                      IO_STATUS_BLOCK* io, LARGE_INTEGER* room, ULONG attributes, ULONG sharing,
                      ULONG disposition, ULONG options, void* extra, ULONG extra_size) {
  const std::wstring name(object->ObjectName->Buffer, object->ObjectName->Length / sizeof(wchar_t));
  if (In(L"delete pending") && name == L"doomed") return 0xc0000056;
  if (MayOnlyModify() && (access & WRITE_OWNER) != 0) return 0xc0000022;  // Access is denied.
  if (In(L"streams") && name == L":note:$DATA") {
    *opened = CreateFileW(StreamOf(object->RootDirectory).c_str(), access, sharing, nullptr,
                          disposition == FILE_OPEN ? OPEN_EXISTING : CREATE_ALWAYS, 0, nullptr);
    return *opened == INVALID_HANDLE_VALUE ? 0xc0000034 : 0;
  }
  return NtCreateFile(opened, access, object, io, room, attributes, sharing, disposition, options,
                      extra, extra_size);
}

NTSTATUS NTAPI NtVolume(HANDLE file, IO_STATUS_BLOCK* io, void* data, ULONG size,
                        FS_INFORMATION_CLASS kind) {
  const NTSTATUS status = NtQueryVolumeInformationFile(file, io, data, size, kind);
  if (OnOddShare() && kind == FileFsDeviceInformation)
    static_cast<FILE_FS_DEVICE_INFORMATION*>(data)->Characteristics |= 0x10;  // Remote.
  return status;
}

void* StandIn(const char* name);

void* WINAPI Find(HMODULE module, const char* name) {
  void* ours = StandIn(name);
  return ours != nullptr ? ours : reinterpret_cast<void*>(GetProcAddress(module, name));
}

void* StandIn(const char* name) {
  const std::pair<const char*, void*> all[] = {
      {"CreateFileW", reinterpret_cast<void*>(Create)},
      {"DeleteFileW", reinterpret_cast<void*>(Delete)},
      {"GetFileInformationByHandle", reinterpret_cast<void*>(Basics)},
      {"GetFileInformationByHandleEx", reinterpret_cast<void*>(Query)},
      {"GetKernelObjectSecurity", reinterpret_cast<void*>(Security)},
      {"GetProcAddress", reinterpret_cast<void*>(Find)},
      {"GetTokenInformation", reinterpret_cast<void*>(Token)},
      {"MoveFileExW", reinterpret_cast<void*>(Move)},
      {"NtCreateFile", reinterpret_cast<void*>(NtOpen)},
      {"NtQueryVolumeInformationFile", reinterpret_cast<void*>(NtVolume)},
      {"ReadFile", reinterpret_cast<void*>(Read)},
      {"SetFileInformationByHandle", reinterpret_cast<void*>(Set)},
      {"SetKernelObjectSecurity", reinterpret_cast<void*>(SetSecurity)},
  };
  for (const auto& [known, function] : all) {
    if (strcmp(known, name) == 0) return function;
  }
  return nullptr;
}

}  // namespace

// Rewrites the addon's table of imports.
extern "C" __declspec(dllexport) void* napi_register_module_v1(void* /*env*/, void* exports) {
  auto* base = reinterpret_cast<char*>(GetModuleHandleW(L"posix-perms.node"));
  const auto* headers = reinterpret_cast<IMAGE_NT_HEADERS*>(
      base + reinterpret_cast<IMAGE_DOS_HEADER*>(base)->e_lfanew);
  const auto& imports = headers->OptionalHeader.DataDirectory[IMAGE_DIRECTORY_ENTRY_IMPORT];
  auto* library = reinterpret_cast<IMAGE_IMPORT_DESCRIPTOR*>(base + imports.VirtualAddress);
  for (; library->Name != 0; ++library) {
    const auto* name = reinterpret_cast<ULONG_PTR*>(base + library->OriginalFirstThunk);
    for (auto** slot = reinterpret_cast<void**>(base + library->FirstThunk); *name != 0;
         ++name, ++slot) {
      if (IMAGE_SNAP_BY_ORDINAL(*name)) continue;
      void* ours = StandIn(reinterpret_cast<IMAGE_IMPORT_BY_NAME*>(base + *name)->Name);
      DWORD protection = 0;
      if (ours == nullptr || !VirtualProtect(slot, sizeof *slot, PAGE_READWRITE, &protection))
        continue;
      *slot = ours;
      VirtualProtect(slot, sizeof *slot, protection, &protection);
    }
  }
  return exports;
}
