#include "create.h"

#include "file_lock.h"

namespace perms {
namespace {

// A long write must end in the directory where it began.
class Parent {
 public:
  explicit Parent(const std::string& path) : path_(path), pinned_(os::Pin(path)) {}
  Parent(const Parent&) = delete;
  Parent& operator=(const Parent&) = delete;
  ~Parent() {
    if (pinned_ != os::kNoHandle) os::Unpin(pinned_);
  }

  os::Place Itself() const {
    return pinned_ == os::kNoHandle ? os::AtPath(path_, true) : os::Place{pinned_, "."};
  }
  os::Place Child(const std::string& path) const {
    return {pinned_, path.c_str() + (pinned_ == os::kNoHandle ? 0 : path.rfind('/') + 1)};
  }

 private:
  const std::string& path_;
  os::Handle pinned_;
};

// Removes what was created unless it is kept.
class Draft {
 public:
  Draft(Type type, const os::Place& place) : type_(type), place_(place) {}
  Draft(const Draft&) = delete;
  Draft& operator=(const Draft&) = delete;
  ~Draft() {
    if (!kept_) os::Remove(place_, type_);
  }
  void Keep() { kept_ = true; }

 private:
  Type type_;
  os::Place place_;
  bool kept_ = false;
};

// The ACL goes first, while the mode still masks its entries.
Outcome Settle(const os::Place& place, uint32_t mode) {
  auto info = os::Stat(place);
  if (info.error) return Outcome(info.error);
  Outcome outcome(info.value);
  if (info.value.type == Type::kDirectory) mode |= info.value.mode & 02000;
  outcome.requested = os::Storable(info.value, mode);
  outcome.error = os::ResetAcl(place, info.value, mode, false).error;
  if (outcome.error || outcome.after == outcome.requested) return outcome;

  const os::Error refused = os::SetMode(place, outcome.requested);
  // On a file that we have just made, these can only mean that the filesystem holds no such mode.
  if (refused && refused.code != EPERM && refused.code != ENOTSUP) return Outcome(refused);
  info = os::Stat(place);
  if (info.error) return Outcome(info.error);
  outcome.after = info.value.mode;
  if (outcome.after != outcome.requested) outcome.error = {Code::kModeNotKept, "chmod"};
  return outcome;
}

Outcome Fill(os::NewFile& file, uint32_t mode, std::string_view data, bool durable) {
  Outcome outcome = Settle({file.handle()}, mode);
  if (!outcome.error) outcome.error = file.Write(data);
  // A write clears the set-id bits.
  if (!outcome.error && (mode & 06000) != 0) outcome = Settle({file.handle()}, mode);
  if (!outcome.error && durable) outcome.error = file.Sync();
  if (!outcome.error) outcome.error = file.Close();
  return outcome;
}

os::Error Replace(const os::Place& temporary, const os::Place& place) {
  // Under the old file's lock, or a setter could give the new file a mode made from the old one's.
  FileLock lock;
  auto old = Look(place);
  if (!old.error) old.error = lock.Acquire(place, old.value);
  // The caller looked too, but that was before the data was written.
  if (!old.error && old.value.info.type != Type::kFile) return {EEXIST, "rename"};
  return os::Rename(temporary, place, true);
}

Outcome BuildDirectory(const Creation& creation, const std::string& path) {
  if (auto error = os::MakeDirectory(creation.parent, path, creation.mode)) return Outcome(error);
  const os::Place place = os::AtPath(path, false);
  Draft draft(Type::kDirectory, place);
  Outcome outcome = Settle(place, creation.mode);
  if (!outcome.error && path != creation.path) {
    outcome.error = os::Rename(place, os::AtPath(creation.path, false), false);
  }
  if (!outcome.error) draft.Keep();
  return outcome;
}

}  // namespace

Outcome WriteExact(const Creation& creation, std::string_view data, bool overwrite, bool durable) {
  // The temporary file would stay there for good, with the data in it.
  if (os::IsAppendOnly(creation.parent)) return Outcome(os::Error{EPERM, "rename"});
  const Parent parent(creation.parent);
  const os::Place temporary = parent.Child(creation.temporary);
  const os::Place place = parent.Child(creation.path);
  auto file = os::NewFile::Create(temporary, creation.mode);
  if (file.error) return Outcome(file.error);
  Draft draft(Type::kFile, temporary);
  Outcome outcome = Fill(*file.value, creation.mode, data, durable);
  file.value.reset();
  if (outcome.error) return outcome;
  outcome.error = overwrite ? Replace(temporary, place) : os::Rename(temporary, place, false);
  if (outcome.error) return outcome;
  draft.Keep();
  if (durable) outcome.error = os::SyncDirectory(parent.Itself());
  return outcome;
}

Outcome MakeDirectoryExact(const Creation& creation) {
  if (os::IsAppendOnly(creation.parent)) return BuildDirectory(creation, creation.path);
  Outcome outcome = BuildDirectory(creation, creation.temporary);
  // Some filesystems have no exclusive rename, and macOS renames no directory that is not writable.
  const bool unmovable = outcome.error.code == ENOTSUP || outcome.error.code == EACCES;
  return unmovable ? BuildDirectory(creation, creation.path) : outcome;
}

}  // namespace perms
