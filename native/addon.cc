// This file includes every source file, so that the addon compiles as one translation unit. The
// build is then several times faster, because the standard library's headers are parsed only once.
// clang-tidy still checks that each file compiles by itself.
#include "ops/change.cc"
#include "ops/enforce_mode.cc"
#include "ops/make_directory.cc"
#include "ops/rename.cc"
#include "ops/write_file.cc"
#include "task.cc"
#include "vm_file.cc"
#include "walk/walker.cc"

// The files for each operating system come last, so that macros from the system's headers cannot
// affect the portable code above.
#if defined(POSIX_PERMS_FOR_linux)
#include "os/linux_access.cc"
#include "os/linux_acl.cc"
#include "os/linux_calls.cc"
#include "os/linux_chmod.cc"
#include "os/linux_create.cc"
#include "os/linux_directory.cc"
#include "os/linux_fuse.cc"
#include "os/linux_preserve.cc"
#include "os/linux_proc.cc"
#include "os/linux_process.cc"
#include "os/linux_stat.cc"
#include "os/linux_xattr.cc"
#include "os/posix.cc"
#include "os/posix_create.cc"
#include "os/posix_process.cc"
#elif defined(POSIX_PERMS_FOR_darwin)
#include "os/darwin.cc"
#include "os/darwin_acl.cc"
#include "os/darwin_create.cc"
#include "os/darwin_directory.cc"
#include "os/darwin_preserve.cc"
#include "os/not_linux.cc"
#include "os/posix.cc"
#include "os/posix_create.cc"
#include "os/posix_process.cc"
#elif defined(POSIX_PERMS_FOR_win32)
#include "os/not_linux.cc"
#include "os/win32.cc"
#include "os/win32_acl.cc"
#include "os/win32_create.cc"
#include "os/win32_directory.cc"
#include "os/win32_errors.cc"
#include "os/win32_identity.cc"
#include "os/win32_open.cc"
#include "os/win32_paths.cc"
#include "os/win32_preserve.cc"
#include "os/win32_process.cc"
#include "os/win32_rename.cc"
#else
#error "This operating system is not supported: posix-perms runs on Linux, macOS and Windows."
#endif
