// Walks a tree on several threads, using directory descriptors instead of paths. The walk runs in
// slices of about 50 ms, and returns to JavaScript after each slice. Its helper threads all exit at
// the end of a slice, so between slices the caller can safely pause, abort or destroy the walk.
#pragma once

#include "../ops/change.h"
#include "budget.h"
#include "cycles.h"
#include "directory_cache.h"
#include "queue.h"

namespace perms::walk {

using Clock = std::chrono::steady_clock;

struct Options {
  std::string roots;  // The paths to walk, one after another. Each ends in a NUL.
  // The path that results and errors show in place of the first path in `roots`.
  std::string shown_as;
  uint32_t user = 0;  // In an audit, a file is private only if this user owns it.
  // The directories that the walk must neither change nor enter, as `chmod --preserve-root` spares
  // "/". Each path ends in a NUL.
  std::string preserved;
  // The change to make to each entry. If there is none, the walk is an audit, which returns the
  // entries that might be accessible to other users.
  std::optional<Change> change;
  std::vector<uint32_t> exclude;  // The table of patterns for the names to skip. See pattern.h.
  Follow follow = Follow::kRoot;
  bool dereference = true;  // Whether the target of a followed link is itself changed.
  bool one_file_system = false;
  // If true, JavaScript gets a result for every entry. That includes the entries that were handled
  // without an error and the entries that were skipped.
  bool report_all = false;
  size_t max_depth = SIZE_MAX;
  size_t threads = 1;
};

// The state that all the threads of one walk share. It is kept between calls of RunSlice.
struct WalkState {
  explicit WalkState(Options chosen);

  const Options options;
  std::string root;                   // The current root's path.
  std::string shown_root;             // The current root's path as results and errors show it.
  std::vector<os::FileId> preserved;  // The devices and inodes of `options.preserved`.
  uint64_t root_device = 0;
  Queue queue;
  DirectoryCache directories;
  CycleDetector cycles;        // Used only when every link is followed.
  Clock::time_point deadline;  // When the current call of RunSlice should return.
  // How many more per-file results the current call of RunSlice may return.
  std::atomic<int64_t> outcomes_left{0};
};

class Walker {
 public:
  explicit Walker(Options options);
  // Continues the walk for about 50 ms, or until it has about `max_outcomes` per-file results to
  // return.
  Report RunSlice(uint32_t max_outcomes);

 private:
  std::mutex running_;
  // `budget_` reserves this walk's share of the descriptors that all walks together may hold.
  // Destroying `budget_` gives that share to other walks, so the descriptors in `walk_` must be
  // closed first. Members are destroyed in reverse order, so `budget_` is declared before `walk_`.
  FdBudget budget_;
  WalkState walk_;
  // The byte offset in `options.roots` of the next path to walk.
  size_t next_root_ = 0;
  // True if RunSlice threw an exception, which may have left `walk_` inconsistent.
  bool broken_ = false;
};

}  // namespace perms::walk
