// Holds what the addon needs to know about each type of filesystem. The TypeScript code takes that
// from src/core/filesystem-kinds.ts, and passes it in when it loads the addon. That keeps
// the facts about filesystems in one place.
#pragma once

#include <cstdint>
#include <map>

namespace perms {

// Maps an os::Filesystem::kind to its Trait bits. The map is never freed, because other threads may
// still read it while the process exits.
inline auto& filesystem_traits = *new std::map<uint32_t, uint32_t>();

inline bool HasTrait(uint32_t kind, uint32_t trait) {
  const auto found = filesystem_traits.find(kind);
  return found != filesystem_traits.end() && (found->second & trait) != 0;
}

}  // namespace perms
