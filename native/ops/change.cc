#include "change.h"

namespace perms {
namespace {

Outcome Plan(const os::Info& info, const Change& change) {
  Outcome outcome(info);
  outcome.requested = outcome.after = os::Storable(info, change.ModeFor(info));
  return outcome;
}

bool NeedsCall(const Outcome& plan, const Change& change) {
  if (change.dry_run || change.ProgramFor(plan.info).empty()) return false;
  return !change.skip_unchanged || plan.requested != plan.info.mode;
}

os::Error ReadBack(const os::Place& place, Outcome& outcome, Proven* proven) {
  const os::Info& before = outcome.info;
  const Proven::key_type change{before.id.device, before.type, before.mode, outcome.requested};
  // Whether a set-id bit stays depends on the file's group, so no other file proves it.
  if (proven != nullptr && (outcome.requested & 06000) == 0 && proven->count(change) != 0)
    return {};

  const auto now = os::Stat(place);
  // The change itself may have shut the way to the file, as in chmod(".", 0).
  if (now.error.code == EACCES || now.error.code == ENOENT) return {};
  if (now.error) return now.error;
  if (now.value.id != before.id) return {};  // Replaced since: its mode says nothing of ours.
  outcome.after = now.value.mode;
  if (outcome.after != outcome.requested) return {Code::kModeNotKept, "chmod"};
  if (proven != nullptr) proven->insert(change);
  return {};
}

Outcome SetModeUnderLock(const os::Place& place, Sighting& seen, const Change& change,
                         Proven* proven) {
  FileLock lock;
  if (auto error = lock.Acquire(place, seen)) return Outcome(error);
  Outcome outcome = Plan(seen.info, change);
  if (!NeedsCall(outcome, change)) return outcome;
  outcome.error = os::SetMode(place, outcome.requested);
  // For an owner outside the group, macOS refuses a set-group-id bit that Linux would drop.
  if (change.reset_acl && outcome.error.code == EPERM && (outcome.requested & 02000) != 0) {
    outcome.after &= ~02000U;
    outcome.error = os::SetMode(place, outcome.after);
    if (!outcome.error) outcome.requested = outcome.after;
  }
  if (outcome.error) {
    outcome.stage = Stage::kMode;
    outcome.after = outcome.info.mode;
  } else if (change.verify) {
    outcome.error = ReadBack(place, outcome, proven);
  }
  return outcome;
}

}  // namespace

Outcome Apply(const os::Place& place, Sighting seen, const Change& change, Proven* proven) {
  Outcome outcome = Plan(seen.info, change);
  if (NeedsCall(outcome, change)) outcome = SetModeUnderLock(place, seen, change, proven);
  // A set-group-id bit that the kernel dropped on the way makes nothing less private.
  if (change.reset_acl && outcome.error.code == Code::kModeNotKept &&
      (outcome.after | 02000) == outcome.requested) {
    outcome.error = {};
  }
  if (outcome.error) return outcome;
  if (outcome.after != outcome.info.mode) outcome.flags |= Flag::kChanged;

  // After the chmod: removing an ACL hands its mask to the file's group.
  if (change.reset_acl && !change.dry_run) {
    const auto reset =
        os::ResetAcl(place, seen.info, change.ModeFor(seen.info), change.propagate_acl);
    outcome.Fail(reset.error, Stage::kAcl);
    if (reset.value) outcome.flags |= Flag::kChanged;
  }
  return outcome;
}

Outcome ChangeOne(const os::Place& place, const Change& change) {
  const auto seen = Look(place);
  if (seen.error) return Outcome(seen.error);
  const os::Info& info = seen.value.info;
  if (info.type != Type::kLink) return Apply(place, seen.value, change, nullptr);
  // Only the call tells whether links have a mode here, so it is never skipped.
  Change forced = change;
  forced.skip_unchanged = false;
  return Apply(place, seen.value, forced, nullptr);
}

os::Error DropTrailingSeparators(std::string& path) {
  size_t end = path.size();
  while (end > 1 && os::IsSeparator(path[end - 1])) --end;
  // "C:" is not "C:\", and is never a link.
  if (end == path.size() || (path[end - 1] == ':' && os::IsSeparator('\\'))) return {};
  path.resize(end);
  const auto info = os::Stat(os::AtPath(path, false));
  if (info.error) return info.error;
  const bool fits = info.value.type == Type::kDirectory || info.value.type == Type::kLink;
  return fits ? os::Error{} : os::Error{ENOTDIR, "lstat"};
}

}  // namespace perms
