// Reads the mode, owner, ACL and restrictions that decide who can use a file. Nothing here changes
// the file.
#pragma once

#include "outcome.h"

namespace perms {

// Returns `info` together with the file's ACL. If the ACL cannot be read, the result has an error,
// but its `info` is still valid.
inline FullOutcome Describe(const os::FileRef& ref, const os::Info& info) {
  FullOutcome outcome = Outcome(info);
  auto acl = os::ReadAcl(ref, info);
  outcome.acl = std::move(acl.value);
  outcome.Fail({acl.error.code, "getacl"}, Stage::kAcl);
  return outcome;
}

// Records the type of the file's filesystem. An audit has to read the mount table unless the type
// alone proves that modes are enforced. A remote filesystem may report its server's type, as 9p
// does.
inline void SetAuditedFilesystem(uint32_t kind, Outcome& outcome) {
  outcome.filesystem = kind;
  if (kind != 0 && (outcome.info.may_be_remote || !HasTrait(kind, Trait::kEnforcesModes)))
    outcome.flags |= Flag::kNeedsMountOptions;
}

// Stats the file. If `detailed` is true, this also reads its ACL, its restrictions and the type of
// its filesystem.
inline FullOutcome Inspect(const os::FileRef& ref, bool detailed) {
  const auto info = detailed ? os::CurrentStat(ref) : os::Stat(ref);
  if (info.error) return Outcome(info.error);
  if (!detailed) return Outcome(info.value);
  FullOutcome outcome = Describe(ref, info.value);
  if (info.value.type == Type::kLink) return outcome;
  const os::Filesystem filesystem = os::FilesystemOf(ref);
  outcome.restrictions = os::Restrictions({ref.base, ref.name, true}) | filesystem.restrictions;
  SetAuditedFilesystem(filesystem.kind, outcome);
  return outcome;
}

// Returns true if the entry is certainly private to `user`. A permissions audit skips such entries,
// and checks only the remaining entries against the TypeScript rules in src/rules. So this function
// must never return true for an entry in which those rules would find a problem.
inline bool IsPlainlyPrivate(const FullOutcome& entry, uint32_t user) {
  if (entry.error || entry.restrictions != 0 || entry.NeedsMountOptions()) return false;
  if (!entry.acl.access.empty() || !entry.acl.defaults.empty()) return false;
  // The mode and the owner of a symbolic link grant nobody any access. Only the directory that
  // holds the link decides who can replace it.
  if (entry.info.type == Type::kLink) return true;
  return (entry.info.mode & 077) == 0 && entry.info.uid == user;
}

}  // namespace perms
