// A library to preload. It gives answers that only some file servers and containers give, and that
// the servers in the guest cannot be made to give.
//   NFS4_ACL=FILE          every path that ends in "/on-nfs" has FILE's bytes as its NFSv4 ACL
//   NFS4_KEY=NAME          the attribute that holds that ACL, if it is not system.nfs4_acl
//   NO_POSIX_ACL=NUMBER    the errno for that path's other attributes, if it is not ENOTSUP
//   STATFS_TYPE=NUMBER     statfs gives that type for every path below a directory "mounted"
//   STATX_ANSWER=NUMBER    statx returns that number, or fails with that errno if it is negative
// A write of the text "secret" fails with EIO if the file has a POSIX ACL at that moment.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/vfs.h>
#include <sys/xattr.h>
#include <unistd.h>

static long fail(int number) {
  errno = number;
  return -1;
}

long syscall(long call, ...) {
  long given[6];
  va_list list;
  va_start(list, call);
  for (int at = 0; at < 6; ++at) given[at] = va_arg(list, long);
  va_end(list);
  const char* answer = call == SYS_statx ? getenv("STATX_ANSWER") : NULL;
  if (answer && atoi(answer) < 0) return fail(-atoi(answer));
  if (answer) {
    errno = 0;
    return atoi(answer);
  }
  static long (*real)(long, ...);
  if (!real) real = dlsym(RTLD_NEXT, "syscall");
  return real(call, given[0], given[1], given[2], given[3], given[4], given[5]);
}

static ssize_t get(long call, const char* path, const char* key, void* value, size_t size) {
  const char* name = strrchr(path, '/');
  if (!name || strcmp(name, "/on-nfs") != 0) return syscall(call, path, key, value, size);
  if (strcmp(key, getenv("NFS4_KEY") ?: "system.nfs4_acl") != 0)
    return fail(getenv("NO_POSIX_ACL") ? atoi(getenv("NO_POSIX_ACL")) : ENOTSUP);
  const int fd = open(getenv("NFS4_ACL"), O_RDONLY);
  const ssize_t length = size == 0 ? lseek(fd, 0, SEEK_END) : read(fd, value, size);
  close(fd);
  return length;
}

ssize_t getxattr(const char* path, const char* key, void* value, size_t size) {
  return get(SYS_getxattr, path, key, value, size);
}

ssize_t lgetxattr(const char* path, const char* key, void* value, size_t size) {
  return get(SYS_lgetxattr, path, key, value, size);
}

// An ACL that is set takes the place of the one in the file NFS4_ACL.
int setxattr(const char* path, const char* key, const void* value, size_t size, int flags) {
  if (!getenv("NFS4_KEY")) return syscall(SYS_setxattr, path, key, value, size, flags);
  if (strcmp(key, getenv("NFS4_KEY")) != 0) return fail(ENOTSUP);
  const int fd = open(getenv("NFS4_ACL"), O_WRONLY | O_TRUNC);
  return syscall(SYS_write, fd, value, size) < 0 ? -1 : close(fd);
}

int statfs64(const char* path, struct statfs64* status) {
  const int result = syscall(SYS_statfs, path, status);
  if (getenv("STATFS_TYPE") && strstr(path, "/mounted"))
    status->f_type = strtol(getenv("STATFS_TYPE"), NULL, 0);
  return result;
}

int statfs(const char* path, struct statfs* status) {
  return statfs64(path, (struct statfs64*)status);
}

ssize_t write(int fd, const void* data, size_t size) {
  const int is_secret = size == 6 && memcmp(data, "secret", size) == 0;
  if (is_secret && fgetxattr(fd, "system.posix_acl_access", NULL, 0) > 0) return fail(EIO);
  return syscall(SYS_write, fd, data, size);
}
