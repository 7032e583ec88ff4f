// An optimization for walks on Linux without fchmodat2, the system call that changes a mode without
// following a symbolic link.
#pragma once

#include "os.h"

namespace perms::os {

// Keeps one file open between its stat and its chmod. This saves a system call on Linux when
// fchmodat2 is unavailable. Without fchmodat2, the addon avoids following a symbolic link by
// opening the file with O_PATH and checking its type with fstat before the chmod. A recursive walk
// also needs a stat of each file, to learn the current mode. With a Holder, one fstat gives both
// the type and the mode. A Holder must be used only by the thread that created it.
class Holder {
 public:
  // Returns null if a Holder is not needed, because the system has a chmod that does not follow
  // links. Also returns null if /proc is not mounted.
  static std::unique_ptr<Holder> Create();
  virtual ~Holder() = default;

  // Opens `ref`, after closing any file that was held before. Returns kNoHandle if the open fails.
  virtual Handle Hold(const FileRef& ref) = 0;
  // Changes the mode of the file that Hold opened. That file must not be a symbolic link.
  virtual Error SetMode(uint32_t mode) = 0;
};

}  // namespace perms::os
