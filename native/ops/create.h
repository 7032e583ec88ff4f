// Creates a file or directory under a temporary name and then renames it, so that it appears
// complete and with its exact mode. write_file.cc and make_directory.cc implement this header.
#pragma once

#include <atomic>
#include <mutex>

#include "enforce_mode.h"

namespace perms {

struct Creation {
  std::string parent;
  // The temporary path at which the file is created, before it is renamed to `path`. If the two
  // paths are equal, the file is created directly at `path`, which must not exist yet.
  std::string temporary;
  std::string path;
  ModeRequest wanted;
  uint32_t mount_flags = 0;

  bool Has(uint32_t mount_flag) const { return (mount_flags & mount_flag) != 0; }
};

struct WriteRequest : Creation {
  Keep keep = Keep::kNothing;
  // The owner and group that the TypeScript code saw on the old file, and agreed to keep.
  uint32_t old_uid = 0;
  uint32_t old_gid = 0;
  IfExists if_exists = IfExists::kFail;
  bool durable = false;
  // If true, a new file gets its permissions as it would from a plain open(2): the umask and the
  // parent directory's ACL apply. If false, the file gets exactly the requested mode.
  bool inherit = false;
};

// Represents one call of writeFileExact. Several threads may call `Run`. The file is written only
// once, and every thread gets the same result. This helps a synchronous call that must come after
// an asynchronous write. If that write is still queued for the thread pool, the synchronous call
// can run the write itself instead of waiting.
class FileWrite {
 public:
  explicit FileWrite(WriteRequest request) : request_(std::move(request)) {}
  // The result's `path` names the copies of the old file that remain, as RenameOver lists them.
  FullOutcome Run(std::string_view data);
  // Makes Run fail with ECANCELED, unless the final rename has already begun.
  void Cancel() { cancelled_ = true; }

 private:
  const WriteRequest request_;
  std::atomic<bool> cancelled_{false};
  std::mutex running_;
  std::optional<FullOutcome> outcome_;
};

Outcome MakeDirectoryExact(const Creation& creation);

}  // namespace perms
