// Declares the functions that the files for each operating system implement. These functions return
// errors as values, and do not throw them.
#pragma once

#include <cerrno>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <thread>
#include <utility>
#include <vector>

#include "../boundary.h"

namespace perms::os {

// `code` is 0 for success. Otherwise it is an errno, a Code from boundary.h, or the negative of a
// Windows error code that has no matching errno.
struct Error {
  int code = 0;
  const char* call = "";  // The name of the failed system call. It is used only in error messages.
  explicit operator bool() const { return code != 0; }
};

template <class T>
struct Result {
  Result(T result, Error failure = {}) : value(std::move(result)), error(failure) {}
  Result(Error failure) : error(failure) {}
  T value{};
  Error error;
};

struct FileId {
  uint64_t device = 0;
  uint64_t inode = 0;
  bool operator==(const FileId& other) const {
    return device == other.device && inode == other.inode;
  }
  bool operator!=(const FileId& other) const { return !(*this == other); }
};

struct Info {
  FileId id;
  Type type = Type::kOther;
  uint32_t mode = 0;  // The permission bits with the set-ID and sticky bits, but not the file type.
  uint32_t uid = 0;
  uint32_t gid = 0;
  // Whether this is a regular file with several hard links. On overlayfs, a chmod copies such a
  // file to the upper layer and gives it a new inode number. The addon therefore stats such a file
  // again after a chmod.
  bool hard_linked = false;
  // False if the stat result proves that the file is not on an SMB mount. When this is false, most
  // mode changes skip the statfs call that would identify the filesystem.
  bool may_be_on_smb = false;
  // False if the stat result proves that the file is on neither a network nor a FUSE filesystem.
  // This is used only on Linux.
  bool may_be_remote = false;
};

// A file descriptor or a Windows HANDLE. This is a plain number, so nothing closes it
// automatically.
using Handle = intptr_t;
constexpr Handle kNoHandle = -1;

// Refers to a file in one of three ways, as the arguments of fstatat do:
// - `name` alone is a path.
// - `base` and `name` are an open directory and a name in that directory.
// - `base` alone is an open file.
struct FileRef {
  Handle base = kNoHandle;
  const char* name = nullptr;
  bool follow = false;
};
inline FileRef AtPath(const std::string& path, bool follow) {
  return {kNoHandle, path.c_str(), follow};
}

// --- The process

Result<Handle> FromDescriptor(int descriptor);
size_t DescriptorLimit();
// Returns how many more descriptors the process can open at the moment. Counting stops at `limit`.
size_t SpareDescriptors(size_t limit);
// Asks the scheduler to run a newly started thread on a different CPU from the calling thread.
void SendToAnotherCore(std::thread& thread);
// Returns bits from the system's secure random number generator.
uint64_t RandomBits();
// Reads the process's umask without changing it even briefly. This fails on Windows.
Result<uint32_t> GetUmask();
// Returns the identifiers that ACL entries use for the calling user and for that user's groups. The
// user comes first. The identifiers are UUIDs on macOS, and SIDs on Windows. There, each SID
// of the process's sandbox follows the word "sandbox ". On Linux the list is empty.
std::vector<std::string> Principals();

// --- Modes

bool IsSeparator(char c);
void AppendName(std::string& path, std::string_view name);
// Returns the absolute path with every symbolic link resolved. On Windows it starts with the
// volume's device name, so it can be compared but not opened.
Result<std::string> CanonicalPath(const std::string& path);
// On Linux this never answers from the attribute cache of a network filesystem.
Result<Info> Stat(const FileRef& ref);
// A FUSE server can have a second cache, which Stat does not bypass. This makes such a server look
// at the file again, and then returns true.
bool RefreshServerCache(const FileRef& ref, const Info& info);
// Like Stat, but bypasses that second cache too. Use this if a result depends on the mode.
inline Result<Info> CurrentStat(const FileRef& ref) {
  const auto info = Stat(ref);
  return info.value.may_be_remote && RefreshServerCache(ref, info.value) ? Stat(ref) : info;
}
// Returns the mode that Stat should report after a call of SetMode with `mode`. On Linux and macOS
// that is `mode` itself. Windows stores only a read-only attribute, so a file gets 0444 or 0666.
uint32_t Storable(const Info& info, uint32_t mode);
// Calls chmod. Unless `ref.follow` is set, this never changes the target of a symbolic link.
Error SetMode(const FileRef& ref, uint32_t mode);
// Checks access as access(2) does, but with the effective user and group IDs. `rights` is a sum of
// 4 for read, 2 for write and 1 for execute.
Error Access(const std::string& path, uint32_t rights);

// Returns the Restriction bits that come from the file itself, such as the immutable flag. `ref`
// must not be a symbolic link that is not followed.
uint32_t Restrictions(const FileRef& ref);
struct Filesystem {
  // The type of the filesystem: statfs's f_type on Linux, the first four characters of f_fstypename
  // on macOS, and 0 on Windows. If statfs fails, it is kUnidentified.
  static constexpr uint32_t kUnidentified = UINT32_MAX;
  uint32_t kind = 0;
  uint32_t restrictions = 0;  // The Restriction bits that come from the mount.
};
Filesystem FilesystemOf(const FileRef& ref);
// Whether the directory has the append-only flag, so that entries can be created in it but neither
// renamed nor removed.
bool IsAppendOnly(const std::string& directory);
// Whether a filesystem is mounted on this file. Returns nothing if the system cannot tell.
std::optional<bool> IsMountPoint(const FileRef& ref);

// --- Access control lists

// Holds a file's ACLs as raw bytes in the operating system's own format. `access` controls access
// to the file itself. `defaults` is a directory's default ACL, which new files inherit. Each string
// is empty if the file lacks that ACL. On macOS and Windows, even a symbolic link can have an ACL.
struct Acl {
  std::string access;
  std::string defaults;
};
Result<Acl> ReadAcl(const FileRef& ref, const Info& info);
// Removes or replaces the file's ACL, so that it grants no more access than `mode` does. Returns
// whether the ACL was changed. On Windows, `propagate` also updates the entries that a directory's
// existing children have inherited from it.
Result<bool> ResetAcl(const FileRef& ref, const Info& info, uint32_t mode, bool propagate);
// Does to the ACL what a chmod to a private mode should. On Windows that is ResetAcl, unless the
// DACL is private already. Returns whether other users had access. `dry_run` changes nothing.
Result<bool> TightenAcl(const FileRef& ref, const Info& info, bool dry_run, bool propagate);

// --- Copying metadata from an old file, `from`, to the new file that will replace it, `to`

// Copies the extended attributes. This leaves out the ACL, and attributes that are valid only for
// the old content, such as signatures.
Error CopyAttributes(const FileRef& from, Handle to);
// Reads the ACL that an SMB server holds for the file, as raw bytes. The addon never parses the
// bytes. It only checks whether two files have the same ACL.
Result<std::string> ReadServerAcl(const FileRef& ref);
// Copies the owner and the group, and also the ACL if `with_acl` is set. `info` holds the owner,
// the group and the mode that `to` should end up with. At no point during the copy does `to` grant
// more access than `from` does.
Error CopyAccess(const FileRef& from, const Info& info, Handle to, bool with_acl);

// --- Directories

class Directory {
 public:
  struct Entry {
    // The entry's file name. An empty name marks the end of the listing. The characters are
    // followed by a NUL, and stay valid until the next call of Next.
    std::string_view name;
    // The type that the directory listing reports, such as readdir's d_type. Every type other than
    // a directory or a symbolic link becomes kOther. Some filesystems report no types, so a kOther
    // entry can still be a directory or a link.
    Type type = Type::kOther;
  };
  // Opens a directory for listing, and fails for any other type of file. If `ref` is an open
  // directory, this starts a second, independent listing of it.
  static Result<std::unique_ptr<Directory>> Open(const FileRef& ref);
  virtual ~Directory() = default;
  virtual Handle handle() const = 0;
  // Returns the next entry other than "." and "..". Only one thread may call this at a time.
  Result<Entry> Next() {
    Result<Entry> entry = Read();
    while (entry.value.name == "." || entry.value.name == "..") entry = Read();
    return entry;
  }

 private:
  virtual Result<Entry> Read() = 0;
};

// --- Creation. A new file never grants more access than `mode` does, but it may grant less.

// Opens a directory, so that names can be resolved relative to its handle. The handle stays valid
// if the directory is renamed or the process calls chdir. Pin returns kNoHandle if it cannot
// provide a handle, and the caller must then use whole paths. Unpin closes the handle, and does
// nothing for kNoHandle.
Handle Pin(const std::string& directory);
void Unpin(Handle pinned);

class NewFile {
 public:
  // Creates a file, and fails if the file already exists. If `inherit` is true, the umask and the
  // parent directory's ACL apply to the new file, as they do for a plain open(2).
  static Result<std::unique_ptr<NewFile>> Create(const FileRef& ref, uint32_t mode, bool inherit);
  virtual ~NewFile() = default;
  virtual Handle handle() const = 0;
  // Writes all of `data`. Its size must be less than 2 GB, which is the limit of one write on
  // macOS.
  virtual Error Write(std::string_view data) = 0;
  virtual Error Sync() = 0;
  // The result must be checked, because filesystems such as NFS may report a failed write only when
  // the file is closed.
  virtual Error Close() = 0;
  // CheckRenamable and Discard matter mostly on Windows, and must be called before Close. On
  // Windows, a file's ACL can forbid renaming or deleting the file by name. CheckRenamable fails if
  // the ACL would forbid the rename. Discard deletes the file through the handle that created it,
  // which the ACL cannot forbid. Discard returns whether the file was deleted.
  virtual Error CheckRenamable(const FileRef& /*name*/) { return {}; }
  virtual bool Discard() { return false; }
};
Error MakeDirectory(const std::string& parent, const std::string& path, uint32_t mode);
// Says what Rename does if its destination, `to`, already exists:
// - kReplace replaces `to`.
// - kExclusive fails with EEXIST. If the filesystem cannot check for `to` atomically, Rename fails
//   with ENOTSUP.
// - kExclusiveByLink is like kExclusive, but always uses link(2) and unlink(2), not rename(2).
enum class RenameMode { kReplace, kExclusive, kExclusiveByLink };
// Renames `from` to `to`. Sometimes this is done by hard-linking or copying the file to `to`, and
// then removing `from`. If only that removal fails, the result is false and has no error. After a
// complete rename, the result is true. With an error, true means that the old file at `to` is known
// to have been deleted.
Result<bool> Rename(const FileRef& from, const FileRef& to, RenameMode mode);
Error Remove(const FileRef& ref, Type type);
Error SyncDirectory(const FileRef& ref);

}  // namespace perms::os
