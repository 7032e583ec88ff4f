// The one operation behind chmod, the setters, makePrivate and every entry of a tree.
#pragma once

#include <set>
#include <tuple>

#include "file_lock.h"
#include "mode_program.h"
#include "outcome.h"

namespace perms {

struct Change {
  ModeProgram files;  // An empty program leaves that kind of entry alone.
  ModeProgram directories;
  uint32_t umask = 0;
  bool skip_unchanged = false;
  bool verify = false;
  bool dry_run = false;
  bool reset_acl = false;
  bool propagate_acl = false;  // See os::ResetAcl. A walk gets to the children by itself.

  const ModeProgram& ProgramFor(const os::Info& info) const {
    return info.type == Type::kDirectory ? directories : files;
  }
  uint32_t ModeFor(const os::Info& info) const {
    return Evaluate(ProgramFor(info), info.mode, info.type == Type::kDirectory, umask);
  }
};

// The changes that a walk has seen a filesystem keep, and need not read back again.
using Proven = std::set<std::tuple<uint64_t, Type, uint32_t, uint32_t>>;

// Without `proven`, every change is read back.
Outcome Apply(const os::Place& place, Sighting seen, const Change& change, Proven* proven);
Outcome ChangeOne(const os::Place& place, const Change& change);

// The system follows "link/" whatever the flags say, so a no-follow call must drop the slash.
os::Error DropTrailingSeparators(std::string& path);

}  // namespace perms
