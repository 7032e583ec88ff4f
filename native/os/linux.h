// Declarations that the files for Linux share.
#pragma once

#include <sys/syscall.h>

#include <functional>
#include <system_error>

#include "posix.h"

namespace perms::os {

// --- From linux_calls.cc: which of the newer system calls this process may use

// Old headers lack these call numbers. They are the same on every architecture that Node runs on.
enum NewCall : long {
  kFaccessat2 = 439,     // Linux 5.8
  kFchmodat2 = 452,      // Linux 6.6
  kGetxattrat = 464,     // Linux 6.13
  kListxattrat = 465,    // Linux 6.13
  kRemovexattrat = 466,  // Linux 6.13
};
// Whether the system call exists, and MayTryOptionalCalls allows it.
bool HasCall(NewCall call);
// Whether to make system calls that a seccomp filter might forbid. By default, this is true only if
// the process has no filter. The environment variable POSIX_PERMS_OPTIONAL_SYSCALLS overrides the
// default: 1 means true, and 0 means false.
bool MayTryOptionalCalls();

// --- From linux_proc.cc

constexpr int kProcMagic = 0x9fa0;
// Returns "/proc/self/fd/N", or nothing if procfs is not mounted on /proc.
std::optional<std::string> ProcPath(int fd);
// Returns the content of the file, or an empty string if it cannot be read.
std::string ReadProc(const char* path);
// Returns the number on the line of /proc/self/status that starts with `label`.
std::optional<uint64_t> ProcStatus(const std::string& label, int base);

// --- From linux_acl.cc

// Whether new files in the directory may inherit ACL entries. This is also true if the directory's
// ACL cannot be read.
bool HasDefaultAcl(const std::string& directory);
bool SupportsAcls(const FileRef& ref);

// --- From linux_xattr.cc: the extended attributes of a path, a name in a directory or an open file

namespace xattr {
// Succeeds if the attribute exists, without reading its value.
Error Find(const FileRef& ref, const char* key);
inline bool IsAbsent(const Error& error) { return error.code == ENODATA || error.code == ENOTSUP; }
Error Read(const FileRef& ref, const char* key, std::string& value);
// Reads the names of all attributes into `keys`, with a NUL after each name. `ref` must give the
// file by name, not as an open descriptor.
Error List(const FileRef& ref, std::string& keys);
Error Write(const FileRef& ref, const char* key, const std::string& value);
Error Remove(const FileRef& ref, const char* key);
}  // namespace xattr

// --- Temporary threads

// Runs `work` on a new thread whose umask is 0. The argument of `work` is the umask that the rest
// of the process has. Returns false if `work` could not be run. Defined in linux_process.cc.
bool WithoutUmask(const std::function<void(mode_t)>& work);

// Runs `work` on a new thread and waits for it. This is for work that permanently changes its
// thread's user IDs or umask. Returns false if the thread could not be started.
template <class Work>
bool OnThrowawayThread(Work work) {
  try {
    std::thread(work).join();
    return true;
  } catch (const std::system_error&) {
    return false;
  }
}

}  // namespace perms::os
