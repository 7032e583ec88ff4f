// Checks access with the effective user and group IDs. faccessat2 does that directly. Older kernels
// have only access(2), which checks the real IDs. So if the real and effective IDs differ,
// access(2) is called on a temporary thread whose real IDs have been set to the effective IDs.
#include "linux.h"

namespace perms::os {
namespace {

// On 32-bit processors, the system calls without the suffix "32" take only 16-bit IDs.
#ifdef SYS_setresuid32
constexpr long kSetresuid = SYS_setresuid32, kSetresgid = SYS_setresgid32;
#else
constexpr long kSetresuid = SYS_setresuid, kSetresgid = SYS_setresgid;
#endif

Error WithRealIds(const std::string& path, uint32_t rights) {
  return Try("access", [&] { return access(path.c_str(), static_cast<int>(rights)); });
}

// Whether the process has a capability (CAP_DAC_OVERRIDE or CAP_DAC_READ_SEARCH) that grants the
// access that access(2) denied. For a user other than root, access(2) ignores capabilities, but
// open(2) honours them.
bool IsOverriddenByCapability(const std::string& path, uint32_t rights) {
  enum : uint64_t { kOverride = 1U << 1, kReadAndSearch = 1U << 2 };
  const uint64_t held = geteuid() == 0 ? 0 : ProcStatus("CapEff", 16).value_or(0);
  if ((held & (kOverride | kReadAndSearch)) == 0) return false;
  const FileRef ref = AtPath(path, true);
  const auto file = Stat(ref);
  if (file.error) return false;
  if (rights == R_OK || (rights == X_OK && file.value.type == Type::kDirectory)) return true;
  if ((held & kOverride) == 0) return false;
  const uint32_t restrictions = Restrictions(ref) | FilesystemOf(ref).restrictions;
  if (rights == W_OK)
    return (restrictions & (Restriction::kReadOnlyMount | Restriction::kImmutable)) == 0;
  return (file.value.mode & 0111) != 0 && (restrictions & Restriction::kNoExecMount) == 0;
}

Error WithEffectiveIds(const std::string& path, uint32_t rights) {
  if (HasCall(kFaccessat2)) {
    return Try("access",
               [&] { return syscall(kFaccessat2, AT_FDCWD, path.c_str(), rights, AT_EACCESS); });
  }
  // The C library's faccessat is not used as the fallback. Some versions of it call faccessat2,
  // which a seccomp filter may forbid. Other versions only guess the answer from the mode bits.
  Error error{EAGAIN, "access"};
  if (getuid() == geteuid() && getgid() == getegid()) {
    error = WithRealIds(path, rights);
  } else {
    // Set the real IDs to the effective IDs on a temporary thread. The raw system calls change only
    // the calling thread, whereas the C library's wrappers would change every thread.
    OnThrowawayThread([&] {
      const bool switched = syscall(kSetresgid, getegid(), -1, -1) == 0 &&
                            syscall(kSetresuid, geteuid(), -1, -1) == 0;
      error = switched ? WithRealIds(path, rights) : Error{ENOSYS, "access"};
    });
  }
  return error.code == EACCES && IsOverriddenByCapability(path, rights) ? Error{} : error;
}

}  // namespace

Error Access(const std::string& path, uint32_t rights) {
  const Error error = WithEffectiveIds(path, rights);
  if (error || (rights & X_OK) == 0) return error;
  // On FUSE, the server answers access(2), and may allow everything. But execve always requires at
  // least one execute bit.
  const Info info = Stat(AtPath(path, true)).value;
  return info.type == Type::kFile && (info.mode & 0111) == 0 ? Error{EACCES, "access"} : Error{};
}

}  // namespace perms::os
