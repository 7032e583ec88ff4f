// Helpers and declarations that the files for Linux and macOS share.
#pragma once

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "os.h"

namespace perms::os {

class Descriptor {
 public:
  explicit Descriptor(int fd) : fd_(fd) {}
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor() {
    if (fd_ >= 0) close(fd_);
  }
  explicit operator bool() const { return fd_ >= 0; }
  int get() const { return fd_; }
  int Release() { return std::exchange(fd_, -1); }

 private:
  int fd_;
};

// Repeats a system call for as long as it fails with EINTR. On network and FUSE filesystems, a
// signal can interrupt any call.
template <class Call>
auto Retry(Call call) {
  for (;;) {
    auto result = call();
    if (result != -1 || errno != EINTR) return result;
  }
}

template <class Call>
Error Try(const char* name, Call call) {
  return Retry(call) == -1 ? Error{errno, name} : Error{};
}

// Reads one extended attribute, or the list of attribute names, into `value`. `get(buffer, size)`
// does the reading, and must behave like getxattr: given a null buffer, it returns the size needed.
template <class Get>
Error ReadXattrBuffer(const char* call, std::string& value, Get get) {
  constexpr int kMaxTries = 8;
  // The attribute may grow between asking for its size and reading it.
  constexpr size_t kExtraRoom = 65536;
  for (int tries = 0; tries < kMaxTries; ++tries) {
    // Ask only for the size first. That is a cheap way to learn that the attribute does not exist,
    // which is the case for most files.
    ssize_t size = Retry([&] { return get(nullptr, 0); });
    std::vector<char> buffer(size > 0 ? static_cast<size_t>(size) + kExtraRoom : 0);
    if (size > 0) size = Retry([&] { return get(buffer.data(), buffer.size()); });
    if (size < 0 && errno != ERANGE) return {errno, call};
    // Try again if the buffer was too small or is completely full. A full buffer may hold only part
    // of the value, because macOS truncates a resource fork without an error.
    if (size < 0 || (size > 0 && static_cast<size_t>(size) >= buffer.size())) continue;
    value.assign(buffer.begin(), buffer.begin() + size);
    return {};
  }
  return {ERANGE, call};
}

inline int BaseOf(const FileRef& ref) {
  return ref.base == kNoHandle ? AT_FDCWD : static_cast<int>(ref.base);
}

// --- From posix.cc, posix_process.cc and posix_create.cc

Type TypeOf(mode_t mode);
const char* StatCallName(const FileRef& ref);
// Calls fstat or fstatat, which a network filesystem may answer from its cache.
Result<Info> PlainStat(const FileRef& ref);
int OpenDirectory(const FileRef& ref);
Type ListedType(unsigned char type);
// Finds the umask by creating a temporary directory with mode 0777 and reading back its mode.
Result<uint32_t> ProbeUmask();
// Calls openat with O_CREAT and O_EXCL, and returns the descriptor. The umask and any inherited ACL
// apply.
Result<int> CreatePlainly(const FileRef& ref, uint32_t mode);
// Gives `to` the owner and group in `info`. `acl_source` has the ACL that `to` will end up with.
Error CopyOwner(const Info& info, Handle to, const FileRef& acl_source);

// --- Functions that Linux and macOS each implement in their own way

Error SetModeNoFollow(const FileRef& ref, uint32_t mode);
// Creates a file that must not exist yet, and returns its descriptor. `mode` must have no group or
// other bits. On macOS the new file inherits no ACL, whereas a file from CreatePlainly does.
Result<int> CreateExclusive(const FileRef& ref, uint32_t mode);
Error Flush(int fd);
// rclone on Linux has neither extended attributes nor hard links, and says so with EIO. For a file
// on such a mount, this changes that error to ENOTSUP.
Error WithoutFalseEio(const FileRef& ref, Error error);
// Renames `from` only if `to` does not exist. Fails with ENOTSUP if the kernel or the filesystem
// has no such rename.
Error RenameExclusive(const FileRef& from, const FileRef& to);

}  // namespace perms::os
