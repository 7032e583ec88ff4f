#include "enforce_mode.h"

#include "file_lock.h"

namespace perms {
namespace {

// Whether this chmod error can mean that the filesystem does not support modes. ENOSYS comes from a
// FUSE filesystem whose server does not implement chmod.
bool MeansModesUnsupported(const os::Error& error) {
  return error.code == EPERM || error.code == ENOTSUP || error.code == ENOSYS;
}

// Removes the ACL first, and then sets the mode. The order matters, because the group bits of the
// mode limit what the entries of a POSIX ACL grant. If the chmod came first and added group bits,
// the users named in the ACL would gain access until the ACL was removed.
Outcome ResetAclAndSetMode(const os::FileRef& ref, const os::Info& info, const ModeRequest& wanted,
                           bool propagate) {
  const auto reset = os::ResetAcl(ref, info, wanted.mode, propagate);
  // EPERM means that the file is another user's, which `verify: false` does not excuse.
  if (!reset.error || (!wanted.verify && reset.error.code != EPERM))
    return SetExactMode(ref, info, wanted);
  Outcome outcome(info);
  outcome.requested = os::Storable(info, wanted.mode);
  outcome.Fail(reset.error, Stage::kAcl);
  return outcome;
}

}  // namespace

Outcome SetExactMode(const os::FileRef& ref, const os::Info& info, const ModeRequest& wanted) {
  Outcome outcome(info);
  outcome.requested = os::Storable(info, wanted.mode);
  if (outcome.after == outcome.requested) return outcome;
  const os::Error error = os::SetMode(ref, outcome.requested);
  if (!wanted.verify && (!error || MeansModesUnsupported(error))) return outcome;
  constexpr uint32_t kFlags = Restriction::kImmutable | Restriction::kAppendOnly;
  const bool is_filesystems_doing =
      wanted.owned && MeansModesUnsupported(error) && (os::Restrictions(ref) & kFlags) == 0;
  if (!is_filesystems_doing && outcome.Fail(error, Stage::kMode)) return outcome;

  const auto now = os::Stat(ref);
  if (now.error) return Outcome(now.error);
  outcome.after = now.value.mode;
  if (outcome.after != outcome.requested) {
    outcome.Fail({error ? Code::kModeRefused : Code::kModeNotKept, "chmod"}, Stage::kMode);
  }
  return outcome;
}

Outcome EnforceModeOnNew(const os::FileRef& ref, ModeRequest wanted) {
  const auto info = os::Stat(ref);
  if (info.error) return Outcome(info.error);
  if (info.value.type == Type::kDirectory) wanted.mode |= info.value.mode & 02000;
  return ResetAclAndSetMode(ref, info.value, wanted, false);
}

Outcome EnforceModeOnExisting(const os::FileRef& ref, const ModeRequest& wanted,
                              const std::optional<os::FileId>& expected) {
  FileLock lock;
  auto snapshot = TakeSnapshot(ref);
  if (!snapshot.error) snapshot.error = lock.Acquire(ref, snapshot.value);
  if (snapshot.error) return Outcome(snapshot.error);
  os::Info& info = snapshot.value.info;
  if (expected && *expected != info.id) return Outcome(os::Error{EAGAIN, "chmod"});

  // Clear the group and other bits first, because removing an ACL can widen access in two ways. The
  // file's group would get all the permissions in the ACL's mask. And a user whom an ACL entry
  // denied access would get the permissions of the "other" class.
  // An ACL that cannot be read now may still be found and removed below, so it counts as present.
  const auto acl = (info.mode & 077) != 0 ? os::ReadAcl(ref, info) : os::Acl{};
  if (acl.error || !acl.value.access.empty()) {
    const Outcome narrowed = SetExactMode(ref, info, {info.mode & ~077U, false});
    if (narrowed.error) return narrowed;
    const auto now = os::Stat(ref);
    if (now.error) return Outcome(now.error);
    info = now.value;
  }
  return ResetAclAndSetMode(ref, info, wanted, true);
}

}  // namespace perms
