#include "budget.h"

#include <chrono>
#include <condition_variable>
#include <mutex>

#include "../os/os.h"

namespace perms::walk {
namespace {

struct Budget {
  std::mutex mutex;
  std::condition_variable freed;
  size_t running = 0;
  size_t resting = 0;
  uint64_t slices_ended = 0;
};

Budget& TheBudget() {
  static auto& budget = *new Budget();  // Never freed: threads may be at work during exit.
  return budget;
}

}  // namespace

void Share::Run() {
  Budget& budget = TheBudget();
  const size_t most = os::DescriptorLimit() / 4;
  std::unique_lock lock(budget.mutex);
  while (budget.running != 0 && budget.running + descriptors_ > most) {
    const uint64_t ended = budget.slices_ended;
    // If no slice ends for this long they are all on a hung mount, and must not hold us up.
    const auto one_ended = [&] { return budget.slices_ended != ended; };
    if (!budget.freed.wait_for(lock, std::chrono::seconds(1), one_ended)) break;
  }
  MoveTo(&budget.running);
}

bool Share::Rest() {
  Budget& budget = TheBudget();
  const size_t most = os::DescriptorLimit() / 8;
  const std::lock_guard lock(budget.mutex);
  if (budget.resting != 0 && budget.resting + descriptors_ > most) return false;
  MoveTo(&budget.resting);
  return true;
}

void Share::Release() {
  if (counted_in_ == nullptr) return;
  const std::lock_guard lock(TheBudget().mutex);
  MoveTo(nullptr);
}

void Share::MoveTo(size_t* total) {
  Budget& budget = TheBudget();
  if (counted_in_ != nullptr) *counted_in_ -= descriptors_;
  if (total != nullptr) *total += descriptors_;
  if (std::exchange(counted_in_, total) != &budget.running) return;
  ++budget.slices_ended;
  budget.freed.notify_all();
}

}  // namespace perms::walk
