// What statfs tells about a volume.
#pragma once

#include <cstdint>

enum : uint32_t { MNT_RDONLY = 0x1, MNT_NOEXEC = 0x4, MNT_IGNORE_OWNERSHIP = 0x200000 };

struct darwin_statfs {
  uint32_t f_flags;
  char f_fstypename[16];
};

extern "C" {
int darwin_statfs(const char* path, struct darwin_statfs* volume);
int darwin_fstatfs(int fd, struct darwin_statfs* volume);
}
