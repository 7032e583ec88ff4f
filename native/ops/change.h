// Changes the mode of one existing file. This code serves chmod, the setters such as setExecutable,
// makePrivate, and each entry of a recursive walk.
#pragma once

#include <map>
#include <set>
#include <tuple>

#include "file_lock.h"
#include "mode_program.h"
#include "outcome.h"

namespace perms {

struct Change {
  // The compiled modes for files and for directories. If one of the two is empty, entries of that
  // type are left unchanged.
  ModeProgram files;
  ModeProgram directories;
  uint32_t umask = 0;
  bool skip_unchanged = false;
  bool verify = false;
  bool dry_run = false;
  // Whether to reset the ACL of each file whose mode shuts out the group and others.
  bool reset_acl = false;
  // Whether privacy is the aim, and not one particular mode. Devices are then refused, and the
  // set-group-ID bit may be lost.
  bool make_private = false;
  // Windows only. If true, a directory's new ACL is passed down to its existing children. A
  // walk leaves this false if it is going to reset the ACL of every child anyway.
  bool propagate_acl = false;

  const ModeProgram& ProgramFor(const os::Info& info) const {
    return info.type == Type::kDirectory ? directories : files;
  }
  uint32_t ModeFor(const os::Info& info) const {
    return Evaluate(ProgramFor(info), info.mode, info.type == Type::kDirectory, umask);
  }
  // The mode is applied to 0777 here, because Windows stores no group or other bits to start from.
  bool ResetsAcl(const os::Info& info) const {
    return reset_acl &&
           (Evaluate(ProgramFor(info), 0777, info.type == Type::kDirectory, umask) & 077) == 0;
  }
};

// A chmod is normally verified by a second stat. This cache lets a recursive walk skip most of
// those stats. For example, once a change from 0644 to 0600 has been verified on a local
// filesystem, the same change to other files on that filesystem is trusted.
class VerifiedCache {
 public:
  bool Contains(const Outcome& change) const;
  void Add(const os::FileRef& ref, const Outcome& change);
  // Calls os::FilesystemOf once for each device, and remembers the answer.
  const os::Filesystem& FilesystemOf(const os::FileRef& ref, const os::Info& info);

 private:
  using Key = std::tuple<uint64_t, Type, uint32_t, uint32_t>;
  static Key KeyOf(const Outcome& change) {
    return {change.info.id.device, change.info.type, change.info.mode, change.requested};
  }

  std::set<Key> kept_;
  std::map<uint64_t, os::Filesystem> filesystems_;  // The key is the device number.
};

// Applies `change` to the file that `snapshot` describes. The result is written to `outcome`, and
// `snapshot` is updated. `outcome` and `snapshot` are passed by reference, because copying them
// would measurably slow a recursive walk. `verified` may be null. It remembers which mode changes
// do not need to be verified by a stat after the chmod.
void Apply(const os::FileRef& ref, StatSnapshot& snapshot, const Change& change,
           VerifiedCache* verified, Outcome& outcome);
Outcome ChangeOne(const os::FileRef& ref, const Change& change);

// Removes trailing slashes from `path`. This is needed when a symbolic link at `path` must not be
// followed, because the kernel resolves "link/" to the link's target even with AT_SYMLINK_NOFOLLOW.
//
// A trailing slash also requires the file to be a directory. So after removing a slash, this
// function fails with ENOTDIR unless the file is a directory or a symbolic link.
os::Error DropTrailingSeparators(std::string& path);

}  // namespace perms
