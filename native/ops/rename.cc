// Renames a new file over an old file. If the rename fails, at least one of the two files survives.
#include "draft.h"

namespace perms {
namespace {

// Replaces `to` on an SMB mount, where a plain rename can lose the old file. An SMB server refuses
// a rename over a file that is open. Linux's SMB client then unlinks the open file and retries the
// rename, but the retry fails too.
//
// The server does allow the open file itself to be renamed. So this function first renames `to` to
// a spare name, and then renames `from` to `to`. Only then does it remove the old file.
os::Result<bool> RenameInTwoSteps(const os::FileRef& from, const os::FileRef& to,
                                  std::string& old_copies) {
  // Another writer may create `to` between the two renames. Both renames are then tried again.
  constexpr int kMaxTries = 32;
  os::Result<bool> result = os::Error{EEXIST, "rename"};
  for (int tries = 0; tries < kMaxTries && result.error.code == EEXIST; ++tries) {
    const std::string suffix = ".old" + std::to_string(tries);
    const std::string name = from.name + suffix;
    const os::FileRef aside{from.base, name.c_str()};
    const os::Error aside_error = os::Rename(to, aside, os::RenameMode::kExclusive).error;
    if (aside_error && aside_error.code != ENOENT) return aside_error;
    result = os::Rename(from, to, os::RenameMode::kExclusive);
    if (aside_error) continue;
    const bool moves_back = result.error && result.error.code != EEXIST;
    const os::Error error = moves_back ? os::Rename(aside, to, os::RenameMode::kExclusive).error
                                       : os::Remove(aside, Type::kFile);
    if (error && error.code != ENOENT) old_copies += suffix;
  }
  return result;
}

// Whether the rename that returned `failure` may have deleted the old file at `to`.
bool MayHaveDeleted(const os::FileRef& to, os::Result<bool> failure, const Creation& creation) {
  if (failure.value || os::Stat(to).error) return true;
  // macOS's SMB client deletes the old file before it renames. If that file is still open, the
  // server keeps its name until it is closed. So the rename fails, and stat still finds the file.
  return creation.Has(MountFlag::kDeletesBeforeRename) &&
         (failure.error.code == EACCES || failure.error.code == EEXIST);
}

}  // namespace

void RenameOver(const os::FileRef& from, const os::FileRef& to, bool had_old_file,
                const Creation& creation, Outcome& outcome, std::string& old_copies) {
  constexpr auto kReplace = os::RenameMode::kReplace;
  const bool move_aside = creation.Has(MountFlag::kMoveAside);
  auto result =
      move_aside ? RenameInTwoSteps(from, to, old_copies) : os::Rename(from, to, kReplace);
  if (result.error && os::Stat(from).error.code == ENOENT) {
    // The rename reported an error, but `from` is gone. A network filesystem may have sent the
    // rename request to its server twice. The first request then succeeded, and the error came from
    // the second. If `to` is now the new file, the rename counts as a success.
    if (os::Stat(to).value.id == outcome.info.id) result = true;
  } else if (result.error && had_old_file && MayHaveDeleted(to, result, creation)) {
    // The old file's name may be free now, so try the rename once more. If it fails again, `from`
    // may be the only copy of the data and has to be kept. macOS's SMB client has no exclusive
    // rename, so a plain one is used there.
    auto again = os::Rename(from, to, os::RenameMode::kExclusive);
    if (again.error.code == ENOTSUP && !move_aside) again = os::Rename(from, to, kReplace);
    if (!again.error) result = again;
    if (again.error) outcome.flags |= Flag::kOnlyCopy;
  }
  RecordRename(result, outcome);
}

}  // namespace perms
