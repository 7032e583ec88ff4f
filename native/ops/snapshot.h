// The result of a stat, with a record of when it was taken.
#pragma once

#include <atomic>

#include "../os/holder.h"

namespace perms {

// Counts how many times any FileLock in the process has been released. Comparing two readings of
// this counter shows whether a stat was made before or after an unlock.
inline std::atomic<uint64_t> lock_releases{0};

// The result of a stat, and when the stat was made. FileLock identifies a file by its device and
// inode numbers, so a file must be statted before it can be locked. Another thread could lock,
// change and unlock the file between those two steps. FileLock uses `taken_at` to detect that this
// may have happened, and then repeats the stat.
struct StatSnapshot {
  os::Info info;
  uint64_t taken_at = 0;         // The value of `lock_releases` just before the stat.
  os::Holder* holder = nullptr;  // If not null, this keeps the file open for a later chmod.
};

inline os::Result<StatSnapshot> TakeSnapshot(const os::FileRef& ref) {
  const uint64_t now = lock_releases;
  const auto info = os::CurrentStat(ref);
  if (info.error) return info.error;
  return StatSnapshot{info.value, now};
}

// Opens a file in `holder`, without following a symbolic link, and stats the open file. The file
// stays open for a later chmod. If the file is a link or cannot be opened, this falls back to
// TakeSnapshot.
inline os::Result<StatSnapshot> HoldAndSnapshot(const os::FileRef& ref, os::Holder& holder) {
  const uint64_t now = lock_releases;
  const os::Handle held = holder.Hold(ref);
  if (held == os::kNoHandle) return TakeSnapshot(ref);
  const auto info = os::CurrentStat({held});
  if (info.error || info.value.type == Type::kLink) return TakeSnapshot(ref);
  return StatSnapshot{info.value, now, &holder};
}

}  // namespace perms
