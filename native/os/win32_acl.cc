// Reads, checks and sets the owner and DACL in a file's security descriptor.
#include "win32.h"

#include <aclapi.h>
#include <sddl.h>

#include <algorithm>

namespace perms::os {
namespace {

constexpr Error kNotKept{Code::kAclNotKept, "setacl"};

std::string SidToString(PSID sid) {
  wchar_t* text = nullptr;
  if (!ConvertSidToStringSidW(sid, &text)) return "";
  const LocalMemory owned(text);
  return Narrow(text);
}

// Returns one kind of information about the process's access token, or an empty vector on failure.
std::vector<char> TokenInformation(TOKEN_INFORMATION_CLASS kind) {
  HANDLE token = nullptr;
  if (!OpenProcessToken(GetCurrentProcess(), TOKEN_QUERY, &token)) return {};
  const OwnedHandle owned(token);
  DWORD size = 0;
  GetTokenInformation(token, kind, nullptr, 0, &size);
  std::vector<char> buffer(size);
  if (!GetTokenInformation(token, kind, buffer.data(), size, &size)) return {};
  return buffer;
}

const std::string& UserSid() {
  static const std::string& sid = *new std::string([] {
    auto user = TokenInformation(TokenUser);
    return user.empty() ? "" : SidToString(reinterpret_cast<TOKEN_USER*>(user.data())->User.Sid);
  }());
  return sid;
}

// Returns the SIDs in one of the token's lists that have all the bits of `attributes`.
std::vector<std::string> SidsIn(TOKEN_INFORMATION_CLASS list, DWORD attributes) {
  std::vector<std::string> sids;
  auto buffer = TokenInformation(list);
  if (buffer.empty()) return sids;
  const auto* groups = reinterpret_cast<TOKEN_GROUPS*>(buffer.data());
  const SID_AND_ATTRIBUTES* first = groups->Groups;
  for (const auto* group = first; group != first + groups->GroupCount; ++group) {
    if ((group->Attributes & attributes) == attributes) sids.push_back(SidToString(group->Sid));
  }
  return sids;
}

// A process in an AppContainer, or with a restricted token, gets access only if the DACL admits
// both its user and its sandbox. This returns the SIDs that stand for that sandbox. A restricting
// SID that is also a group, such as Everyone, is left out, because it would admit other users. The
// exception is a service's own SID. A logon SID is none, because it is used again after a restart.
const std::vector<std::string>& SandboxSids() {
  static const auto& sids = *new std::vector<std::string>([] {
    std::vector<std::string> found;
    const auto groups = SidsIn(TokenGroups, 0);
    for (const std::string& sid : SidsIn(TokenRestrictedSids, 0)) {
      const bool is_group = sid == "S-1-1-0" || std::count(groups.begin(), groups.end(), sid) != 0;
      const bool is_one_service = sid.rfind("S-1-5-80-", 0) == 0 && sid != "S-1-5-80-0";
      if (sid != UserSid() && (!is_group || is_one_service)) found.push_back(sid);
    }
    constexpr auto kTokenAppContainerSid = static_cast<TOKEN_INFORMATION_CLASS>(31);
    auto container = TokenInformation(kTokenAppContainerSid);
    PSID sid = container.empty() ? nullptr : *reinterpret_cast<PSID*>(container.data());
    if (sid != nullptr) found.push_back(SidToString(sid));
    return found;
  }());
  return sids;
}

bool IsTrusted(PSID sid) {
  const std::string name = SidToString(sid);
  return IsWellKnownSid(sid, WinLocalSystemSid) ||
         IsWellKnownSid(sid, WinBuiltinAdministratorsSid) || (!name.empty() && name == UserSid()) ||
         std::count(SandboxSids().begin(), SandboxSids().end(), name) != 0;
}

// Returns null if the descriptor has no DACL or a NULL DACL. In both cases everyone has full
// access.
ACL* DaclOf(PSECURITY_DESCRIPTOR descriptor) {
  BOOL present = FALSE;
  BOOL defaulted = FALSE;
  ACL* dacl = nullptr;
  return GetSecurityDescriptorDacl(descriptor, &present, &dacl, &defaulted) && present ? dacl
                                                                                       : nullptr;
}

Result<std::string> ReadOwnerAndDacl(const FileRef& ref) {
  constexpr SECURITY_INFORMATION kParts = OWNER_SECURITY_INFORMATION | DACL_SECURITY_INFORMATION;
  // Try the caller's own handle first. It may have READ_CONTROL even if a new open would be denied.
  if (ref.name == nullptr) {
    auto direct = ReadDescriptor(Native(ref.base), kParts);
    if (direct.error.code != EPERM) return direct;
  }
  const auto file = Open(ref, READ_CONTROL, "getacl");
  if (file.error) return file.error;
  return ReadDescriptor(file.value.get(), kParts);
}

bool IsVolumeRoot(HANDLE handle) { return FinalPath(handle, VOLUME_NAME_NONE).size() == 1; }

Result<LocalMemory> ParseSddl(const std::string& text) {
  const std::wstring wide(text.begin(), text.end());
  PSECURITY_DESCRIPTOR descriptor = nullptr;
  if (!ConvertStringSecurityDescriptorToSecurityDescriptorW(wide.c_str(), SDDL_REVISION_1,
                                                            &descriptor, nullptr)) {
    return LastError("setacl");
  }
  return LocalMemory(descriptor);
}

Error WriteDacl(const FileRef& ref, PSECURITY_DESCRIPTOR descriptor, bool propagate) {
  const auto file = Open(ref, READ_CONTROL | WRITE_DAC, "setacl");
  if (file.error) return file.error;
  constexpr SECURITY_INFORMATION kParts =
      DACL_SECURITY_INFORMATION | PROTECTED_DACL_SECURITY_INFORMATION;
  // SetSecurityInfo sets the DACL. On a directory, it also updates the inherited ACL entries of
  // every file below. That update cannot be interrupted and could cover a whole drive, so the call
  // is skipped for a drive's root. A recursive walk passes false for `propagate`, because the walk
  // visits those files itself.
  if (propagate && !IsVolumeRoot(file.value.get())) {
    const DWORD code = SetSecurityInfo(file.value.get(), SE_FILE_OBJECT, kParts, nullptr, nullptr,
                                       DaclOf(descriptor), nullptr);
    if (code != ERROR_SUCCESS) return Translate(code, "setacl");
  }
  // SetKernelObjectSecurity is needed even if SetSecurityInfo has just set the DACL. Under Wine,
  // SetSecurityInfo ignores PROTECTED_DACL_SECURITY_INFORMATION, and so adds the entries inherited
  // from the parent directory to the new DACL.
  return SetKernelObjectSecurity(file.value.get(), kParts, descriptor) ? Error{}
                                                                       : LastError("setacl");
}

}  // namespace

std::string EntriesOf(ACL* list) {
  std::string entries;
  void* ace = nullptr;
  for (DWORD index = 0; list != nullptr && index < list->AceCount && GetAce(list, index, &ace);
       ++index) {
    entries.append(static_cast<char*>(ace), static_cast<ACE_HEADER*>(ace)->AceSize);
  }
  return entries;
}

std::string ComparableDacl(PSECURITY_DESCRIPTOR descriptor) {
  SECURITY_DESCRIPTOR_CONTROL control = 0;
  DWORD revision = 0;
  GetSecurityDescriptorControl(descriptor, &control, &revision);
  ACL* dacl = DaclOf(descriptor);
  if (dacl == nullptr) return "null";
  return ((control & SE_DACL_PROTECTED) != 0 ? "protected" : "inheriting") + EntriesOf(dacl);
}

Result<std::string> ReadDescriptor(HANDLE file, SECURITY_INFORMATION parts) {
  DWORD flags = 0;
  if (GetVolumeInformationByHandleW(file, nullptr, 0, nullptr, nullptr, &flags, nullptr, 0) &&
      (flags & FILE_PERSISTENT_ACLS) == 0) {
    return Error{ENOTSUP, "getacl"};
  }
  std::string bytes;
  for (DWORD size = 512; size > bytes.size();) {
    bytes.resize(size);
    if (GetKernelObjectSecurity(file, parts, bytes.data(), size, &size)) {
      bytes.resize(GetSecurityDescriptorLength(bytes.data()));
      return bytes;
    }
    if (GetLastError() != ERROR_INSUFFICIENT_BUFFER) break;
  }
  return LastError("getacl");
}

std::vector<std::string> Principals() {
  auto names = SidsIn(TokenGroups, SE_GROUP_ENABLED);
  names.insert(names.begin(), UserSid());
  for (const std::string& sid : SandboxSids()) names.push_back("sandbox " + sid);
  return names;
}

Result<LocalMemory> PrivateDescriptor(bool directory) {
  if (UserSid().empty()) return Error{EPERM, "setacl"};
  std::string text = "D:P";
  std::vector<std::string> admitted = SandboxSids();
  admitted.insert(admitted.begin(), {UserSid(), "SY", "BA"});
  for (const std::string& who : admitted) {
    text += std::string(directory ? "(A;OICI;FA;;;" : "(A;;FA;;;") + who + ")";
  }
  return ParseSddl(text);
}

bool GrantOwnerFullControl(const FileRef& ref) {
  const auto descriptor = ParseSddl("D:P(A;;FA;;;OW)");
  return !descriptor.error && !WriteDacl(ref, descriptor.value.get(), false);
}

bool IsPrivate(PSECURITY_DESCRIPTOR descriptor) {
  ACL* dacl = DaclOf(descriptor);
  if (dacl == nullptr) return false;
  for (DWORD index = 0; index < dacl->AceCount; ++index) {
    void* entry = nullptr;
    if (!GetAce(dacl, index, &entry)) return false;
    auto* ace = static_cast<ACCESS_ALLOWED_ACE*>(entry);
    if (ace->Header.AceType == ACCESS_DENIED_ACE_TYPE) continue;
    if (ace->Header.AceType != ACCESS_ALLOWED_ACE_TYPE) return false;
    if (!IsTrusted(&ace->SidStart)) return false;
  }
  return true;
}

bool HasTrustedOwner(PSECURITY_DESCRIPTOR descriptor) {
  PSID owner = nullptr;
  BOOL defaulted = FALSE;
  return GetSecurityDescriptorOwner(descriptor, &owner, &defaulted) && owner != nullptr &&
         IsTrusted(owner);
}

Result<Acl> ReadAcl(const FileRef& ref, const Info& /*info*/) {
  auto descriptor = ReadOwnerAndDacl(ref);
  if (descriptor.error) return descriptor.error;
  return Acl{std::move(descriptor.value), ""};
}

Result<bool> TightenAcl(const FileRef& ref, const Info& info, bool dry_run, bool propagate) {
  // The TypeScript code knows a drive's root by its path, which an open directory does not have.
  if (info.type == Type::kDirectory && IsVolumeRoot(Open(ref, 0, "setacl").value.get()))
    return Error{Code::kIsPreserved, "chmod"};
  auto now = ReadOwnerAndDacl(ref);
  if (now.error) return now.error.code == ENOTSUP ? kNotKept : now.error;
  const bool is_open = !IsPrivate(now.value.data()) || !HasTrustedOwner(now.value.data());
  // A private DACL that inherits nothing is kept, because it may be stricter than ours.
  if (!is_open && ComparableDacl(now.value.data()).rfind("protected", 0) == 0) return false;
  const Error error = dry_run ? Error{} : ResetAcl(ref, info, 0, propagate && is_open).error;
  return {is_open && !error, error};
}

Result<bool> ResetAcl(const FileRef& ref, const Info& info, uint32_t mode, bool propagate) {
  // If the mode gives the group or others access, the file keeps the ACL that it inherited.
  if (!IsPrivateMode(mode)) return false;
  const auto wanted = PrivateDescriptor(info.type == Type::kDirectory);
  if (wanted.error) return wanted.error;
  auto before = ReadOwnerAndDacl(ref);
  if (before.error) return before.error.code == ENOTSUP ? kNotKept : before.error;
  // An owner can always change the DACL, so a file that belongs to another user cannot be private.
  if (!HasTrustedOwner(before.value.data())) return Error{EPERM, "setacl"};
  if (ComparableDacl(before.value.data()) == ComparableDacl(wanted.value.get())) return false;

  if (auto error = WriteDacl(ref, wanted.value.get(), propagate)) {
    return error.code == ENOTSUP ? kNotKept : error;
  }
  // Wine stores both the DACL and the read-only attribute in the Unix mode, so setting the DACL can
  // clear the attribute. Set it again.
  if (info.mode == 0444 && Stat(ref).value.mode == 0666) {
    if (auto error = SetMode(ref, info.mode)) return error;
  }
  auto after = ReadOwnerAndDacl(ref);
  if (after.error) return after.error;
  if (!IsPrivate(after.value.data())) return kNotKept;
  return ComparableDacl(after.value.data()) != ComparableDacl(before.value.data());
}

}  // namespace perms::os
