// Shares a part of the process's descriptors among all its walks, on whatever threads they run.
#pragma once

#include <cstddef>

namespace perms::walk {

// One walk's share. Only a running slice ever makes another wait, and a slice calls no JavaScript,
// so a walk started from another's callback cannot deadlock.
class Share {
 public:
  explicit Share(size_t descriptors) : descriptors_(descriptors) {}
  Share(const Share&) = delete;
  Share& operator=(const Share&) = delete;
  ~Share() { Release(); }

  // Waits until there is room for a slice.
  void Run();
  // Asks to keep the descriptors until the next slice. If refused, close them and Release.
  bool Rest();
  void Release();

 private:
  void MoveTo(size_t* total);

  const size_t descriptors_;
  size_t* counted_in_ = nullptr;
};

}  // namespace perms::walk
