#include "walker.h"

#include <algorithm>
#include <exception>
#include <iterator>
#include <list>
#include <stdexcept>
#include <system_error>
#include <thread>

#include "visitor.h"

namespace perms::walk {
namespace {

constexpr auto kSlice = std::chrono::milliseconds(50);  // Shorter ones lose time starting threads.
constexpr size_t kWorthThreads = 40;  // Entries. A smaller tree is done before a thread starts.
constexpr size_t kDescriptorsPerThread = 5;

// A walk takes a fraction of the descriptors, since the rest of the process needs them too.
size_t KeptDescriptors() { return std::clamp<size_t>(os::DescriptorLimit() / 5, 1, 32); }

// Threads that each held some descriptors and waited for more would all starve.
size_t AffordableThreads(size_t wanted) {
  const size_t most = std::min(wanted, os::DescriptorLimit() / (4 * kDescriptorsPerThread));
  return std::max<size_t>(
      os::SpareDescriptors(most * kDescriptorsPerThread) / kDescriptorsPerThread, 1);
}

Report Work(Shared& shared, Visitor& visitor) {
  try {
    while (visitor.RunNextJob()) {
    }
  } catch (...) {
    shared.queue.SetPaused(true);  // Or the others would wait for this thread for ever.
    throw;
  }
  return visitor.TakeReport();
}

// Not std::async, whose thread may still be running when its result is ready.
class Helper {
 public:
  Helper(Shared& shared, size_t lane, Visitor::Clock::time_point deadline)
      : thread_([this, &shared, lane, deadline] {
          try {
            Visitor visitor(shared, lane, deadline);
            report_ = Work(shared, visitor);
          } catch (...) {
            failure_ = std::current_exception();
          }
        }) {
    os::SendToAnotherCore(thread_);
  }
  ~Helper() {
    if (thread_.joinable()) thread_.join();
  }

  Report Join() {
    thread_.join();
    if (failure_) std::rethrow_exception(failure_);
    return std::move(report_);
  }

 private:
  Report report_;
  std::exception_ptr failure_;
  std::thread thread_;  // Last, since it uses the others.
};

void Merge(Report part, Report& whole) {
  whole.visited += part.visited;
  whole.changed += part.changed;
  whole.skipped += part.skipped;
  std::move(part.outcomes.begin(), part.outcomes.end(), std::back_inserter(whole.outcomes));
}

}  // namespace

Shared::Shared(Options chosen)
    : options(std::move(chosen)), queue(options.threads), folders(KeptDescriptors()) {}

Walker::Walker(Options options)
    : share_(1 + KeptDescriptors() + kDescriptorsPerThread * options.threads),
      shared_(std::move(options)) {}

Report Walker::RunSlice(uint32_t most) {
  const std::lock_guard lock(running_);
  if (std::exchange(broken_, true)) throw std::runtime_error("The walk cannot go on");
  share_.Run();
  const auto deadline = Visitor::Clock::now() + kSlice;
  shared_.room = most;
  shared_.queue.SetPaused(false);

  std::list<Helper> helpers;
  bool recruited = shared_.options.threads == 1 || shared_.folders.starved();
  Visitor visitor(shared_, 0, deadline);
  visitor.OnPulse([&] {
    if (recruited || visitor.visited() < kWorthThreads) return;
    if (shared_.queue.paused() || !shared_.queue.HasBacklog()) return;
    recruited = true;
    const size_t wanted = AffordableThreads(shared_.options.threads) - 1;
    try {
      while (helpers.size() < wanted) helpers.emplace_back(shared_, helpers.size() + 1, deadline);
    } catch (const std::system_error&) {
      // No more threads to be had: the ones we have will do.
    }
  });

  if (!std::exchange(started_, true)) visitor.VisitRoot();
  Report report = Work(shared_, visitor);
  for (auto& helper : helpers) Merge(helper.Join(), report);
  if (!shared_.queue.HasBacklog() || !share_.Rest()) {
    visitor.CloseEverything();
    Merge(visitor.TakeReport(), report);
    share_.Release();
  }
  report.done = !shared_.queue.HasBacklog();
  broken_ = false;
  return report;
}

}  // namespace perms::walk
