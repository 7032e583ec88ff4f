// Reads the umask without changing it for the rest of the process, draws random numbers, and moves
// threads between CPUs.
#include <pthread.h>
#include <sched.h>
#include <sys/prctl.h>

#include <random>

#include "linux.h"

namespace perms::os {

bool WithoutUmask(const std::function<void(mode_t)>& work) {
  bool ran = false;
  if (!MayTryOptionalCalls()) return ran;
  OnThrowawayThread([&] {
    // unshare gives this thread its own umask, so the other threads are not affected.
    ran = unshare(CLONE_FS) == 0;
    if (ran) work(umask(0));
  });
  return ran;
}

Result<uint32_t> GetUmask() {
  // /proc/self/status has had a "Umask" line since Linux 4.7.
  std::optional<uint64_t> mask = ProcStatus("Umask", 8);
  if (mask || WithoutUmask([&](mode_t found) { mask = found; }))
    return static_cast<uint32_t>(*mask);
  return ProbeUmask();
}

uint64_t RandomBits() {
  uint64_t bits = 0;
  // getrandom needs neither /dev nor a free descriptor, but Linux has had it only since 3.17.
  if (Retry([&] { return syscall(SYS_getrandom, &bits, sizeof bits, 0); }) == sizeof bits)
    return bits;
  std::random_device source;
  return uint64_t{source()} << 32 | source();
}

// Moves a newly started thread to a different CPU from the calling thread's. If every CPU was
// recently busy, Linux may queue the new thread on the calling thread's CPU. The new thread can
// wait there for tens of milliseconds, even though another CPU has become idle.
//
// To force the move, this function removes the calling thread's CPU from the new thread's affinity
// mask, and then restores the mask. In paired benchmark runs on a busy machine, a recursive walk of
// 100,000 entries took 4 to 10% longer without the move.
void SendToAnotherCore(std::thread& thread) {
  // POSIX_PERMS_OPTIONAL_SYSCALLS=1 vouches for a filter only as far as the newer calls go.
  if (!MayTryOptionalCalls() || prctl(PR_GET_SECCOMP, 0, 0, 0, 0) > 0) return;
  const int here = sched_getcpu();
  cpu_set_t allowed;
  if (here < 0 || sched_getaffinity(0, sizeof allowed, &allowed) != 0) return;
  cpu_set_t others = allowed;
  CPU_CLR(here, &others);
  if (pthread_setaffinity_np(thread.native_handle(), sizeof others, &others) == 0) {
    pthread_setaffinity_np(thread.native_handle(), sizeof allowed, &allowed);
  }
}

}  // namespace perms::os
