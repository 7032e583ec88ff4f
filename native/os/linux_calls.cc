// A seccomp filter may kill the process for a call that it does not know, and cannot be asked
// first. So under a filter, a newer call is made only once a child has survived it.
#include <signal.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <array>
#include <atomic>
#include <cstdlib>

#include "linux.h"

namespace perms::os {
namespace {

enum class Policy { kTry, kNever, kAskChild };

Policy ThePolicy() {
  static const Policy policy = [] {
    const char* variable = getenv("POSIX_PERMS_OPTIONAL_SYSCALLS");
    const std::string_view choice = variable != nullptr ? variable : "";
    if (choice == "0" || choice == "1") return choice == "1" ? Policy::kTry : Policy::kNever;
    const int filter = prctl(PR_GET_SECCOMP, 0, 0, 0, 0);
    return filter == 0 || (filter == -1 && errno == EINVAL) ? Policy::kTry : Policy::kAskChild;
  }();
  return policy;
}

constexpr std::array<NewCall, 5> kCalls{kFaccessat2, kFchmodat2, kGetxattrat, kListxattrat,
                                        kRemovexattrat};

int BitOf(NewCall call) {
  int bit = 1;
  for (size_t at = 0; kCalls[at] != call; ++at) bit *= 2;
  return bit;
}

// A kernel that has the call rejects these flags before it looks at anything else.
int TryEachCall() {
  int usable = 0;
  for (const NewCall call : kCalls) {
    if (syscall(call, -1L, "", -1L, -1L, 0L, 0L) == -1 && errno == EINVAL) usable |= BitOf(call);
  }
  return usable;
}

// Whether the only filters are those of a container, which lets a process start another. One that
// systemd or Chromium adds may kill for that too.
bool InKnownContainer() {
  const uint64_t filters = ProcStatus("Seccomp_filters", 10).value_or(UINT64_MAX);
  if (getenv("SNAP") != nullptr && getenv("SNAP_NAME") != nullptr) return filters <= 2;
  if (filters != 1) return false;
  for (const char* marker : {"/.dockerenv", "/run/.containerenv", "/.flatpak-info"}) {
    if (Stat({kNoHandle, marker, true}).value.type == Type::kFile) return true;
  }
  // A step of `docker build` has no such file, but its resolv.conf is mounted from BuildKit's
  // folder.
  return ReadProc("/proc/self/mountinfo").find("/buildkit/") != std::string::npos;
}

int TryEachCallInChild() {
  // No handler of the host's may run in the child, not even for the filter's SIGSYS.
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  // Unlike fork, this runs no atfork handler, and the host gets no SIGCHLD.
  const long child = syscall(SYS_clone, 0L, 0L, 0L, 0L, 0L);
  if (child == 0) {
    const bool leaves_no_core = prctl(PR_SET_DUMPABLE, 0, 0, 0, 0) == 0;
    syscall(SYS_exit_group, leaves_no_core ? TryEachCall() : 0);
  }
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  int status = 0;
  const bool ended =
      child > 0 && Retry([&] { return waitpid(static_cast<pid_t>(child), &status, __WALL); }) > 0;
  return ended && WIFEXITED(status) ? WEXITSTATUS(status) : 0;
}

}  // namespace

bool MayTryOptionalCalls() { return ThePolicy() == Policy::kTry; }

bool HasCall(NewCall call) {
  // A child costs some milliseconds, which is about what this many detours through /proc do.
  constexpr int kWorthAChild = 2000;
  static std::atomic<int> usable{MayTryOptionalCalls() ? TryEachCall() : 0};
  static std::atomic<int> until_child{ThePolicy() == Policy::kAskChild ? kWorthAChild : 0};
  if (until_child > 0 && --until_child == 0 && InKnownContainer()) usable = TryEachCallInChild();
  return (usable & BitOf(call)) != 0;
}

}  // namespace perms::os
