// What a walk does to each entry that the traversal finds: it changes the entry's mode or, in an
// audit, reports the entry if it may not be private.
#pragma once

#include "../ops/inspect.h"
#include "reporter.h"

namespace perms::walk {

// Changes or audits the entries that one thread visits. A walk pauses about every 50 ms to return
// to JavaScript. Each thread gets a new Actions object whenever the walk resumes.
class Actions {
 public:
  explicit Actions(Reporter& reporter) : reporter_(reporter), walk_(reporter.walk) {}

  // Stats an entry that readdir did not report as a directory. On Linux without fchmodat2, a chmod
  // has to open the file first. So if a chmod is likely to follow, the file is opened now and kept
  // in `holder_`, and the stat and the chmod share that descriptor.
  os::Result<StatSnapshot> SnapshotFile(const os::FileRef& ref) {
    if (walk_.directories.ran_out()) {
      holder_.reset();
    } else if (expects_change_ && !std::exchange(tried_holder_, true)) {
      holder_ = os::Holder::Create();
    }
    // Keeping the file open costs an extra open and close, so it is done only if a chmod is likely.
    return expects_change_ && holder_ ? HoldAndSnapshot(ref, *holder_) : TakeSnapshot(ref);
  }

  // Changes or audits the entry. If the entry is a directory that is already open, `opened` is its
  // descriptor.
  void ActOn(Entry& entry, os::Handle opened = os::kNoHandle) {
    if (entry.ref.follow && !walk_.options.dereference) return reporter_.Skip(entry);
    if (!change_) return Audit(entry, entry.snapshot.info);
    Outcome outcome;
    if (opened != os::kNoHandle) {
      ChangeMode({opened}, entry.snapshot, outcome);
      // A chmod through the descriptor can fail because of the descriptor itself, which may be
      // stale on NFS, for example. So if the chmod failed and the mode is unchanged, go on to the
      // code below, which tries again by name.
      if (!outcome.error || outcome.after != outcome.info.mode)
        return reporter_.Record(entry, outcome);
    }
    const auto by_name = [&] { return ChangeMode(entry.ref, entry.snapshot, outcome); };
    if (!entry.VanishesDuring(by_name) || !entry.parent) reporter_.Record(entry, outcome);
    if (entry.snapshot.info.type != Type::kDirectory && !change_->dry_run) {
      expects_change_ = !change_->skip_unchanged || outcome.after != outcome.info.mode;
    }
  }

  // Handles a symbolic link that is not followed. The link's mode is never changed. On macOS and
  // Windows a link can have its own ACL, which may let another user replace the link. So an audit
  // checks that ACL, and the package's makePrivate() function resets the ACL.
  void ActOnLink(const Entry& entry) {
    const auto info = UsesAcls() ? os::Stat(entry.ref) : os::Info{};
    if (entry.DeferIfGone(info.error)) return;
    ++reporter_.report.visited;
    if (info.error) return reporter_.Record(entry, Outcome(info.error));
    Outcome outcome = Skipped(Type::kLink);
    if (info.value.type == Type::kLink) {
      if (!change_) return Audit(entry, info.value);
      const auto reset = os::ResetAcl(entry.ref, info.value, 0, false);
      outcome.Fail(reset.error, Stage::kAcl);
      if (reset.value) outcome.flags |= Flag::kChanged;
    }
    if (!IsGone(outcome.error)) reporter_.Record(entry, outcome);
  }

  // Changes the mode of a directory after all its contents have been handled. This is for
  // directories whose new mode would have kept the walk from entering them (`change_last`).
  void ActOnFinished(DirectoryNode& node) {
    const auto directory = walk_.directories.Get(node);
    const os::FileRef ref{directory.error ? os::kNoHandle : directory.value->handle()};
    auto snapshot = directory.error ? directory.error : TakeSnapshot(ref);
    if (IsGone(snapshot.error)) return;
    Outcome outcome(snapshot.error, directory.error ? Stage::kList : Stage::kStat);
    if (!snapshot.error) ChangeMode(ref, snapshot.value, outcome);
    reporter_.Record(Entry::Of(node), outcome);
  }

 private:
  // True if the walk reads ACLs for an audit, or resets ACLs for the package's makePrivate().
  bool UsesAcls() const { return !change_ || change_->make_private; }

  // Changes the file's mode, writes the result to `outcome`, and returns any error.
  //
  // Another process may replace the file with a symbolic link after the file's stat. The chmod then
  // fails with ENOTSUP, and this function stats the name again. If that stat finds a link, the
  // entry is skipped. If it finds anything else, the chmod is retried.
  os::Error ChangeMode(const os::FileRef& ref, StatSnapshot& snapshot, Outcome& outcome) {
    const auto apply = [&] {
      Apply(ref, snapshot, *change_, &verified_, outcome);
      return outcome.error;
    };
    for (int tries = 0; tries < kMaxRetries; ++tries) {
      if (walk_.directories.RetryOnEmfile(apply).code != ENOTSUP) break;
      const auto again = TakeSnapshot(ref);
      if (again.error || again.value.info.type == Type::kLink) {
        outcome = again.error ? Outcome(again.error) : Skipped(Type::kLink);
        break;
      }
      snapshot = again.value;
    }
    return outcome.error;
  }

  // Reads the entry's ACL, and passes the entry to JavaScript unless it is certainly private.
  void Audit(const Entry& entry, const os::Info& info) {
    FullOutcome found = Outcome();
    Entry current{entry.parent, entry.ref, {info}};
    const auto describe = [&] {
      return (found = Describe(entry.ref, current.snapshot.info)).error;
    };
    if (current.VanishesDuring(describe) && entry.parent) return;
    // The TypeScript code separately checks the type of the filesystem that holds the walk's root.
    // So the type is looked up here only for an entry that is on a different device from the root.
    if (info.id.device != walk_.root_device && info.type != Type::kLink) {
      const os::Filesystem& filesystem = verified_.FilesystemOf(entry.ref, info);
      SetAuditedFilesystem(filesystem.kind, found);
      found.restrictions = filesystem.restrictions & Restriction::kNoOwners;
    }
    if (!IsPlainlyPrivate(found, walk_.options.user)) reporter_.Emit(entry, std::move(found));
  }

  Reporter& reporter_;
  WalkState& walk_;
  const std::optional<Change>& change_ = walk_.options.change;
  VerifiedCache verified_;
  // True if the previous file needed a chmod, which suggests that the next file will need one too.
  bool expects_change_ = false;
  bool tried_holder_ = false;
  std::unique_ptr<os::Holder> holder_;
};

}  // namespace perms::walk
