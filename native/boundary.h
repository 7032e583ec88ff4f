// Defines every constant that the addon and the TypeScript code must agree on.
// src/vm/constants.ts and src/mode/program.ts have the same constants, and
// test/vm/constants.test.mjs compares them.
#pragma once

#include <cstdint>

namespace perms {

// --- Values that the TypeScript code passes to the addon

// The TypeScript code compiles a mode such as "u+x,go-w" to a list of instructions. Each
// instruction is four 16-bit numbers:
// 1. An `Operation`.
// 2. A mask for the classes (u, g, o) that the clause names.
// 3. The permission bits.
// 4. The set-user-ID and set-group-ID bits that the clause mentions explicitly.
struct Instruction {
  enum : uint32_t { kUnits = 4 };
};
struct Operation {
  enum : uint32_t {
    kAdd = 0,
    kCopyFrom = 0777,
    kRemove = 01000,
    kAssign = 02000,
    kIfSearchable = 04000
  };
};

struct ChangeFlag {
  enum : uint32_t {
    kSkipUnchanged = 1,
    kVerify = 2,
    kDryRun = 4,
    kResetAcl = 8,
    kMakePrivate = 16,
    kAll = 31,
  };
};

// On some filesystems, the safe way to create a file depends on the mount options. On such a
// filesystem, the addon first fails with Code::kNeedsMountOptions. The TypeScript code then reads
// the mount table, and calls the addon again with the flags below.
struct MountFlag {
  enum : uint32_t {
    kOptionsRead = 1,  // The mount options have been read, so do not ask for them again.
    // Refuse to create the file, because modes do not control access on this mount.
    kRefuseMode = 2,
    // Use link(2) to give a new file its final name. The usual call, renameat2 with
    // RENAME_NOREPLACE, is unsafe on this mount: if two clients race for a name, both can succeed.
    kLinkToCreate = 4,
    // Move the old file to a spare name before the new file takes its place. On this mount, a
    // rename fails if the destination file is open, and the destination file is deleted as well.
    kMoveAside = 8,
    kServerHoldsAcl = 16,  // The server keeps its own ACL, which the client cannot copy.
    // A rename deletes the old file first. If that file is open, the rename then fails.
    kDeletesBeforeRename = 32,
    kAll = 63,
  };
};

// What a write copies from the file that it replaces. kOwner includes the group.
enum class Keep : uint8_t { kNothing = 0, kOwner = 1, kEverything = 2 };
// What a write does if a file is at the path when the new file is ready. kFail gives EEXIST, and
// kStartAgain gives Code::kOldFileChanged.
enum class IfExists : uint8_t { kReplace = 0, kFail = 1, kStartAgain = 2 };

// What src/core/filesystem-kinds.ts says about a type of filesystem.
struct Trait {
  enum : uint32_t {
    kKeepsEveryMode = 1,
    kNeedsMountOptions = 2,  // Whether modes are enforced depends on the mount's options.
    kServerDecides = 4,      // See Restriction::kServerDecides.
    kEnforcesModes = 8,      // Modes are enforced, whatever the mount's options are.
  };
};

enum class Follow : uint8_t { kNever = 0, kRoot = 1, kAlways = 2 };

struct Limit {
  enum : uint32_t { kThreads = 256, kBatch = 16384, kDepth = 0xffffffff };
};

// --- Values that the addon returns to the TypeScript code

enum class Type : uint8_t { kFile = 0, kDirectory = 1, kLink = 2, kOther = 3, kDevice = 4 };

// These codes are used in place of an errno, for failures that no errno describes.
struct Code {
  enum : int {
    kModeNotKept = 100001,  // chmod succeeded, but the filesystem stored a different mode.
    // The filesystem cannot restrict the ACL to the owner, or does not enforce file ownership.
    kAclNotKept = 100002,
    // A recursive walk reached a directory that it was told to preserve, such as the root.
    kIsPreserved = 100003,
    // Nothing was created, because the TypeScript code has to read the mount's options first.
    kNeedsMountOptions = 100004,
    kModeRefused = 100005,  // chmod failed although the caller owns the file.
    // The operation must not follow a symbolic link, but no available system call can guarantee
    // that. The user sees this error as ENOSYS.
    kNoSafeCall = 100006,
    // Nothing was written, because the file to preserve has appeared, changed or been removed.
    kOldFileChanged = 100007,
    kIsDevice = 100008,  // makePrivate does not change a device.
  };
};

// Names the step of an operation at which an error occurred.
enum class Stage : uint8_t {
  kStat = 0,
  kFollow = 1,
  kList = 2,
  kMode = 3,
  kAcl = 4,
  kCreate = 5,
  kPreserve = 6,
  kRename = 7,
  kSyncDirectory = 8,  // The new file already has its final name when this step fails.
};

struct Flag {
  enum : uint32_t {
    kHasStat = 1,  // The stat succeeded, so the file's type, mode and owner are known.
    kChanged = 2,
    kSkipped = 4,
    kEndsWalk = 8,
    kExcluded = 16,
    kLeftover = 32,  // The temporary file still exists, because removing it failed.
    // A failed rename deleted the old file. The temporary file was kept, as the only copy of the
    // data.
    kOnlyCopy = 64,
    // The TypeScript code has to check the options of the file's mount.
    kNeedsMountOptions = 128,
  };
};

// Properties of a file or of its mount, other than the mode and the ACL, that affect access.
struct Restriction {
  enum : uint32_t {
    kReadOnlyMount = 1,
    kNoExecMount = 2,
    kImmutable = 4,
    kNoAcls = 8,
    kNoOwners = 16,
    // The file is in /proc, where a symbolic link may not lead to the path that readlink returns.
    kMagicLinks = 32,
    kAppendOnly = 256,

    // The remaining flags are set only on macOS.

    // The file is on a network share, which may show made-up modes and hide ACLs. kNoOwners is
    // always set together with this flag.
    kServerDecides = 64,
    kTranslocated = 128,
    kSystemProtected = 512,
    kDataVault = 1024,
    kQuarantined = 2048,
  };
};

// The result of a successful chmod is returned to JavaScript as a single number. The old mode is in
// the lowest 12 bits, the new mode in the next 12, and the Flag bits above those.
struct Packed {
  enum : uint32_t { kAfterShift = 12, kFlagsShift = 24 };
};

// Any result that does not fit in a single number is returned in two parts: an array of numbers and
// a string of bytes. For each file, the array has the fields below. The fields from kSyscall to
// kIdentity have contents of variable length. For those fields, the array holds only the length in
// bytes, and the contents are stored one after another in the string.
struct Field {
  enum : uint32_t {
    kFlags = 0,
    kErrno = 1,
    kStage = 2,
    kType = 3,
    kMode = 4,
    kRequested = 5,
    kAfter = 6,
    kUid = 7,
    kGid = 8,
    kRestrictions = 9,
    kDevice = 10,
    kFilesystem = 11,
    kSyscall = 12,
    kPath = 13,
    kAcl = 14,
    kDefaultAcl = 15,
    kIdentity = 16,
    kCount = 17,
  };
};

}  // namespace perms
