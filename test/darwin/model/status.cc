// The calls that read and change a file's mode, owner and flags, and that ask about its volume.
#include <cstdlib>
#include <cstring>

#include "model.h"

namespace model {
namespace {

int Stat(const File& file, struct darwin_stat* status) {
  if (file.error == 0) *status = {file.status, file.Flags()};
  return Answer(file.error);
}

int StatVolume(const File& file, struct darwin_statfs* volume) {
  volume->f_flags = file.area.mount_flags;
  strcpy(volume->f_fstypename, file.area.type);
  return Answer(file.error);
}

// Notes the state that a successful change has left.
int Changed(const char* call, int base, const char* name, bool follow, int result) {
  if (result != 0 || getenv("DARWIN_MODEL_JOURNAL") == nullptr) return result;
  const File file = File::At(base, name, follow);
  Note(call, &file);
  return 0;
}

// vnode_authattr
int ChangeMode(int base, const char* name, bool follow, mode_t mode) {
  const File file = File::At(base, name, follow);
  if (const int error = Authorize(file, kWriteSecurity)) return Answer(error);
  if (file.area.Has(Area::kMadeUpModes)) return 0;
  // Where Linux drops the bit.
  if ((mode & S_ISGID) != 0 && geteuid() != 0 && !IsMember(file.status.st_gid))
    return Answer(EPERM);
  if (S_ISLNK(file.status.st_mode)) {
    file.Set("link-mode", std::to_string(mode));
    return 0;
  }
  const int flags = follow ? 0 : AT_SYMLINK_NOFOLLOW;
  const int result = name == nullptr ? fchmod(base, mode) : fchmodat(base, name, mode, flags);
  return Changed("chmod", base, name, follow, result);
}

}  // namespace
}  // namespace model

using namespace model;

int darwin_fstatat(int base, const char* name, struct darwin_stat* status, int flags) {
  return Stat(File::At(base, name, (flags & AT_SYMLINK_NOFOLLOW) == 0), status);
}
int darwin_stat(const char* path, struct darwin_stat* status) {
  return darwin_fstatat(AT_FDCWD, path, status, 0);
}
int darwin_lstat(const char* path, struct darwin_stat* status) {
  return darwin_fstatat(AT_FDCWD, path, status, AT_SYMLINK_NOFOLLOW);
}
int darwin_fstat(int fd, struct darwin_stat* status) {
  return darwin_fstatat(fd, nullptr, status, 0);
}

int darwin_statfs(const char* path, struct darwin_statfs* volume) {
  return StatVolume(File::At(AT_FDCWD, path, true), volume);
}
int darwin_fstatfs(int fd, struct darwin_statfs* volume) {
  return StatVolume(File::At(fd, nullptr, true), volume);
}

// access1. Unlike exec_check_permissions, it is content with an ACL entry and no execute bit.
int darwin_faccessat(int base, const char* name, int wanted, int /*flags*/) {
  const File file = File::At(base, name, true);
  if (wanted == _DELETE_OK) return Answer(AuthorizeDelete(file, File::ParentOf(base, name)));
  int error = file.error;
  if (error == 0 && (wanted & R_OK) != 0) error = Authorize(file, kRead);
  if (error == 0 && (wanted & W_OK) != 0) error = Authorize(file, kWrite);
  if (error == 0 && (wanted & X_OK) != 0) error = Authorize(file, kExecute);
  return Answer(error);
}

int darwin_fchmod(int fd, mode_t mode) { return ChangeMode(fd, nullptr, true, mode); }
int darwin_fchmodat(int base, const char* name, mode_t mode, int flags) {
  return ChangeMode(base, name, (flags & AT_SYMLINK_NOFOLLOW) == 0, mode);
}

// vnode_setattr drops the request where owners are ignored.
int darwin_fchown(int fd, uid_t uid, gid_t gid) {
  const File file = File::At(fd, nullptr, true);
  if (const int error = Authorize(file, kWriteSecurity)) return Answer(error);
  if ((file.area.mount_flags & MNT_IGNORE_OWNERSHIP) != 0) return 0;
  return Changed("chown", fd, nullptr, true, fchown(fd, uid, gid));
}

int darwin_fchflags(int fd, uint32_t flags) {
  const File file = File::At(fd, nullptr, true);
  const int error = Authorize(file, kWriteSecurity);
  if (error == 0) file.Set("flags", std::to_string(flags));
  return Answer(error);
}
