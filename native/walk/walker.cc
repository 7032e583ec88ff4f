// Runs a walk in slices of about 50 ms, and starts and joins the helper threads of each slice.
#include "walker.h"

#include <exception>
#include <iterator>
#include <list>
#include <stdexcept>
#include <system_error>

#include "traversal.h"

namespace perms::walk {
namespace {

// How long a walk runs before it returns to JavaScript. The helper threads exit at each return and
// must be started again. A shorter slice would therefore waste more time on starting threads.
constexpr auto kSliceLength = std::chrono::milliseconds(50);
// Helper threads start only after the calling thread has visited this many entries. One thread can
// finish a smaller tree in less time than it takes to start a second thread.
constexpr size_t kMinEntriesForHelpers = 40;
constexpr size_t kDescriptorsPerThread = 5;

// Returns how many directories a walk may keep open in its cache. That is at most a fifth of the
// process's descriptor limit, because the application needs descriptors too.
size_t CacheCapacity() { return std::clamp<size_t>(os::DescriptorLimit() / 5, 1, 32); }

// Returns how many helper threads to start, up to `wanted`. Each thread needs kDescriptorsPerThread
// file descriptors. Those descriptors must fit in `budget`, and the process must be able to open
// that many more. If too many threads started, each thread could hold a few descriptors while
// waiting for more, and no thread could finish.
size_t AffordableHelpers(size_t wanted, FdBudget& budget) {
  const size_t spare = os::SpareDescriptors((wanted + 1) * kDescriptorsPerThread);
  return budget.TakeExtra(spare - std::min(spare, kDescriptorsPerThread)) / kDescriptorsPerThread;
}

void Merge(Report part, Report& whole) {
  whole.visited += part.visited;
  whole.changed += part.changed;
  whole.skipped += part.skipped;
  std::move(part.outcomes.begin(), part.outcomes.end(), std::back_inserter(whole.outcomes));
}

// One of a walk's threads, with its result. The walk must be able to wait until the thread has
// exited, so this uses std::thread and join(). std::async would not do, because its thread may
// still be running after the result is ready.
struct Worker {
  template <class Work>
  void Run(Queue& queue, Work work) {
    try {
      report = work();
    } catch (...) {
      failure = std::current_exception();
      // Stop the other threads. Otherwise they would wait forever for the failed job to finish.
      queue.SetPaused(true);
    }
  }

  Report report;
  std::exception_ptr failure;
  // Not used by the first Worker, which runs on the thread that called RunSlice.
  std::thread thread;
};

// Runs jobs until the queue is empty or paused, and adds the results to `report`. The calling
// thread starts alone, and starts helper threads once the tree has turned out to be large enough.
void RunWithHelpers(WalkState& walk, Traversal& traversal, FdBudget& budget, Report& report) {
  std::list<Worker> workers(1);
  bool may_start = walk.options.threads > 1 && !walk.directories.ran_out();
  const auto start_helpers = [&] {
    if (!may_start || traversal.visited() < kMinEntriesForHelpers) return;
    if (walk.queue.paused() || !walk.queue.HasJobs()) return;
    may_start = false;
    const size_t count = AffordableHelpers(walk.options.threads - 1, budget);
    try {
      for (size_t lane = 1; lane <= count; ++lane) {
        const auto work = [&walk, lane] { return Traversal(walk, lane).RunJobs(); };
        Worker& helper = workers.emplace_back();
        helper.thread = std::thread([&helper, &walk, work] { helper.Run(walk.queue, work); });
        os::SendToAnotherCore(helper.thread);
      }
    } catch (const std::system_error&) {
      // The system cannot start another thread. The walk continues with the threads that it has.
    }
  };
  workers.front().Run(walk.queue, [&] { return traversal.RunJobs(start_helpers); });
  for (Worker& worker : workers) {
    if (worker.thread.joinable()) worker.thread.join();
  }
  for (Worker& worker : workers) {
    if (worker.failure) std::rethrow_exception(worker.failure);
    Merge(std::move(worker.report), report);
  }
}

}  // namespace

WalkState::WalkState(Options chosen)
    : options(std::move(chosen)), queue(options.threads), directories(CacheCapacity()) {}

// A walk with one thread needs one descriptor for the root directory, one for each directory in the
// cache, and kDescriptorsPerThread for the thread's own work.
Walker::Walker(Options options)
    : budget_(1 + CacheCapacity() + kDescriptorsPerThread), walk_(std::move(options)) {}

Report Walker::RunSlice(uint32_t max_outcomes) {
  const std::lock_guard lock(running_);
  if (std::exchange(broken_, true)) throw std::runtime_error("The walk has already failed");
  budget_.StartSlice();
  walk_.deadline = Clock::now() + kSliceLength;
  walk_.outcomes_left = max_outcomes;
  walk_.queue.SetPaused(false);

  const std::string& roots = walk_.options.roots;
  const std::string& preserved = walk_.options.preserved;
  for (size_t at = 0; next_root_ == 0 && at < preserved.size(); at += strlen(&preserved[at]) + 1) {
    const auto found = os::Stat({os::kNoHandle, &preserved[at], true});
    if (!found.error) walk_.preserved.push_back(found.value.id);
  }
  Traversal traversal(walk_, 0);
  Report report;
  do {
    // One root may be inside another, or be given twice. So each root is finished before the next
    // is started, which keeps two threads from walking the same directory at once.
    if (next_root_ < roots.size() && !walk_.queue.HasJobs()) {
      const std::string root = &roots[next_root_];
      traversal.VisitRoot(root, next_root_ == 0 ? walk_.options.shown_as : root);
      next_root_ += root.size() + 1;
    }
    RunWithHelpers(walk_, traversal, budget_, report);
  } while (next_root_ < roots.size() && !walk_.queue.paused() && Clock::now() < walk_.deadline);

  if (!walk_.queue.HasJobs() || !budget_.KeepBetweenSlices()) {
    Merge(traversal.CloseEverything(), report);
    budget_.Release();
  }
  report.done = !walk_.queue.HasJobs() && next_root_ >= roots.size();
  broken_ = false;
  return report;
}

}  // namespace perms::walk
