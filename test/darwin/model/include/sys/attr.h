// Attribute lists. The model knows one attribute, the ACL.
#pragma once

#include <cstddef>
#include <cstdint>

enum : uint32_t { ATTR_BIT_MAP_COUNT = 5, ATTR_CMN_EXTENDED_SECURITY = 0x400000 };
constexpr uint32_t FSOPT_NOFOLLOW = 1;

struct attrlist {
  uint16_t bitmapcount;
  uint16_t reserved;
  uint32_t commonattr, volattr, dirattr, fileattr, forkattr;
};

// The offset counts from the reference itself.
struct attrreference_t {
  int32_t attr_dataoffset;
  uint32_t attr_length;
};

extern "C" {
int getattrlistat(int base, const char* name, attrlist* list, void* reply, size_t size,
                  unsigned long options);
int setattrlistat(int base, const char* name, attrlist* list, void* request, size_t size,
                  uint32_t options);
int fgetattrlist(int fd, attrlist* list, void* reply, size_t size, unsigned options);
int fsetattrlist(int fd, attrlist* list, void* request, size_t size, unsigned options);
}
