// The work that a walk has left. It outlives the threads of any one slice.
#pragma once

#include <algorithm>
#include <condition_variable>
#include <deque>

#include "folders.h"

namespace perms::walk {

// Each job counts once in its folder's `unfinished`.
struct Job {
  enum Kind { kList, kFiles, kDirectories };
  Kind kind = kList;
  std::shared_ptr<Folder> folder;
  std::string names;      // Each ends in a NUL.
  OpenDirectory listing;  // kList only: a listing cannot be closed and resumed.
};

// Each thread has a lane of directories, which keeps it in a part of the tree of its own: threads
// in neighbouring directories contend in the kernel for the blocks that hold their inodes.
class Queue {
 public:
  explicit Queue(size_t lanes) : lanes_(lanes) {}

  void Push(Job job, size_t lane) {
    const std::lock_guard lock(mutex_);
    (job.kind == Job::kDirectories ? lanes_[lane] : started_).push_back(std::move(job));
    ++waiting_;
    wake_.notify_one();
  }

  // Ends the caller's previous job and waits for another. Empty once the slice or walk is over.
  std::optional<Job> Next(bool had_job, size_t lane) {
    std::unique_lock lock(mutex_);
    if (had_job) --busy_;
    wake_.wait(lock, [&] { return paused_ || busy_ == 0 || waiting_ > 0; });
    if (paused_ || waiting_ == 0) {
      wake_.notify_all();
      return std::nullopt;
    }
    ++busy_;
    // Started directories come first, so no more are being listed than there are threads.
    if (!started_.empty()) return Take(started_, started_.end() - 1);
    // A thread's own newest, so that it goes depth first and memory stays small.
    if (Jobs& own = lanes_[lane]; !own.empty()) return TakeOneName(own, own.end() - 1);
    // Or another's oldest, which is the farthest from where that one is working.
    while (lanes_[lane].empty()) lane = (lane + 1) % lanes_.size();
    return TakeOneName(lanes_[lane], lanes_[lane].begin());
  }

  // A listing that is under way, if there is one.
  std::optional<Job> TakeListing() {
    const std::lock_guard lock(mutex_);
    const auto at = std::find_if(started_.begin(), started_.end(),
                                 [](const Job& job) { return job.kind == Job::kList; });
    if (at == started_.end()) return std::nullopt;
    return Take(started_, at);
  }

  bool HasBacklog() {
    const std::lock_guard lock(mutex_);
    return waiting_ > 0;
  }

  bool paused() const { return paused_.load(std::memory_order_relaxed); }
  void SetPaused(bool paused) {
    const std::lock_guard lock(mutex_);
    paused_ = paused;
    wake_.notify_all();
  }

 private:
  using Jobs = std::deque<Job>;

  Job Take(Jobs& jobs, const Jobs::iterator& at) {
    Job job = std::move(*at);
    jobs.erase(at);
    --waiting_;
    return job;
  }

  Job TakeOneName(Jobs& jobs, const Jobs::iterator& at) {
    Job& group = *at;
    const size_t previous = group.names.rfind('\0', group.names.size() - 2);
    if (previous == std::string::npos) return Take(jobs, at);
    Job job{Job::kDirectories, group.folder, group.names.substr(previous + 1), nullptr};
    group.names.resize(previous + 1);
    ++job.folder->unfinished;
    wake_.notify_one();
    return job;
  }

  std::mutex mutex_;
  std::condition_variable wake_;
  Jobs started_;
  std::vector<Jobs> lanes_;
  size_t waiting_ = 0;
  size_t busy_ = 0;
  std::atomic<bool> paused_{false};
};

}  // namespace perms::walk
