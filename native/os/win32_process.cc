// What the addon needs from the Windows process that has loaded it.
#include "win32.h"

namespace perms::os {

// Keeps this DLL loaded until the process exits. Otherwise Windows would unload it when the last
// worker thread that uses it exits. That would destroy the addon's table of file locks, which must
// last as long as the process.
[[maybe_unused]] static const BOOL kModulePinned = [] {
  static const wchar_t anchor = 0;
  HMODULE self = nullptr;
  return GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_PIN | GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS,
                            &anchor, &self);
}();

// Converts a file descriptor from Node to a HANDLE. Node and the addon each have their own C
// runtime, and only Node's knows the descriptor. So the conversion is done by Node's libuv.
Result<Handle> FromDescriptor(int descriptor) {
  static auto* const lookup = Export<HANDLE(int)>(nullptr, "uv_get_osfhandle");
  if (lookup == nullptr) return Error{ENOTSUP, "fchmod"};
  const auto handle = reinterpret_cast<Handle>(lookup(descriptor));
  return handle > 0 ? Result<Handle>(handle) : Error{EBADF, "fchmod"};
}

size_t DescriptorLimit() { return size_t{1} << 24; }

size_t SpareDescriptors(size_t limit) { return limit; }

// On Windows the umask is stored in Node's C runtime, so the TypeScript code asks Node for it.
Result<uint32_t> GetUmask() { return Error{ENOSYS, "umask"}; }

}  // namespace perms::os
