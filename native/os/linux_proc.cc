// Reads files under /proc.
#include <sys/vfs.h>

#include <array>
#include <atomic>
#include <cstdlib>

#include "linux.h"

namespace perms::os {

std::optional<std::string> ProcPath(int fd) {
  // Check that /proc is really procfs. In a chroot it may be an ordinary directory, in which
  // another user could have put symbolic links.
  static std::atomic<bool> mounted{false};
  if (!mounted) {
    struct statfs status {};
    if (statfs("/proc/self/fd", &status) != 0 || status.f_type != kProcMagic) return std::nullopt;
    mounted = true;
  }
  return "/proc/self/fd/" + std::to_string(fd);
}

std::string ReadProc(const char* path) {
  if (!ProcPath(0)) return "";
  const Descriptor fd(open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  std::string text;
  std::array<char, 4096> chunk;
  while (fd) {
    const ssize_t size = read(fd.get(), chunk.data(), chunk.size());
    if (size <= 0) break;
    text.append(chunk.data(), static_cast<size_t>(size));
  }
  return text;
}

std::optional<uint64_t> ProcStatus(const std::string& label, int base) {
  const std::string status = ReadProc("/proc/self/status");
  const size_t line = status.find("\n" + label + ":");
  if (line == std::string::npos) return std::nullopt;
  return strtoull(&status[line + label.size() + 2], nullptr, base);
}

}  // namespace perms::os
