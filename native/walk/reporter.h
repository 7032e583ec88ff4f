// Counts the entries that one thread handles, and collects the results to pass to JavaScript.
#pragma once

#include "walker.h"

namespace perms::walk {

inline Outcome Skipped(Type type, uint32_t more_flags = 0) {
  Outcome outcome(os::Info{{}, type});
  outcome.flags |= Flag::kSkipped | more_flags;
  return outcome;
}

struct Reporter {
  // Adds the result for one entry to the counts. The result itself is passed to JavaScript in three
  // cases:
  // - The user asked for every result.
  // - The operation on the entry failed.
  // - The entry is on a filesystem, such as SMB, whose behaviour depends on its mount options. The
  //   TypeScript code has to check those options.
  void Record(const Entry& entry, const Outcome& outcome) {
    if ((outcome.flags & Flag::kSkipped) != 0) ++report.skipped;
    if ((outcome.flags & Flag::kChanged) != 0) ++report.changed;
    if (walk.options.report_all || outcome.error || outcome.NeedsMountOptions())
      Emit(entry, outcome);
  }

  // Records that an entry was skipped. If the walk reached the entry by following a symbolic link,
  // the entry's type is recorded as a link.
  void Skip(const Entry& entry) {
    Record(entry, Skipped(entry.ref.follow ? Type::kLink : entry.snapshot.info.type));
  }

  // Adds an entry's result and path to the batch that JavaScript will receive. If the batch is then
  // full, this pauses the walk so that the batch can be delivered.
  void Emit(const Entry& entry, FullOutcome outcome) {
    outcome.path = entry.parent ? entry.parent->Path(walk.shown_root) : walk.shown_root;
    if (entry.parent) os::AppendName(outcome.path, entry.ref.name);
    // A batch may hold only a limited number of results. To limit the batch's size in bytes too, a
    // result counts as one extra result for every 512 bytes in its path and ACL.
    const size_t bytes = outcome.path.size() + outcome.acl.access.size();
    const auto cost = static_cast<int64_t>(1 + bytes / 512);
    report.outcomes.push_back(std::move(outcome));
    if ((walk.outcomes_left -= cost) <= 0) walk.queue.SetPaused(true);
  }

  WalkState& walk;
  Report report{};
};

}  // namespace perms::walk
