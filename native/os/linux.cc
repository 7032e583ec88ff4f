#include "linux.h"

#include <sched.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/syscall.h>
#include <sys/vfs.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdlib>
#include <cstring>
#include <system_error>
#include <thread>

namespace perms::os {
namespace {

constexpr int kProcMagic = 0x9fa0;

// A seccomp filter may kill the process for a call that it does not know, and it cannot be asked
// first. So under a filter we make no optional call unless the user vouches for it.
bool MayTryOptionalCalls() {
  static const bool allowed = [] {
    const char* choice = getenv("POSIX_PERMS_OPTIONAL_SYSCALLS");
    if (choice != nullptr && strcmp(choice, "0") == 0) return false;
    if (choice != nullptr && strcmp(choice, "1") == 0) return true;
    const int filter = prctl(PR_GET_SECCOMP, 0, 0, 0, 0);
    return filter == 0 || (filter == -1 && errno == EINVAL);
  }();
  return allowed;
}

// A kernel that has the call rejects these flags before it looks at anything else.
bool Probe(NewCall call) {
  return MayTryOptionalCalls() && syscall(call, -1L, "", -1L, -1L, 0L, 0L) == -1 && errno == EINVAL;
}

// For work that changes a thread's ids or mask for good. False if no thread can be had.
template <class Work>
bool OnThrowawayThread(Work work) {
  try {
    std::thread(work).join();
    return true;
  } catch (const std::system_error&) {
    return false;
  }
}

// Gives `work` the process's mask, on a thread whose own mask is 0. False if it could not run.
template <class Work>
bool WithoutUmask(Work work) {
  bool ran = false;
  if (!MayTryOptionalCalls()) return ran;
  OnThrowawayThread([&] {
    ran = unshare(CLONE_FS) == 0;
    if (ran) work(umask(0));
  });
  return ran;
}

std::optional<uint32_t> UmaskFromProc() {
  const Descriptor fd(open("/proc/self/status", O_RDONLY | O_CLOEXEC));
  std::array<char, 256> text{};  // The mask is on the second line, since Linux 4.7.
  if (!fd || read(fd.get(), text.data(), text.size() - 1) <= 0) return std::nullopt;
  constexpr std::string_view kLabel = "\nUmask:";
  const char* line = strstr(text.data(), kLabel.data());
  if (line == nullptr) return std::nullopt;
  return static_cast<uint32_t>(strtoul(line + kLabel.size(), nullptr, 8));
}

// statx(2) fills 256 bytes. Old C libraries have no declaration of them.
struct Attributes {
  uint64_t before;
  uint64_t set;
  std::array<uint64_t, 5> between;
  uint64_t known;
  std::array<uint64_t, 24> after;
};
static_assert(sizeof(Attributes) == 256);

std::optional<bool> HasAttribute([[maybe_unused]] const Place& place, uint64_t attribute) {
  Attributes attributes{};
#ifdef SYS_statx
  constexpr int kNoAutomount = 0x800;
  const int flags = kNoAutomount | AT_EMPTY_PATH | (place.follow ? 0 : AT_SYMLINK_NOFOLLOW);
  const char* name = place.name == nullptr ? "" : place.name;
  // Safe under any filter that Node itself survives: libuv makes this call too.
  if (syscall(SYS_statx, BaseOf(place), name, flags, 0, &attributes) != 0) return {};
#endif
  if (((attributes.known | attributes.set) & attribute) == 0) return std::nullopt;
  return (attributes.set & attribute) != 0;
}

}  // namespace

bool HasCall(NewCall call) {
  static const bool access = Probe(kFaccessat2);
  static const bool chmod = Probe(kFchmodat2);
  static const bool xattr = Probe(kRemovexattrat);
  if (call == kFaccessat2) return access;
  return call == kFchmodat2 ? chmod : xattr;
}

std::optional<std::string> ProcPath(int fd) {
  // In a chroot, /proc may be a plain directory that anyone filled with links.
  static std::atomic<bool> mounted{false};
  if (!mounted) {
    struct statfs status {};
    if (statfs("/proc/self/fd", &status) != 0 || status.f_type != kProcMagic) return std::nullopt;
    mounted = true;
  }
  return "/proc/self/fd/" + std::to_string(fd);
}

Error SetModeNoFollow(const Place& place, uint32_t mode) {
  const int base = BaseOf(place);
  if (HasCall(kFchmodat2)) {
    return Try("chmod",
               [&] { return syscall(kFchmodat2, base, place.name, mode, AT_SYMLINK_NOFOLLOW); });
  }
  // O_PATH needs no permission, wakes no device, and drops no fcntl lock when it is closed.
  const Descriptor pin(
      Retry([&] { return openat(base, place.name, O_PATH | O_NOFOLLOW | O_CLOEXEC); }));
  if (!pin) return {errno, "chmod"};
  const auto info = Stat({pin.get()});
  if (info.error) return {info.error.code, "chmod"};
  if (info.value.type == Type::kLink) return {ENOTSUP, "chmod"};
  if (const auto path = ProcPath(pin.get())) {
    const Error error = SetMode(AtPath(*path, true), mode);
    if (error.code != ENOENT) return error;  // The file is pinned, so /proc is what has gone.
  }
  // With neither fchmodat2 nor /proc, only a directory can be opened without harm.
  const Descriptor directory(OpenDirectory({pin.get(), "."}));
  return directory ? SetMode({directory.get()}, mode) : Error{Code::kNoSafeCall, "chmod"};
}

Result<uint32_t> GetUmask() {
  std::optional<uint32_t> mask = UmaskFromProc();
  if (mask || WithoutUmask([&](mode_t found) { mask = found; })) return *mask;
  return ProbeUmask();
}

std::vector<std::string> Principals() { return {}; }

Error Access(const std::string& path, uint32_t rights) {
  const int how = static_cast<int>(rights);
  const auto with_real_ids = [&] {
    return Try("access", [&] { return access(path.c_str(), how); });
  };
  if (HasCall(kFaccessat2)) {
    return Try("access",
               [&] { return syscall(kFaccessat2, AT_FDCWD, path.c_str(), how, AT_EACCESS); });
  }
  if (getuid() == geteuid() && getgid() == getegid()) {
    // The C library counts capabilities if it can, but an old filter answers its call with EPERM.
    const Error error =
        Try("access", [&] { return faccessat(AT_FDCWD, path.c_str(), how, AT_EACCESS); });
    return error.code == EPERM ? with_real_ids() : error;
  }
  // Old C libraries would guess from the mode. The raw calls change the ids of one thread alone.
  Error error{EAGAIN, "access"};
  OnThrowawayThread([&] {
    const bool switched = syscall(SYS_setresgid, getegid(), -1, -1) == 0 &&
                          syscall(SYS_setresuid, geteuid(), -1, -1) == 0;
    error = switched ? with_real_ids() : Error{ENOSYS, "access"};
  });
  return error;
}

uint32_t Restrictions(const Place& place) {
  constexpr uint64_t kImmutableAttribute = 0x10;
  uint32_t found = SupportsAcls(place) ? 0U : Restriction::kNoAcls;
  struct statfs status {};
  if (Retry([&] {
        return place.name == nullptr ? fstatfs(BaseOf(place), &status)
                                     : statfs(place.name, &status);
      }) == 0) {
    if ((status.f_flags & ST_RDONLY) != 0) found |= Restriction::kReadOnlyMount;
    if ((status.f_flags & ST_NOEXEC) != 0) found |= Restriction::kNoExecMount;
    if (status.f_type == kProcMagic) found |= Restriction::kMagicLinks;
  }
  if (HasAttribute(place, kImmutableAttribute).value_or(false)) found |= Restriction::kImmutable;
  return found;
}

bool KeepsModes(Handle directory) {
  // ext2 to ext4, XFS, Btrfs, tmpfs, ramfs, F2FS, ZFS and bcachefs.
  constexpr std::array<uint32_t, 8> kKinds{0xef53,     0x58465342, 0x9123683e, 0x01021994,
                                           0x858458f6, 0xf2f52010, 0x2fc12fc1, 0xca451a4e};
  struct statfs status {};
  return fstatfs(static_cast<int>(directory), &status) == 0 &&
         std::find(kKinds.begin(), kKinds.end(), static_cast<uint32_t>(status.f_type)) !=
             kKinds.end();
}

bool IsAppendOnly(const std::string& directory) {
  constexpr uint64_t kAppendAttribute = 0x20;
  return HasAttribute(AtPath(directory, true), kAppendAttribute).value_or(false);
}

bool IgnoresOwners(const Place& /*place*/) { return false; }

std::optional<bool> IsMountPoint(const Place& place) {
  constexpr uint64_t kMountRootAttribute = 0x2000;  // Linux 5.8
  return HasAttribute(place, kMountRootAttribute);
}

Handle Pin(const std::string& directory) {
  return Retry([&] { return open(directory.c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC); });
}

Result<int> CreateExclusive(const Place& place, uint32_t mode) {
  const int fd = Retry([&] {
    return openat(BaseOf(place), place.name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
  });
  return fd >= 0 ? Result<int>(fd) : Error{errno, "open"};
}

Error Flush(int fd) {
  return Try("fsync", [&] { return fsync(fd); });
}

Error MakeDirectory(const std::string& parent, const std::string& path, uint32_t mode) {
  // Group bits would switch on the entries that a default ACL hands down.
  const uint32_t first = mode & (HasDefaultAcl(parent) ? 01700 : 01777);
  Error error;
  const auto make = [&](mode_t /*mask*/) {
    error = Try("mkdir", [&] { return mkdir(path.c_str(), first); });
  };
  // A chmod by someone outside the group drops an inherited set-group-id bit, so try to need none.
  const bool inherits = (Stat(AtPath(parent, true)).value.mode & S_ISGID) != 0;
  if (!inherits || !WithoutUmask(make)) make(0);
  return error;
}

Error RenameExclusive(const Place& from, const Place& to) {
  constexpr unsigned kNoReplace = 1;
  const Error error = Try("rename", [&] {
    return syscall(SYS_renameat2, BaseOf(from), from.name, BaseOf(to), to.name, kNoReplace);
  });
  return error.code == EINVAL || error.code == ENOSYS ? Error{ENOTSUP, "rename"} : error;
}

}  // namespace perms::os
