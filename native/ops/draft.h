// The steps that creating a file and creating a directory have in common.
#pragma once

#include "create.h"

namespace perms {

// A new file or directory that does not have its final name yet. It is removed if the operation
// fails or throws an exception.
class Draft {
 public:
  Draft(Type type, const os::FileRef& ref) : type_(type), ref_(ref) {}
  Draft(const Draft&) = delete;
  Draft& operator=(const Draft&) = delete;
  ~Draft() {
    if (!finished_) os::Remove(ref_, type_);
  }

  // Tries to delete the unfinished file through its open handle. Only Windows can do that.
  void Discard(os::NewFile& file) { finished_ = file.Discard(); }

  // Removes the unfinished file or directory if `outcome` is a failure. The exception is a file
  // that holds the only copy of the data (Flag::kOnlyCopy), which is kept. Returns `outcome`, with
  // Flag::kLeftover added if the removal failed.
  Outcome Finish(Outcome outcome) {
    const bool remove = outcome.error && !finished_ && (outcome.flags & Flag::kOnlyCopy) == 0;
    finished_ = true;
    const os::Error error = remove ? os::Remove(ref_, type_) : os::Error{};
    if (error && error.code != ENOENT) outcome.flags |= Flag::kLeftover;
    return outcome;
  }

 private:
  Type type_;
  os::FileRef ref_;
  bool finished_ = false;
};

// Fails with Code::kNeedsMountOptions if the parent directory is on a filesystem whose behaviour
// depends on its mount options, such as SMB. The TypeScript code then reads those options, and
// repeats the call with MountFlag::kOptionsRead, which skips this check.
inline Outcome CheckFilesystem(const Creation& creation) {
  if (creation.Has(MountFlag::kOptionsRead)) return {};
  const os::FileRef parent = os::AtPath(creation.parent, true);
  const uint32_t kind = os::FilesystemOf(parent).kind;
  if (!HasTrait(kind, Trait::kNeedsMountOptions)) return {};
  const auto info = os::Stat(parent);
  if (info.error && !creation.wanted.verify) return {};
  if (info.error) return Outcome({info.error.code, "open"}, Stage::kCreate);
  Outcome outcome(info.value);
  outcome.SetFilesystem(kind);
  outcome.error = {Code::kNeedsMountOptions, "statfs"};
  return outcome;
}

// Gives a new file its requested mode. If MountFlag::kRefuseMode is set, modes do not control
// access on this mount, so this function fails. It still calls chmod before failing, so that the
// error can report which mode the file really got.
inline Outcome SetRequestedMode(const os::FileRef& ref, const Creation& creation) {
  Outcome outcome = EnforceModeOnNew(ref, creation.wanted);
  if (!outcome.error && creation.Has(MountFlag::kRefuseMode))
    outcome.Fail({Code::kAclNotKept, "chmod"}, Stage::kAcl);
  return outcome;
}

// Records the result of os::Rename in `outcome`: either its error, or Flag::kLeftover if the rename
// succeeded but the temporary name still exists.
inline void RecordRename(const os::Result<bool>& result, Outcome& outcome) {
  if (!outcome.Fail(result.error, Stage::kRename) && !result.value)
    outcome.flags |= Flag::kLeftover;
}

// Renames `from` over `to`, and records the result in `outcome`. On entry, `outcome.info` must
// describe `from`. If a failed rename may have deleted the old file, this sets Flag::kOnlyCopy, and
// the caller must not remove `from`.
//
// On SMB the old file can remain under the name of `from` plus a suffix such as ".old0". Each such
// suffix is appended to `old_copies`.
void RenameOver(const os::FileRef& from, const os::FileRef& to, bool had_old_file,
                const Creation& creation, Outcome& outcome, std::string& old_copies);

}  // namespace perms
