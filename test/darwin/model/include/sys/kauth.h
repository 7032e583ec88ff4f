// An ACL as the kernel lays it out.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

using guid_t = std::array<unsigned char, 16>;

struct kauth_ace {
  guid_t ace_applicable;
  uint32_t ace_flags;
  uint32_t ace_rights;
};

// Its entries follow it.
struct kauth_filesec {
  uint32_t fsec_magic;
  guid_t fsec_owner;
  guid_t fsec_group;
  uint32_t fsec_entrycount;
  uint32_t fsec_flags;
};

constexpr uint32_t KAUTH_FILESEC_MAGIC = 0x012cc16d;
constexpr uint32_t KAUTH_FILESEC_NOACL = 0xffffffff;
constexpr uint32_t KAUTH_ACL_MAX_ENTRIES = 128;
constexpr size_t KAUTH_FILESEC_SIZE(size_t entries) {
  return sizeof(kauth_filesec) + entries * sizeof(kauth_ace);
}
