// The functions that macOS and Windows share. Most of them do something only on Linux.
#include <random>

#include "holder.h"

namespace perms::os {

// On these systems, std::random_device calls arc4random or rand_s.
uint64_t RandomBits() {
  std::random_device source;
  return uint64_t{source()} << 32 | source();
}

// Only Linux needs the hint that moves a new thread to another CPU.
void SendToAnotherCore(std::thread& /*thread*/) {}

// macOS and Windows do not need this function to recognize a mount point. macOS has no bind mounts,
// so a mount point always has a different device number from its parent. Windows presents a mounted
// volume as a link.
std::optional<bool> IsMountPoint(const FileRef& /*ref*/) { return std::nullopt; }

// On macOS and Windows, a new file's parent directory is not held open. On both systems, the call
// that creates a file with a given ACL accepts only a whole path, and no directory descriptor.
Handle Pin(const std::string& /*directory*/) { return kNoHandle; }
void Unpin(Handle /*pinned*/) {}

// Only Linux's mount table shows which FUSE server a mount has.
bool RefreshServerCache(const FileRef& /*ref*/, const Info& /*info*/) { return false; }

// macOS and Windows can change a mode by name without following a link. So they need no Holder.
std::unique_ptr<Holder> Holder::Create() { return nullptr; }

}  // namespace perms::os
