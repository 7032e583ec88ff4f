// Decides which of the newer system calls this process may use. A seccomp filter may kill a process
// that makes a call which the filter does not list, and there is no way to query the filter. So
// under a filter, only the older calls are used, unless POSIX_PERMS_OPTIONAL_SYSCALLS is 1.
#include <sys/prctl.h>

#include <cstdlib>

#include "linux.h"

namespace perms::os {

bool MayTryOptionalCalls() {
  static const bool allowed = [] {
    const char* variable = getenv("POSIX_PERMS_OPTIONAL_SYSCALLS");
    const std::string_view choice = variable != nullptr ? variable : "";
    if (choice == "0" || choice == "1") return choice == "1";
    const int filter = prctl(PR_GET_SECCOMP, 0, 0, 0, 0);
    return filter == 0 || (filter == -1 && errno == EINVAL);
  }();
  return allowed;
}

bool HasCall(NewCall call) {
  // This has one bit for each call that exists. Each call is made with invalid flags, so that it
  // has no effect. A call that exists then fails with EINVAL, and any other with ENOSYS.
  static const uint32_t usable = [] {
    uint32_t found = 0;
    for (const NewCall one : {kFaccessat2, kFchmodat2, kGetxattrat, kListxattrat, kRemovexattrat}) {
      if (MayTryOptionalCalls() && syscall(one, -1L, "", -1L, -1L, 0L, 0L) == -1 && errno == EINVAL)
        found |= 1U << (one - kFaccessat2);
    }
    return found;
  }();
  return (usable >> (call - kFaccessat2) & 1) != 0;
}

}  // namespace perms::os
