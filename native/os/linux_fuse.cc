// Works around the FUSE servers that need it. statfs gives all of them one type, so only the mount
// table tells them apart.
#include <sched.h>
#include <sys/sysmacros.h>

#include <chrono>

#include "linux.h"

namespace perms::os {
namespace {

// Returns the type in the mount table's line for `device`, such as "fuse.sshfs".
std::string MountTypeOf(uint64_t device) {
  const std::string table = ReadProc("/proc/self/mountinfo");
  const size_t line =
      table.find(" " + std::to_string(major(device)) + ":" + std::to_string(minor(device)) + " /");
  const size_t dash = table.find(" - ", line);
  if (dash == std::string::npos) return "";
  return table.substr(dash + 3, table.find(' ', dash + 3) - dash - 3);
}

// Opens and closes a regular file. Closing any descriptor of a file releases the fcntl locks that
// the process holds on it. So where possible, this runs on a thread with descriptors of its own.
void OpenAndClose(const FileRef& ref) {
  const std::string path = ref.name != nullptr ? ref.name : ProcPath(BaseOf(ref)).value_or("");
  const bool follows = ref.follow || ref.name == nullptr;
  const int flags = O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC | (follows ? 0 : O_NOFOLLOW);
  OnThrowawayThread([&] {
    if (MayTryOptionalCalls()) unshare(CLONE_FILES);
    const Descriptor file(Retry([&] { return openat(BaseOf(ref), path.c_str(), flags); }));
  });
}

// Sets the times of a file to those that it has.
void RewriteTimes(const FileRef& ref) {
  struct stat status {};
  const char* name = ref.name == nullptr ? "." : ref.name;
  const int flags = ref.follow ? 0 : AT_SYMLINK_NOFOLLOW;
  if (fstatat(BaseOf(ref), name, &status, flags) != 0) return;
  const timespec times[] = {status.st_atim, status.st_mtim};
  Retry([&] { return utimensat(BaseOf(ref), name, times, flags); });
}

// Whether the file is on a FUSE mount whose type in the mount table is `type`.
bool IsOnFuse(const FileRef& ref, const Info& info, std::string_view type) {
  if (!info.may_be_remote) return false;
  // A walk asks about every entry, so the last answer is kept. It is kept only briefly, because
  // after an unmount, another filesystem can get the same device number.
  thread_local struct {
    uint64_t device;
    std::chrono::steady_clock::time_point expiry;
    char type[32];
  } last{};
  const auto now = std::chrono::steady_clock::now();
  if (last.device != info.id.device || now >= last.expiry) {
    constexpr uint32_t kFuseMagic = 0x65735546;
    const uint32_t kind = FilesystemOf(ref).kind;
    last = {info.id.device, now + std::chrono::milliseconds(50), {}};
    if (kind == kFuseMagic || kind == Filesystem::kUnidentified)
      MountTypeOf(info.id.device).copy(last.type, sizeof last.type - 1);
  }
  return last.type == type;
}

}  // namespace

Error WithoutFalseEio(const FileRef& ref, Error error) {
  if (error.code == EIO && IsOnFuse(ref, Stat(ref).value, "fuse.rclone")) error.code = ENOTSUP;
  return error;
}

// sshfs keeps a file's attributes for 20 seconds, unless the file is opened or changed. The kernel
// never asks it to open a directory in that way, so a directory gets a change that has no effect.
// A chown to the same owner would do too, but with sshfs's option "uid", that owner is made up.
bool RefreshServerCache(const FileRef& ref, const Info& info) {
  if (info.type == Type::kLink || !IsOnFuse(ref, info, "fuse.sshfs")) return false;
  if (info.type == Type::kFile) OpenAndClose(ref);
  if (info.type == Type::kDirectory) RewriteTimes(ref);
  return true;
}

}  // namespace perms::os
