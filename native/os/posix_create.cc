// Creates, renames, removes and flushes files. Linux and macOS share this code.
#include <cstdio>

#include "posix.h"

namespace perms::os {
namespace {

constexpr uint32_t kAnyGroup = UINT32_MAX;  // Given this group, chown keeps the present one.

class PosixFile final : public NewFile {
 public:
  explicit PosixFile(int fd) : fd_(fd) {}
  Handle handle() const override { return fd_.get(); }

  Error Write(std::string_view data) override {
    while (!data.empty()) {
      const ssize_t written = Retry([&] { return write(fd_.get(), data.data(), data.size()); });
      if (written <= 0) return {written == 0 ? EIO : errno, "write"};
      data.remove_prefix(static_cast<size_t>(written));
    }
    return {};
  }

  Error Sync() override { return Flush(fd_.get()); }

  Error Close() override {
    return close(fd_.Release()) == 0 || errno == EINTR ? Error{} : Error{errno, "close"};
  }

  // rclone without a write cache creates an empty file some time after the close, and so too late
  // for the caller to remove it. If the file has any content, it is created during the close.
  bool Discard() override {
    if (Stat({fd_.get()}).value.may_be_remote) Write("\n");
    return false;
  }

 private:
  Descriptor fd_;
};

}  // namespace

Result<int> CreatePlainly(const FileRef& ref, uint32_t mode) {
  const int fd = Retry(
      [&] { return openat(BaseOf(ref), ref.name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode); });
  return fd >= 0 ? Result<int>(fd) : Error{errno, "open"};
}

Result<std::unique_ptr<NewFile>> NewFile::Create(const FileRef& ref, uint32_t mode, bool inherit) {
  // If `inherit` is false, an inherited ACL must not give anyone access, so the file is created
  // with only the owner's permission bits. The file may still inherit a POSIX ACL from its
  // directory. But the kernel limits that ACL's mask to the mode's group bits. The mask is
  // therefore empty, and no inherited entry grants any access.
  const auto fd = inherit ? CreatePlainly(ref, mode) : CreateExclusive(ref, mode & 0700);
  if (fd.error) return fd.error;
  return {std::make_unique<PosixFile>(fd.value)};
}

Result<bool> Rename(const FileRef& from, const FileRef& to, RenameMode mode) {
  Error error{ENOTSUP, "rename"};
  if (mode == RenameMode::kReplace) {
    error = Try("rename", [&] { return renameat(BaseOf(from), from.name, BaseOf(to), to.name); });
  } else if (mode == RenameMode::kExclusive) {
    error = RenameExclusive(from, to);
  }
  if (!error) return true;
  if (mode == RenameMode::kReplace || error.code != ENOTSUP) return error;
  // NFS and some FUSE filesystems do not support an exclusive rename, which fails if `to` exists.
  // link(2) also fails if `to` exists. So imitate the rename: link `from` to `to`, and unlink
  // `from`.
  const Error linked =
      Try("link", [&] { return linkat(BaseOf(from), from.name, BaseOf(to), to.name, 0); });
  if (linked)
    return linked.code == EPERM || linked.code == ENOSYS ? error : WithoutFalseEio(from, linked);
  return !Remove(from, Type::kFile);
}

Error Remove(const FileRef& ref, Type type) {
  const int flags = type == Type::kDirectory ? AT_REMOVEDIR : 0;
  return Try("unlink", [&] { return unlinkat(BaseOf(ref), ref.name, flags); });
}

Error CopyOwner(const Info& info, Handle to, const FileRef& acl_source) {
  const auto chown = [&](uint32_t gid) {
    const auto has_ids = [&] {
      const auto now = Stat({to});
      return !now.error && now.value.uid == info.uid && (gid == kAnyGroup || now.value.gid == gid);
    };
    if (has_ids()) return Error{};
    const Error error = Try("chown", [&] { return fchown(static_cast<int>(to), info.uid, gid); });
    // Some mounts ignore a chown but report success.
    return error || has_ids() ? error : Error{EPERM, "chown"};
  };
  const Error error = chown(info.gid);
  // A file's owner need not be in its group, as after `sudo chown`, and then cannot give a new file
  // that group. The error is EINVAL for a group that this user namespace does not map. The group is
  // dropped if no access depends on it, which requires all of the following:
  // - The mode gives the "group" class and the "other" class the same permissions.
  // - The set-group-ID bit is clear.
  // - There is no ACL.
  const bool bits_matter = (info.mode >> 3 & 0207) != (info.mode & 07);
  if ((error.code != EPERM && error.code != EINVAL) || bits_matter) return error;
  const auto acl = ReadAcl(acl_source, info);
  return acl.error || !acl.value.access.empty() ? error : chown(kAnyGroup);
}

Error SyncDirectory(const FileRef& ref) {
  const Descriptor fd(OpenDirectory(ref));
  const Error error = fd ? Flush(fd.get()) : Error{errno, "open"};
  // Three errors are ignored, because they leave no way to flush the directory:
  // - EACCES: the directory cannot be opened for reading.
  // - EINVAL: the filesystem cannot fsync a directory.
  // - EPERM from the open: macOS's privacy settings let the app use a file but not its directory.
  const bool denied = !fd && error.code == EPERM;
  return denied || error.code == EACCES || error.code == EINVAL ? Error{} : error;
}

}  // namespace perms::os
