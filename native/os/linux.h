// Which of the kernel's newer ways this process may use.
#pragma once

#include "posix.h"

namespace perms::os {

// The numbers are the same on every architecture that Node runs on, and old headers lack them.
enum NewCall : long {
  kFaccessat2 = 439,     // Linux 5.8
  kFchmodat2 = 452,      // Linux 6.6
  kGetxattrat = 464,     // Linux 6.13
  kListxattrat = 465,    // Linux 6.13
  kRemovexattrat = 466,  // Linux 6.13
};
bool HasCall(NewCall call);

// "/proc/self/fd/N", or nothing where /proc is not the kernel's.
std::optional<std::string> ProcPath(int fd);

bool HasDefaultAcl(const std::string& directory);
bool SupportsAcls(const Place& place);

}  // namespace perms::os
