// Finds the entries of a tree: lists directories, follows links, and decides what to enter. What is
// then done to each entry is in actions.h.
#pragma once

#include <cstring>
#include <functional>

#include "actions.h"
#include "pattern.h"

namespace perms::walk {

// Does one thread's share of a walk. A walk returns to JavaScript about every 50 ms, and each such
// period of work is called a slice. Each thread gets a new Traversal for each slice.
class Traversal {
 public:
  // `lane` is the index of this thread's own list of directories in the `Queue`.
  Traversal(WalkState& walk, size_t lane) : walk_(walk), lane_(lane) {}

  size_t visited() const { return reporter_.report.visited; }

  // Visits the path at which a walk starts. If it is a directory, this queues a job to list it. In
  // results and errors, `shown_as` is used in place of `path`.
  void VisitRoot(const std::string& path, const std::string& shown_as) {
    std::string& root = walk_.root = path;
    const auto error =
        options_.follow == Follow::kNever ? DropTrailingSeparators(root) : os::Error{};
    std::string& shown = walk_.shown_root = shown_as;
    while (root != path && shown.size() > 1 && os::IsSeparator(shown.back())) shown.pop_back();
    const NodePtr no_parent;
    Entry entry{no_parent, os::AtPath(root, false)};
    if (error) return RecordFailure(entry, error);
    if (auto job = Visit(entry, true)) walk_.queue.Push(std::move(*job), lane_);
  }

  // Runs jobs until the queue is empty or paused. Returns the counts and results that have been
  // collected since the previous call. If `on_progress` is set, it is called every few entries.
  Report RunJobs(std::function<void()> on_progress = nullptr) {
    on_progress_ = std::move(on_progress);
    for (bool had_job = false; auto job = walk_.queue.Next(had_job, lane_); had_job = true) {
      Run(std::move(*job));
    }
    on_progress_ = nullptr;
    return std::exchange(reporter_.report, {});
  }

  // Closes all of the walk's descriptors before the walk returns to JavaScript. Closing a directory
  // loses the position in its listing, so the remaining names are first read into memory.
  Report CloseEverything() {
    while (auto job = walk_.queue.TakeListing()) {
      for (bool more = true; more;) {
        more = ReadNames(*job, false);
        Enqueue(Job::kFiles, job->node, std::exchange(job->names, {}));
      }
      job->listing.reset();
      FinishJob(job->node);
    }
    walk_.directories.CloseAll();
    return std::exchange(reporter_.report, {});
  }

 private:
  // --- Jobs

  void Run(Job job) {
    if (job.kind == Job::kList) return List(std::move(job));
    auto directory = walk_.directories.Get(*job.node);
    std::optional<Job> listing;
    if (directory.error) {
      RecordListError(*job.node, directory.error);
    } else if (job.kind == Job::kFiles) {
      VisitNames(job, directory.value->handle());
    } else {
      listing = Visit({job.node, {directory.value->handle(), job.names.c_str()}}, true);
    }
    directory.value.reset();
    FinishJob(job.node);
    if (listing) List(std::move(*listing));
    CheckDeadline();
  }

  // Reads one batch of a directory's names and visits them.
  void List(Job job) {
    if (ReadNames(job, options_.follow != Follow::kAlways)) {
      // Queue the rest of the listing first, so that another thread can read the next batch.
      ++job.node->pending;
      walk_.queue.Push({Job::kList, job.node, "", job.listing}, lane_);
    }
    VisitNames(job, job.listing->handle());
    job.listing.reset();
    FinishJob(job.node);
    CheckDeadline();
  }

  // Reads a batch of names from the job's open directory, and sorts them by the type that the
  // listing reports (readdir's d_type). Subdirectories are queued as a new job. Symbolic links are
  // passed to ActOnLink if `handle_links` is true. All other names are added to `job.names`.
  // Returns false at the end of the directory.
  bool ReadNames(Job& job, bool handle_links) {
    constexpr int kNamesPerJob = 512;
    std::string directories;
    job.names.reserve(512);  // Enough bytes for the names in most directories.
    int count = 0;
    for (; count < kNamesPerJob; ++count) {
      const auto listed = job.listing->Next();
      RecordListError(*job.node, listed.error);
      const auto [name, type] = listed.value;
      if (name.empty()) break;
      if (!options_.exclude.empty() && MatchesAny(options_.exclude, name)) {
        RecordExcluded({job.node, {os::kNoHandle, name.data()}}, type);
      } else if (type == Type::kLink && handle_links) {
        actions_.ActOnLink({job.node, {job.listing->handle(), name.data()}});
      } else {
        (type == Type::kDirectory ? directories : job.names).append(name) += '\0';
      }
    }
    Enqueue(Job::kDirectories, job.node, std::move(directories));
    return count == kNamesPerJob;
  }

  // Visits each name in `job.names`. If the walk is paused midway, the remaining names go back into
  // the queue.
  void VisitNames(const Job& job, os::Handle directory) {
    size_t at = 0;
    for (size_t count = 1; at < job.names.size() && !walk_.queue.paused(); ++count) {
      const char* name = &job.names[at];
      at += strlen(name) + 1;
      Visit({job.node, {directory, name}}, false);
      if (count % 8 == 0) CheckDeadline();
    }
    Enqueue(Job::kFiles, job.node, job.names.substr(at));
  }

  // Records that one job of the directory `node` is done. A directory is finished once all of its
  // jobs are done and all of its subdirectories are finished. Finishing a directory can therefore
  // finish its parent too, so the loop continues up the tree.
  void FinishJob(NodePtr node) {
    for (; node && --node->pending == 0; node = node->parent) {
      if (RequeueMissing(node)) return;
      if (options_.follow == Follow::kAlways) walk_.cycles.Remove(node->id);
      if (node->change_last) actions_.ActOnFinished(*node);
      walk_.directories.Remove(*node);
      // In a deep tree this loop could run for a long time after the walk was asked to pause. So
      // stop here, and queue an empty job for the parent. When the walk resumes, finishing that job
      // restarts this loop at the parent.
      if (node->parent && walk_.queue.paused()) {
        return walk_.queue.Push({Job::kFiles, node->parent, "", nullptr}, lane_);
      }
      if (node->change_last) CheckDeadline();
    }
  }

  // Retries the names in `node->missing`. These names were in the directory's listing, but stat
  // then failed to find them. This function lists the directory again, and queues each missing name
  // that appears in the new listing. Returns true if any name was queued.
  bool RequeueMissing(const NodePtr& node) {
    if (node->missing.empty()) return false;
    const auto missing = std::exchange(node->missing, {});
    std::string names;
    const auto collect = [&](std::string_view name) {
      if (missing.count(name) != 0) names.append(name) += '\0';
    };
    auto [directory, error] = walk_.directories.Get(*node);
    if (!error) error = walk_.directories.ListAgain(directory->handle(), collect);
    RecordListError(*node, error);
    if (names.empty()) return false;
    ++node->relistings;
    Enqueue(Job::kFiles, node, std::move(names));
    return true;
  }

  void Enqueue(Job::Kind kind, const NodePtr& node, std::string names) {
    if (names.empty()) return;
    ++node->pending;
    walk_.queue.Push({kind, node, std::move(names), nullptr}, lane_);
  }

  void CheckDeadline() {
    if (Clock::now() >= walk_.deadline) walk_.queue.SetPaused(true);
    if (on_progress_) on_progress_();
  }

  // --- Entries

  // Visits one entry. If it is a directory and `may_enter` is true, returns the job that lists it.
  std::optional<Job> Visit(Entry entry, bool may_enter) {
    const bool may_descend = (entry.parent ? entry.parent->depth + 1 : 0) < options_.max_depth;
    DirectoryPtr opened = may_enter && may_descend ? OpenEarly(entry) : nullptr;
    if (!opened && !Resolve(entry, may_enter)) return std::nullopt;
    const bool descend = entry.snapshot.info.type == Type::kDirectory && may_descend;
    // The stat found a directory, but the parent's listing (readdir's d_type) did not say that this
    // entry is a directory. Either the filesystem does not report types in listings, or the entry
    // is a symbolic link to a directory. Queue a job that will enter the directory later.
    if (descend && !may_enter) {
      Enqueue(Job::kDirectories, entry.parent, std::string(entry.ref.name) + '\0');
      return std::nullopt;
    }
    ++reporter_.report.visited;
    if (!IsInScope(entry)) return std::nullopt;
    if (descend) return Enter(entry, std::move(opened));
    actions_.ActOn(entry);
    return std::nullopt;
  }

  // Opens a subdirectory before the walk calls stat and chmod on it. Those two calls can then use
  // the descriptor instead of looking up the name. Returns null if the subdirectory was not opened.
  DirectoryPtr OpenEarly(Entry& entry) {
    // With `one_file_system`, the stat must come first, because the entry may be a mount point.
    // Opening a mount point could trigger an automount, or hang.
    if (!entry.parent || !options_.change || options_.one_file_system) return nullptr;
    return walk_.directories.Open(entry.ref, entry.snapshot).value;
  }

  // Stats the entry. If the entry is a symbolic link that `options_.follow` says to follow, this
  // also stats the link's target. Returns false if the caller has nothing more to do for the entry.
  // That is the case after a failed stat, and for a link that is not followed or is excluded.
  bool Resolve(Entry& entry, bool listed_as_directory) {
    auto found = listed_as_directory ? TakeSnapshot(entry.ref) : actions_.SnapshotFile(entry.ref);
    if (entry.DeferIfGone(found.error)) return false;
    const bool may_follow = options_.follow >= (entry.parent ? Follow::kAlways : Follow::kRoot);
    if (found.value.info.type == Type::kLink && may_follow) {
      auto target = TakeSnapshot({entry.ref.base, entry.ref.name, true});
      // A dangling link is an error only if `dereference` is true. If `dereference` is false, the
      // walk would not change the link's target anyway. A dangling link is then treated as a link
      // that is not followed.
      entry.ref.follow = target.error.code != ENOENT || options_.dereference;
      if (entry.ref.follow) found = target;
    }
    entry.snapshot = found.value;
    const auto excluded = found.error ? false : LeadsToExcluded(entry);
    if (const os::Error error = found.error ? found.error : excluded.error) {
      ++reporter_.report.visited;
      RecordFailure(entry, error, entry.ref.follow ? Stage::kFollow : Stage::kStat);
      return false;
    }
    if (excluded.value) {
      RecordExcluded(entry, Type::kLink);
      return false;
    }
    // If a link at the root would be followed anyway, a file there needs no guard against being
    // replaced by one. Without fchmodat2, that guard costs three more system calls.
    if (may_follow && !entry.parent && found.value.info.type == Type::kFile)
      entry.ref.follow |= options_.dereference;
    if (entry.ref.follow || found.value.info.type != Type::kLink) return true;
    actions_.ActOnLink(entry);
    return false;
  }

  // Whether the entry is a followed link to an excluded entry, or into an excluded directory.
  os::Result<bool> LeadsToExcluded(const Entry& entry) const {
    if (!entry.ref.follow || !entry.parent || options_.exclude.empty()) return false;
    std::string path = entry.parent->Path(walk_.root);
    const auto directory = os::CanonicalPath(path);
    os::AppendName(path, entry.ref.name);
    const auto target = directory.error ? directory : os::CanonicalPath(path);
    if (target.error) return target.error;
    // The walk holds its directory open, so `path` leads elsewhere if the tree has been replaced.
    if (os::Stat(os::AtPath(path, true)).value.id != entry.snapshot.info.id)
      return os::Error{EAGAIN, "realpath"};
    return MatchesBetween(options_.exclude, directory.value, target.value);
  }

  // Returns false, and records the reason, if the entry must be neither changed nor entered:
  // - It is on another filesystem, and `one_file_system` is set.
  // - It is one of the directories in `options_.preserved`.
  // - It is one of its own ancestors, reached through a symbolic link.
  bool IsInScope(const Entry& entry) {
    const os::Info& info = entry.snapshot.info;
    const bool directory = info.type == Type::kDirectory;
    if (!entry.parent) walk_.root_device = info.id.device;
    if (entry.parent && options_.one_file_system) {
      const bool other_device = info.id.device != walk_.root_device;
      // A directory is on another filesystem if its device number differs from the root's. That
      // rule is not reliable for a file, because on overlayfs a file and its directory can have
      // different device numbers. So for a file, IsMountPoint decides. The file's device number is
      // used only if IsMountPoint cannot tell.
      if ((other_device && (directory || entry.ref.follow)) ||
          os::IsMountPoint(entry.ref).value_or(other_device)) {
        reporter_.Skip(entry);
        return false;
      }
    }
    if (!directory) return true;
    if (std::count(walk_.preserved.begin(), walk_.preserved.end(), info.id) != 0) {
      RecordFailure(entry, {Code::kIsPreserved, "chmod"});
      return false;
    }
    const bool is_cycle =
        options_.follow == Follow::kAlways && walk_.cycles.IsCycle(info.id, entry.parent.get());
    // The entry is recorded as a skipped link, because a cycle always passes through a symbolic
    // link. That link is either this entry or one of its ancestors.
    if (is_cycle) reporter_.Record(entry, Skipped(Type::kLink));
    return !is_cycle;
  }

  // Changes or audits a directory, and returns the job that will list the directory. If the caller
  // has already opened the directory, it passes the open directory as `opened`. If `opened` is
  // null, this function opens the directory.
  std::optional<Job> Enter(Entry& entry, DirectoryPtr opened) {
    const os::Info info = entry.snapshot.info;
    const bool changes = options_.change && (options_.dereference || !entry.ref.follow);
    const uint32_t after = changes ? options_.change->ModeFor(info) : info.mode;
    // The walk needs read and search permission on the directory to reach its contents. If the new
    // mode takes either permission from the owner, change the directory last, after its contents.
    // The exception is a new mode that removes one of the two permissions but adds the other. The
    // old mode already blocks the walk in that case, so the directory is changed now.
    const bool change_last = (info.mode & ~after & 0500) != 0 && (after & ~info.mode & 0500) == 0;
    // GNU chmod changes a directory before opening it, so a new mode without read permission makes
    // the listing fail. This code imitates that. A descriptor that was opened before the change
    // could still list the directory. So if the owner will have no read permission, close the
    // descriptor now. The code below tries to open the directory again after the change.
    if (!change_last && (after & 0400) == 0) opened.reset();
    // ActOn gets a copy of `entry`, because ActOn may stat the name again and find a different
    // directory. `entry.snapshot` must keep describing the directory that `opened` refers to.
    if (Entry copy = entry; !change_last)
      actions_.ActOn(copy, opened ? opened->handle() : os::kNoHandle);

    os::Result<DirectoryPtr> directory = std::move(opened);
    const auto open = [&] {
      directory = walk_.directories.Open(entry.ref, entry.snapshot);
      return directory.error;
    };
    if (!directory.value && entry.VanishesDuring(open)) return std::nullopt;
    if (directory.error) {
      if (change_last) actions_.ActOn(entry);
      reporter_.Record(entry, Outcome(directory.error, Stage::kList));
      return std::nullopt;
    }
    // The open may have reached a different directory than the earlier stat did. That happens if
    // another process replaced the directory, or if the open triggered an automount. In that case,
    // repeat the checks of IsInScope on the directory that was opened.
    if (entry.snapshot.info.id != info.id && !IsInScope(entry)) return std::nullopt;

    auto node = std::make_shared<DirectoryNode>();
    node->parent = entry.parent;
    node->name = entry.ref.name;
    node->id = entry.snapshot.info.id;
    node->through_link = entry.ref.follow;
    node->change_last = change_last;
    node->depth = entry.parent ? entry.parent->depth + 1 : 0;
    if (entry.parent) ++entry.parent->pending;
    if (options_.follow == Follow::kAlways) walk_.cycles.Add(node->id);
    walk_.directories.Add(*node, directory.value);
    return Job{Job::kList, std::move(node), "", std::move(directory.value)};
  }

  void RecordExcluded(const Entry& entry, Type type) {
    ++reporter_.report.visited;
    reporter_.Record(entry, Skipped(type, Flag::kExcluded));
  }

  // Records that an entry could not be reached. If the entry is the walk's root, the walk ends.
  void RecordFailure(const Entry& entry, const os::Error& error, Stage stage = Stage::kStat) {
    Outcome outcome(error, stage);
    if (!entry.parent) outcome.flags = Flag::kEndsWalk;
    reporter_.Record(entry, outcome);
  }

  // Records that a directory could not be listed. Does nothing if `error` is empty, or only says
  // that the directory was removed.
  void RecordListError(const DirectoryNode& node, const os::Error& error) {
    if (error && !IsGone(error)) reporter_.Record(Entry::Of(node), Outcome(error, Stage::kList));
  }

  WalkState& walk_;
  const Options& options_ = walk_.options;
  size_t lane_;
  std::function<void()> on_progress_;
  Reporter reporter_{walk_};
  Actions actions_{reporter_};
};

}  // namespace perms::walk
