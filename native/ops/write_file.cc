// Writes a file atomically. The data and the permissions go into a temporary file in the same
// directory, which is then renamed to the final name.
//
// The TypeScript code has already decided where the new file's owner, mode and ACL come from. If
// the old file turns out to be other than that code saw it, the write fails with
// Code::kOldFileChanged, and the loop in src/api/write/write-file.ts decides again.
#include "draft.h"
#include "file_lock.h"

namespace perms {
namespace {

constexpr os::Error kOldFileChanged{Code::kOldFileChanged, "lstat"};

// Each step returns whether it succeeded. If it failed, `outcome_` says why.
class Writer {
 public:
  Writer(const WriteRequest& request, const std::atomic<bool>& cancelled)
      : request_(request), cancelled_(cancelled) {}
  Writer(const Writer&) = delete;
  Writer& operator=(const Writer&) = delete;
  ~Writer() { os::Unpin(directory_); }

  FullOutcome Run(std::string_view data) {
    outcome_ = CheckFilesystem(request_);
    if (outcome_.error || !CheckNotAppendOnly() || !Create(request_.wanted.mode)) return outcome_;
    Draft draft(Type::kFile, temporary_);
    // The mode is set before the flush, so that it reaches the disk. It is checked again after the
    // flush, because another program's `chmod -R` may reach the temporary file in the meantime.
    const bool done = Protect() && WriteData(data) && CopyAccess() &&
                      (!request_.durable || (SetMode() && Try(file_->Sync()))) && SetMode() &&
                      Close() && Rename();
    if (file_) draft.Discard(*std::exchange(file_, nullptr));
    FullOutcome result = draft.Finish(outcome_);
    result.path = old_copies_;
    lock_.Release();
    const os::FileRef directory{directory_, IsPinned() ? "." : request_.parent.c_str(), true};
    if (done && request_.durable) result.Fail(os::SyncDirectory(directory), Stage::kSyncDirectory);
    return result;
  }

 private:
  // --- The steps, in their order

  // In an append-only directory the temporary file could be neither renamed nor removed, and would
  // stay there with the data in it.
  bool CheckNotAppendOnly() {
    return in_place_ || !os::IsAppendOnly(request_.parent) || Try({EPERM, "rename"});
  }

  bool Create(uint32_t mode) {
    auto created = os::NewFile::Create(temporary_, keeps_all_ ? 0600 : mode, request_.inherit);
    file_ = std::move(created.value);
    return Try(created.error, Stage::kCreate);
  }

  // Makes sure that the empty file gives nobody more access than the result will.
  bool Protect() {
    // Until the chown, group, other and set-ID bits would apply to the wrong users.
    const bool chmod_follows_chown =
        keeps_all_ || (request_.keep == Keep::kOwner && (mode_ & 06077) != 0 &&
                       !request_.Has(MountFlag::kRefuseMode));
    if (!request_.inherit && !chmod_follows_chown) {
      if (!Take(SetRequestedMode(Opened(), request_))) return false;
    } else if (!StatNewFile()) {
      return false;
    }
    creator_ = outcome_.info.uid;
    if (request_.inherit) return InheritMode();
    return !chmod_follows_chown || (RemoveInheritedAcl() && (!keeps_all_ || CopyAttributes()));
  }

  // Takes the mode that the umask or the directory's ACL gave to the file. If the file's group is
  // about to change, a member of its present group may have opened it already. So the file is then
  // created again, for its owner alone.
  bool InheritMode() {
    mode_ = outcome_.info.mode;
    if (request_.keep == Keep::kNothing || outcome_.info.gid == request_.old_gid) return true;
    file_.reset();
    return Try(os::Remove(temporary_, Type::kFile)) && Create(mode_ & 0700);
  }

  // Some NFSv4 servers let inherited entries grant access whatever the mode is. If the old file's
  // ACL is to be copied, a volume that cannot make a file private is no obstacle.
  bool RemoveInheritedAcl() {
    const os::Error error = os::ResetAcl(Opened(), outcome_.info, mode_, false).error;
    const bool is_harmless = keeps_all_ && error.code == Code::kAclNotKept;
    return is_harmless || !request_.wanted.verify || Try(error, Stage::kAcl);
  }

  // Copies the old file's extended attributes, which needs the owner's write bit. They include any
  // security label, such as SELinux's, so that the label protects the data from the start.
  bool CopyAttributes() {
    if (!Take(SetExactMode(Opened(), outcome_.info, {0600, false}))) return false;
    os::Error error = CompareServerAcls();
    if (!error) error = os::CopyAttributes(source_, file_->handle());
    // Before Linux 6.13, the xattr system calls take no directory descriptor, so `source_` is
    // reached through /proc/self/fd. kNoSafeCall means that /proc is not mounted. In that case, try
    // again with the old file's whole path.
    if (error.code == Code::kNoSafeCall && source_.base != os::kNoHandle) {
      source_ = os::AtPath(request_.path, false);
      return CopyAttributes();
    }
    return TryToCopy(error) && StatNewFile() &&
           Take(SetExactMode(Opened(), outcome_.info, {mode_, false}));
  }

  bool WriteData(std::string_view data) {
    // The data is written 16 MB at a time, so that a cancellation is noticed during a long write.
    constexpr size_t kChunkSize = size_t{1} << 24;
    for (size_t at = 0; at < data.size(); at += kChunkSize) {
      if (!CheckNotCancelled() || !Try(file_->Write(data.substr(at, kChunkSize)))) return false;
    }
    return true;
  }

  // Copies the old file's owner and group, and with Keep::kEverything its ACL and mode. This runs
  // after the data is written, so that the old file's owner cannot open an incomplete file.
  bool CopyAccess() {
    if (request_.keep == Keep::kNothing) return true;
    auto old = LockOldFile();
    if (old.error.code == ENOENT || (!old.error && !HasExpectedOwner(old.value)))
      old.error = kOldFileChanged;
    if (!Try(old.error)) return false;
    if (keeps_all_) mode_ = old.value.mode;
    old.value.mode = mode_;
    return TryToCopy(os::CopyAccess(source_, old.value, file_->handle(), keeps_all_));
  }

  // Gives the file `mode_`, unless it has that mode. A write or a chown clears the set-ID bits.
  bool SetMode() {
    if (!StatNewFile()) return false;
    // A file that inherits its mode loses those bits for good, as it does with node:fs.
    if (request_.inherit) mode_ &= outcome_.info.mode | 01777;
    // The mode is always verified if the owner changed, even with `verify: false`. That option is
    // meant only to tolerate filesystems that cannot store modes. After a chown, chmod can fail for
    // another reason, which must be reported: root without CAP_FOWNER may chown a file to another
    // user, but may not chmod the file afterwards.
    const bool owned = outcome_.info.uid == creator_;
    const ModeRequest wanted{mode_, (request_.wanted.verify && !request_.inherit) || !owned, owned};
    // On Windows, EnforceModeOnNew also checks that the file is still private under its new owner.
    Take(request_.keep == Keep::kOwner && !request_.inherit
             ? EnforceModeOnNew(Opened(), wanted)
             : SetExactMode(Opened(), outcome_.info, wanted));
    return Try(outcome_.error, owned ? outcome_.stage : Stage::kPreserve);
  }

  bool Close() {
    return (in_place_ || Try(file_->CheckRenamable(temporary_), Stage::kRename)) &&
           Try(std::exchange(file_, nullptr)->Close());
  }

  bool Rename() {
    const IfExists if_exists = request_.if_exists;
    const auto old = if_exists == IfExists::kFail ? os::Error{ENOENT, "lstat"} : LockOldFile();
    if (old.error.code == EEXIST) return Try(old.error);
    if (!old.error && !IsAsExpected(old.value)) return Try(kOldFileChanged);
    if (!CheckNotCancelled() || in_place_) return !outcome_.error;
    if (if_exists != IfExists::kReplace) {
      // An NFS client can believe for many seconds that a name is missing. Only the server knows.
      const bool link = request_.Has(MountFlag::kLinkToCreate);
      auto result = os::Rename(
          temporary_, ref_, link ? os::RenameMode::kExclusiveByLink : os::RenameMode::kExclusive);
      if (if_exists == IfExists::kStartAgain && result.error.code == EEXIST)
        result.error = kOldFileChanged;
      // Without an exclusive rename, kStartAgain has to rely on the check that was made above.
      if (if_exists == IfExists::kFail || result.error.code != ENOTSUP) {
        RecordRename(result, outcome_);
        return !outcome_.error;
      }
    }
    RenameOver(temporary_, ref_, !old.error, request_, outcome_, old_copies_);
    return !outcome_.error;
  }

  // --- What the steps share

  bool Try(const os::Error& error, Stage stage = Stage::kStat) {
    return !outcome_.Fail(error, stage);
  }
  bool Take(const Outcome& outcome) { return !(outcome_ = outcome).error; }
  bool TryToCopy(const os::Error& error) {
    return Try(error.code == ENOENT ? kOldFileChanged : error, Stage::kPreserve);
  }
  bool CheckNotCancelled() { return !cancelled_ || Try({ECANCELED, "write"}); }
  bool StatNewFile() {
    const auto now = os::Stat(Opened());
    return Take(now.error ? Outcome(now.error) : Outcome(now.value));
  }

  os::FileRef Opened() const { return {file_->handle()}; }
  bool IsPinned() const { return directory_ != os::kNoHandle; }

  // Returns a reference to `path` for system calls. If the parent directory is held open, the
  // reference is that directory plus the last component of `path`. Otherwise it is the whole path.
  os::FileRef InDirectory(const std::string& path) const {
    return {directory_, path.c_str() + (IsPinned() ? path.rfind('/') + 1 : 0)};
  }

  // On an SMB mount, the server chooses the ACL of each new file, and the client cannot change it.
  // If that ACL differs from the old file's, replacing the file would change who can access it, so
  // this fails with ENOTSUP.
  os::Error CompareServerAcls() const {
    if (!request_.Has(MountFlag::kServerHoldsAcl)) return {};
    const auto old = os::ReadServerAcl(source_);
    const auto now = old.error ? old : os::ReadServerAcl(Opened());
    return now.error || old.value == now.value ? now.error : os::Error{ENOTSUP, "setacl"};
  }

  // Locks and stats the file that is to be replaced. Fails with EEXIST if it is not a regular file.
  // The TypeScript code checked the type before the write, but another process may have put
  // something else at the path since then.
  os::Result<os::Info> LockOldFile() {
    auto old = TakeSnapshot(ref_);
    if (!old.error) old.error = lock_.Acquire(ref_, old.value);
    if (old.error) return old.error;
    if (old.value.info.type != Type::kFile) return os::Error{EEXIST, "rename"};
    return old.value.info;
  }

  bool HasExpectedOwner(const os::Info& old) const {
    return old.uid == request_.old_uid && old.gid == request_.old_gid;
  }

  // Whether the new file has what it must keep from `old`, the file that is at the path now.
  bool IsAsExpected(const os::Info& old) const {
    if (request_.keep == Keep::kNothing) return request_.if_exists != IfExists::kStartAgain;
    return HasExpectedOwner(old) && (!keeps_all_ || old.mode == mode_);
  }

  const WriteRequest& request_;
  const std::atomic<bool>& cancelled_;
  const bool keeps_all_ = request_.keep == Keep::kEverything;
  const bool in_place_ = request_.temporary == request_.path;
  // The parent directory is held open. A long write therefore finishes in the directory where it
  // began, even if the directory is renamed or the process calls chdir.
  const os::Handle directory_ = os::Pin(request_.parent);
  const os::FileRef temporary_ = InDirectory(request_.temporary);
  const os::FileRef ref_ = InDirectory(request_.path);
  os::FileRef source_ = ref_;  // Refers to the old file when its extended attributes are read.
  std::unique_ptr<os::NewFile> file_;
  uint32_t mode_ = request_.wanted.mode;  // The mode that SetMode gives to the new file.
  uint32_t creator_ = 0;                  // The new file's first owner.
  // The old file is locked before its permissions are read, and stays locked until the rename is
  // done. Without the lock, a chmod on another thread could go wrong in two ways:
  // - The chmod could change the old file after its mode was copied. The change would be lost.
  // - The chmod could compute a mode from the old file, and then apply it to the new file.
  FileLock lock_;
  Outcome outcome_;
  std::string old_copies_;
};

}  // namespace

FullOutcome FileWrite::Run(std::string_view data) {
  const std::lock_guard lock(running_);
  if (!outcome_) outcome_ = Writer(request_, cancelled_).Run(data);
  return *outcome_;
}

}  // namespace perms
