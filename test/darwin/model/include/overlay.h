// Put in front of every source of the addon. It adds what macOS has in headers that Linux has too,
// and sends each call that the two systems answer differently to the model.
#pragma once

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdint>
#include <cstdio>

enum : uint32_t {
  UF_NODUMP = 0x1,
  UF_IMMUTABLE = 0x2,
  UF_APPEND = 0x4,
  UF_DATAVAULT = 0x80,
  UF_HIDDEN = 0x8000,
  SF_IMMUTABLE = 0x20000,
  SF_APPEND = 0x40000,
  SF_RESTRICTED = 0x80000,
};
enum : int { ENOATTR = ENODATA, F_FULLFSYNC = 51, RENAME_EXCL = 4, _DELETE_OK = 1 << 12 };
enum filesec_property_t { FILESEC_MODE = 4, FILESEC_ACL = 5 };
using filesec_t = struct FileSecurity*;

struct darwin_stat : stat {
  uint32_t st_flags;
};

extern "C" {
filesec_t filesec_init();
void filesec_free(filesec_t security);
int filesec_set_property(filesec_t security, filesec_property_t property, const void* value);
int openx_np(const char* path, int flags, filesec_t security);
int mkdirx_np(const char* path, filesec_t security);
int renamex_np(const char* from, const char* to, unsigned flags);

int darwin_stat(const char* path, struct darwin_stat* status);
int darwin_lstat(const char* path, struct darwin_stat* status);
int darwin_fstat(int fd, struct darwin_stat* status);
int darwin_fstatat(int base, const char* name, struct darwin_stat* status, int flags);
int darwin_faccessat(int base, const char* name, int wanted, int flags);
int darwin_open(const char* path, int flags, int mode = 0);
int darwin_openat(int base, const char* name, int flags, int mode = 0);
int darwin_mkdir(const char* path, mode_t mode);
int darwin_renameat(int from_base, const char* from, int to_base, const char* to);
int darwin_linkat(int from_base, const char* from, int to_base, const char* to, int flags);
int darwin_unlinkat(int base, const char* name, int flags);
int darwin_fchmod(int fd, mode_t mode);
int darwin_fchmodat(int base, const char* name, mode_t mode, int flags);
int darwin_fchown(int fd, uid_t uid, gid_t gid);
int darwin_fchflags(int fd, uint32_t flags);
int darwin_fcntl(int fd, int command, int argument = 0);
}

// The model itself still needs Linux's own.
#ifndef INSIDE_DARWIN_MODEL
#define stat darwin_stat
#define lstat darwin_lstat
#define fstat darwin_fstat
#define fstatat darwin_fstatat
#define faccessat darwin_faccessat
#define open darwin_open
#define openat darwin_openat
#define mkdir darwin_mkdir
#define renameat darwin_renameat
#define linkat darwin_linkat
#define unlinkat darwin_unlinkat
#define fchmod darwin_fchmod
#define fchmodat darwin_fchmodat
#define fchown darwin_fchown
#define fchflags darwin_fchflags
#define fcntl darwin_fcntl
#define statfs darwin_statfs
#define fstatfs darwin_fstatfs
#define listxattr darwin_listxattr
#define getxattr darwin_getxattr
#define fsetxattr darwin_fsetxattr
#endif
