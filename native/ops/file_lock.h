// Keeps two threads of this process from changing the same file at once, even if they reach it by
// different names. Other processes are not affected.
#pragma once

#include <algorithm>
#include <array>
#include <condition_variable>
#include <mutex>

#include "snapshot.h"

namespace perms {

class FileLock {
 public:
  FileLock() = default;
  FileLock(const FileLock&) = delete;
  FileLock& operator=(const FileLock&) = delete;
  ~FileLock() { Release(); }

  // Locks the file that `snapshot` describes, and waits if another thread has locked the same file.
  // If another thread may have changed the file since `snapshot` was taken, this stats `ref` again
  // and updates `snapshot`.
  os::Error Acquire(const os::FileRef& ref, StatSnapshot& snapshot) {
    // The loop runs again if a new stat shows that the name now leads to a different file.
    while (bucket_ == nullptr || id_ != snapshot.info.id) {
      Release();
      if (Lock(snapshot.info.id) <= snapshot.taken_at) break;
      const auto fresh = TakeSnapshot(ref);
      if (fresh.error) return fresh.error;
      snapshot = fresh.value;
    }
    return {};
  }

  void Release() {
    if (bucket_ == nullptr) return;
    Bucket& bucket = *std::exchange(bucket_, nullptr);
    const std::lock_guard lock(bucket.mutex);
    bucket.locked.erase(std::find(bucket.locked.begin(), bucket.locked.end(), id_));
    bucket.last_release = ++lock_releases;
    bucket.released.notify_all();
  }

 private:
  // One bucket of the hash table of locked files. Its mutex guards only these fields, and is never
  // held during a system call.
  struct Bucket {
    std::mutex mutex;
    std::condition_variable released;
    std::vector<os::FileId> locked;
    // The value of the counter `lock_releases` when a file in this bucket was last unlocked.
    uint64_t last_release = 0;
  };

  // Waits until no other thread has the file locked, and locks it. Returns the `last_release` of
  // the file's bucket. A snapshot with a smaller `taken_at` may be out of date, because another
  // thread may have changed and unlocked the file after that snapshot was taken.
  uint64_t Lock(const os::FileId& id) {
    // The table is never freed, because other threads may still use it while the process exits.
    static auto& buckets = *new std::array<Bucket, 256>();
    // Sixteen consecutive inode numbers share a bucket. In a recursive walk, one thread usually
    // handles such files one after another, so the bucket stays in the cache of that thread's CPU.
    Bucket& bucket = buckets[(id.inode / 16 ^ id.device) % buckets.size()];
    auto& locked = bucket.locked;
    std::unique_lock lock(bucket.mutex);
    while (std::find(locked.begin(), locked.end(), id) != locked.end()) bucket.released.wait(lock);
    id_ = locked.emplace_back(id);
    bucket_ = &bucket;
    return bucket.last_release;
  }

  Bucket* bucket_ = nullptr;  // Null unless a file is locked.
  os::FileId id_;
};

}  // namespace perms
