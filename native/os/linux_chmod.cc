// Changes a mode without following a symbolic link. Since Linux 6.6, fchmodat2 does that directly.
// If fchmodat2 is unavailable, the file is opened with O_PATH | O_NOFOLLOW. fchmod refuses an
// O_PATH descriptor, so chmod is called on /proc/self/fd/N instead. That path always leads to the
// file that was opened.
#include <sys/stat.h>
#include <sys/syscall.h>

#include "holder.h"
#include "linux.h"

namespace perms::os {
namespace {

// Unlike a normal open, O_PATH needs no permission on the file and has no effect on a device.
// Closing the descriptor does not release the process's fcntl locks on the file either.
int OpenWithPathFlag(const FileRef& ref) {
  return Retry([&] { return openat(BaseOf(ref), ref.name, O_PATH | O_NOFOLLOW | O_CLOEXEC); });
}

class ProcHolder final : public Holder {
 public:
  // This opens /proc/thread-self, which is a separate directory for each thread. With /proc/self,
  // all the threads of a walk would contend in the kernel for one directory.
  ProcHolder() : fd_directory_(open("/proc/thread-self/fd", O_PATH | O_DIRECTORY | O_CLOEXEC)) {}

  Handle Hold(const FileRef& ref) override {
    held_.reset();
    if (!fd_directory_) return kNoHandle;
    return held_.emplace(OpenWithPathFlag(ref)).get();
  }

  Error SetMode(uint32_t mode) override {
    const std::string name = std::to_string(held_->get());
    return os::SetMode({fd_directory_.get(), name.c_str(), true}, mode);
  }

 private:
  Descriptor fd_directory_;
  std::optional<Descriptor> held_;
};

Error SetModeThroughProc(const FileRef& ref, uint32_t mode) {
  const Descriptor file(OpenWithPathFlag(ref));
  if (!file) return {errno, "chmod"};
  const auto info = Stat({file.get()});
  if (info.error) return {info.error.code, "chmod"};
  if (info.value.type == Type::kLink) return {ENOTSUP, "chmod"};
  if (const auto path = ProcPath(file.get())) {
    const Error error = SetMode(AtPath(*path, true), mode);
    // The file is open, so ENOENT can only mean that /proc has been unmounted.
    if (error.code != ENOENT) return error;
  }
  // Without /proc, the only way left is fchmod, which refuses an O_PATH descriptor. So the file
  // must be opened again without O_PATH. That is safe only for a directory. Opening a device can
  // have side effects, and closing a regular file releases the process's fcntl locks on that file.
  const Descriptor directory(OpenDirectory({file.get(), "."}));
  return directory ? SetMode({directory.get()}, mode) : Error{Code::kNoSafeCall, "chmod"};
}

}  // namespace

std::unique_ptr<Holder> Holder::Create() {
  if (HasCall(kFchmodat2) || !ProcPath(0)) return nullptr;
  return std::make_unique<ProcHolder>();
}

Error SetModeNoFollow(const FileRef& ref, uint32_t mode) {
  if (!HasCall(kFchmodat2)) return SetModeThroughProc(ref, mode);
  return Try("chmod",
             [&] { return syscall(kFchmodat2, BaseOf(ref), ref.name, mode, AT_SYMLINK_NOFOLLOW); });
}

}  // namespace perms::os
