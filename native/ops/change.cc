#include "change.h"

namespace perms {
namespace {

void Plan(const os::Info& info, const Change& change, Outcome& outcome) {
  outcome.info = info;
  outcome.requested = outcome.after = os::Storable(info, change.ModeFor(info));
  outcome.flags = Flag::kHasStat;
  outcome.error = {};
  outcome.stage = Stage::kStat;
}

bool NeedsChmod(const Outcome& plan, const Change& change) {
  if (change.dry_run || change.ProgramFor(plan.info).empty()) return false;
  // Only some systems let chmod change the mode of a symbolic link itself. The only way to learn
  // whether this system does is to call chmod. So `skip_unchanged` does not apply to a link.
  return !change.skip_unchanged || plan.requested != plan.info.mode ||
         plan.info.type == Type::kLink;
}

void SetMode(const os::FileRef& ref, os::Holder* holder, const Change& change, Outcome& outcome) {
  os::Error error =
      holder != nullptr ? holder->SetMode(outcome.requested) : os::SetMode(ref, outcome.requested);
  // Suppose that the mode has the set-group-ID bit, and the file's owner is not in the file's
  // group. On Linux, chmod silently drops the bit. On macOS, chmod fails with EPERM. makePrivate
  // must still work on macOS, so the chmod is repeated without the bit.
  if (change.make_private && error.code == EPERM && (outcome.requested & 02000) != 0) {
    outcome.after &= ~02000U;
    error = os::SetMode(ref, outcome.after);
    if (!error) outcome.requested = outcome.after;
  }
  if (outcome.Fail(error, Stage::kMode)) outcome.after = outcome.info.mode;
}

// Stats the file after the chmod, and stores the result in `snapshot`. Returns true if the chmod
// must be repeated. That is the case if `ref` now leads to a different inode with the wrong mode.
//
// The inode changes if the file was replaced, or if overlayfs copied the file to its upper layer.
// `lock` covered only the old inode. So another thread was free to lock the new inode and overwrite
// the mode that this thread had set.
bool ReadBack(const os::FileRef& ref, FileLock& lock, StatSnapshot& snapshot, const Change& change,
              Outcome& outcome) {
  auto now = TakeSnapshot(ref);
  const bool inode_changed = !now.error && now.value.info.id != snapshot.info.id;
  if (inode_changed) now.error = lock.Acquire(ref, now.value);
  // Two errors from this stat are not failures. They only mean that the chmod cannot be verified:
  // - ENOENT: the file has been removed since the chmod.
  // - EACCES: the chmod removed a search permission that the stat needs, as chmod(".", 0) does.
  if (now.error.code == EACCES || now.error.code == ENOENT) return false;
  if (outcome.Fail(now.error, Stage::kStat) || now.value.info.type != snapshot.info.type)
    return false;
  snapshot = now.value;
  if (snapshot.info.mode == outcome.requested) return false;
  if (change.verify) {
    outcome.after = snapshot.info.mode;
    outcome.error = {Code::kModeNotKept, "chmod"};
  }
  return inode_changed;
}

void SetModeUnderLock(const os::FileRef& ref, StatSnapshot& snapshot, const Change& change,
                      VerifiedCache* verified, Outcome& outcome) {
  // The chmod is repeated if the file's inode number changes (see ReadBack). The tries are limited,
  // because some filesystems report a new inode number at every stat.
  constexpr int kMaxTries = 3;
  FileLock lock;
  if (auto error = lock.Acquire(ref, snapshot)) {
    outcome = Outcome(error);
    return;
  }
  const uint32_t before = snapshot.info.mode;
  for (int tries = 0; tries < kMaxTries; ++tries) {
    Plan(snapshot.info, change, outcome);
    if (!NeedsChmod(outcome, change)) break;
    SetMode(ref, snapshot.holder, change, outcome);
    if (outcome.error || !(change.verify || snapshot.info.hard_linked)) break;
    if (verified != nullptr && verified->Contains(outcome)) break;
    if (ReadBack(ref, lock, snapshot, change, outcome)) continue;
    const bool kept =
        snapshot.info.id == outcome.info.id && snapshot.info.mode == outcome.requested;
    if (verified != nullptr && kept) verified->Add(ref, outcome);
    break;
  }
  outcome.info.mode = before;
}

}  // namespace

bool VerifiedCache::Contains(const Outcome& change) const {
  return kept_.count(KeyOf(change)) != 0;
}

void VerifiedCache::Add(const os::FileRef& ref, const Outcome& change) {
  // A mode with a set-user-ID or set-group-ID bit is never cached. Whether the system keeps those
  // bits depends on the file's group, so success on one file proves nothing about the next.
  if ((change.requested & 06000) != 0) return;
  if (HasTrait(FilesystemOf(ref, change.info).kind, Trait::kKeepsEveryMode))
    kept_.insert(KeyOf(change));
}

const os::Filesystem& VerifiedCache::FilesystemOf(const os::FileRef& ref, const os::Info& info) {
  const auto [known, is_new] = filesystems_.try_emplace(info.id.device);
  if (is_new) known->second = os::FilesystemOf(ref);
  return known->second;
}

void Apply(const os::FileRef& ref, StatSnapshot& snapshot, const Change& change,
           VerifiedCache* verified, Outcome& outcome) {
  uint32_t kind = 0;
  if (change.make_private || (change.verify && snapshot.info.may_be_on_smb)) {
    kind = verified != nullptr ? verified->FilesystemOf(ref, snapshot.info).kind
                               : os::FilesystemOf(ref).kind;
  }
  Plan(snapshot.info, change, outcome);
  const bool is_refused = change.make_private && snapshot.info.type == Type::kDevice;
  if (is_refused && outcome.Fail({Code::kIsDevice, "chmod"}, Stage::kStat)) return;
  if (NeedsChmod(outcome, change)) SetModeUnderLock(ref, snapshot, change, verified, outcome);
  outcome.SetFilesystem(kind);
  // The kernel may drop a requested set-group-ID bit. makePrivate does not treat that as an error,
  // because the file is private without the bit.
  if (change.make_private && outcome.error.code == Code::kModeNotKept &&
      (outcome.after | 02000) == outcome.requested) {
    outcome.error = {};
  }
  if (outcome.error) return;
  if (outcome.after != outcome.info.mode) outcome.flags |= Flag::kChanged;

  // The ACL is removed only after the chmod. While a file has a POSIX ACL, the group bits of its
  // mode are the ACL's mask, which is the most that any entry may grant. If the ACL were removed
  // first, those bits would become the real permissions of the file's group.
  if (!change.ResetsAcl(snapshot.info)) return;
  const auto reset = change.make_private
                         ? os::ResetAcl(ref, snapshot.info, 0, change.propagate_acl)
                         : os::TightenAcl(ref, snapshot.info, change.dry_run, change.propagate_acl);
  if (change.verify || reset.error.code != Code::kAclNotKept)
    outcome.Fail(reset.error, Stage::kAcl);
  if (reset.value) outcome.flags |= Flag::kChanged;
}

Outcome ChangeOne(const os::FileRef& ref, const Change& change) {
  auto snapshot = TakeSnapshot(ref);
  Outcome outcome(snapshot.error);
  if (!snapshot.error) Apply(ref, snapshot.value, change, nullptr, outcome);
  return outcome;
}

os::Error DropTrailingSeparators(std::string& path) {
  size_t end = path.size();
  while (end > 1 && os::IsSeparator(path[end - 1])) --end;
  // On Windows the separator in "C:\" is kept, because "C:" alone means the current directory on
  // that drive. Keeping it is safe, because the root of a drive is never a link.
  if (end == path.size() || (path[end - 1] == ':' && os::IsSeparator('\\'))) return {};
  path.resize(end);
  const auto info = os::Stat(os::AtPath(path, false));
  if (info.error) return info.error;
  const bool allowed = info.value.type == Type::kDirectory || info.value.type == Type::kLink;
  return allowed ? os::Error{} : os::Error{ENOTDIR, "lstat"};
}

}  // namespace perms
