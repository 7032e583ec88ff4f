// The results that operations return: what was done to a file, or what was found out about it.
#pragma once

#include "../os/filesystem_traits.h"
#include "../os/os.h"

namespace perms {

struct Outcome {
  Outcome() = default;
  explicit Outcome(const os::Info& found)
      : info(found), requested(found.mode), after(found.mode), flags(Flag::kHasStat) {}
  explicit Outcome(const os::Error& failure, Stage at = Stage::kStat) : error(failure), stage(at) {}

  // If `failure` is an error, this records it with the stage at which it occurred, and returns
  // true. Otherwise it changes nothing and returns false.
  bool Fail(const os::Error& failure, Stage at) {
    if (!failure) return false;
    error = failure;
    stage = at;
    return true;
  }

  void SetFilesystem(uint32_t kind) {
    filesystem = kind;
    if (HasTrait(kind, Trait::kNeedsMountOptions)) flags |= Flag::kNeedsMountOptions;
  }
  bool NeedsMountOptions() const { return (flags & Flag::kNeedsMountOptions) != 0; }

  os::Info info;  // The file before the operation. It is valid only if Flag::kHasStat is set.
  uint32_t requested = 0;
  uint32_t after = 0;
  uint32_t flags = 0;
  uint32_t filesystem = 0;  // An os::Filesystem::kind, or 0 if it was not looked up.
  os::Error error;
  Stage stage = Stage::kStat;
};

// An `Outcome` (the result for one file) plus the file's restrictions, ACL and path. The extra
// fields are kept out of `Outcome` because the ACL and the path are strings, which allocate memory.
// Most files in a recursive walk never need the extra fields.
struct FullOutcome : Outcome {
  FullOutcome(const Outcome& outcome) : Outcome(outcome) {}

  uint32_t restrictions = 0;
  os::Acl acl;
  std::string path;  // This is set only for the entries of a recursive walk.
};

// What one call into the addon returns to JavaScript: a list of results, one for each file. The
// three counts are used only by a recursive walk, and cover the entries handled during this call.
struct Report {
  Report() = default;
  explicit Report(FullOutcome only) : outcomes{std::move(only)} {}

  std::vector<FullOutcome> outcomes;
  uint32_t visited = 0;
  uint32_t changed = 0;
  uint32_t skipped = 0;
  bool done = true;
};

}  // namespace perms
