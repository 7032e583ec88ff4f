// Defines the functions that the addon exports. src/vm/addon.ts declares their types. Each function
// that touches a file takes the boolean `async` as its first argument, which Run reads.
#include <napi.h>

#include <algorithm>

#include "arguments.h"
#include "ops/create.h"
#include "ops/inspect.h"
#include "task.h"
#include "walk/walker.h"

// POSIX_PERMS_INTERFACE is a hash of the addon's C++ files, computed by fingerprint.cjs
// during the build. The loader checks the hash, and refuses an addon built from a different
// version.
#define QUOTED(text) #text
#define INTERFACE_NAME(hash) "posix-perms:" QUOTED(hash)

namespace perms {
namespace {

Reply PackedOrReport(const Outcome& outcome) {
  if (outcome.error || outcome.NeedsMountOptions()) return Report(outcome);
  return outcome.info.mode | outcome.after << Packed::kAfterShift |
         outcome.flags << Packed::kFlagsShift;
}

Change ReadChange(const Argument& umask, const Argument& flag_bits) {
  Change change;
  change.umask = umask.Integer(0777);
  const uint32_t flags = flag_bits.Integer(ChangeFlag::kAll);
  change.skip_unchanged = (flags & ChangeFlag::kSkipUnchanged) != 0;
  change.verify = (flags & ChangeFlag::kVerify) != 0;
  change.dry_run = (flags & ChangeFlag::kDryRun) != 0;
  change.reset_acl = (flags & ChangeFlag::kResetAcl) != 0;
  change.make_private = (flags & ChangeFlag::kMakePrivate) != 0;
  return change;
}

ModeRequest ReadModeRequest(const Argument& given) {
  return {given["mode"].Integer(07777), given["verify"].Boolean()};
}

Creation ReadCreation(const Argument& given) {
  return {given["parent"].Path(), given["temporary"].Path(), given["path"].Path(),
          ReadModeRequest(given), given["mountFlags"].Integer(MountFlag::kAll)};
}

// The file that a call from JavaScript acts on. The call's second argument is a path or an open
// descriptor. The third argument says whether to follow a symbolic link.
class Target {
 public:
  explicit Target(const Napi::CallbackInfo& info)
      : fd_(info[1].IsNumber() ? static_cast<int>(Argument(info[1], "target").Integer(INT32_MAX))
                               : -1),
        path_(fd_ < 0 ? Argument(info[1], "target").Path() : ""),
        follow_(Argument(info[2], "follow").Boolean()) {}

  os::Result<os::FileRef> Ref() const {
    if (fd_ < 0) return os::AtPath(path_, follow_);
    const auto handle = os::FromDescriptor(fd_);
    if (handle.error) return handle.error;
    return os::FileRef{handle.value};
  }

  // Like `Ref`, but for a file that is about to be changed. If `follow_` is false, this first
  // removes trailing slashes from the path. The kernel resolves "link/" to the link's target, so
  // with the slash the chmod would change that target.
  os::Result<os::FileRef> RefToChange() {
    const os::Error error = fd_ < 0 && !follow_ ? DropTrailingSeparators(path_) : os::Error{};
    return error ? error : Ref();
  }

 private:
  int fd_;
  std::string path_;
  bool follow_;
};

Napi::Value Chmod(const Napi::CallbackInfo& info) {
  // `Work` is a struct rather than a lambda, so that the JavaScript arguments are read directly
  // into its members, from left to right. A lambda that read the arguments in its capture list
  // would read them in an unspecified order. Reading them into variables first would cost an extra
  // move.
  struct Work {
    Target target;
    Change change;
    os::Handle directory;  // If set, a relative path starts at this directory, as in fchmodat.
    Reply operator()() {
      auto ref = target.RefToChange();
      if (directory != os::kNoHandle) ref.value.base = directory;
      return PackedOrReport(ref.error ? Outcome(ref.error) : ChangeOne(ref.value, change));
    }
  };
  Work work{Target(info), ReadChange({info[4], "umask"}, {info[5], "flags"}), os::kNoHandle};
  work.change.files = work.change.directories = Argument(info[3], "program").Program();
  work.change.propagate_acl = true;
  if (info[6].IsNumber()) work.directory = Argument(info[6], "directory").Integer(INT32_MAX);
  return Run(info, std::move(work));
}

Napi::Value Access(const Napi::CallbackInfo& info) {
  std::string path = Argument(info[1], "path").Path();
  const uint32_t rights = Argument(info[2], "rights").Integer(7);
  return Run(info, [path = std::move(path), rights] {
    return Reply(static_cast<uint32_t>(os::Access(path, rights).code));
  });
}

Napi::Value InspectPath(const Napi::CallbackInfo& info) {
  const bool detailed = Argument(info[3], "detailed").Boolean();
  return Run(info, [target = Target(info), detailed] {
    const auto ref = target.Ref();
    if (ref.error) return Reply(Report(Outcome(ref.error)));
    return Reply(Report(Inspect(ref.value, detailed)));
  });
}

Napi::Value EnforceMode(const Napi::CallbackInfo& info) {
  const Argument given(info[3], "request");
  ModeRequest wanted = ReadModeRequest(given);
  wanted.owned = given["owned"].Boolean();
  std::optional<os::FileId> expected;
  const Argument identity = given["identity"];
  if (const std::string bytes = identity.Latin1(); !bytes.empty()) {
    identity.Expect(bytes.size() == sizeof(os::FileId), "the identity of a file");
    std::copy(bytes.begin(), bytes.end(), reinterpret_cast<char*>(&expected.emplace()));
  }
  return Run(info, [target = Target(info), wanted, expected] {
    const auto ref = target.Ref();
    return Reply(Report(ref.error ? Outcome(ref.error)
                                  : EnforceModeOnExisting(ref.value, wanted, expected)));
  });
}

constexpr napi_type_tag kWriteTag{0x3b9d52e7c4a14f08ULL, 0x91e6a0d75c28b34fULL};

Napi::Value PrepareWrite(const Napi::CallbackInfo& info) {
  const Argument given(info[1], "request");
  WriteRequest request{ReadCreation({info[0], "creation"}),
                       given["keep"].Choice(Keep::kEverything),
                       given["oldUid"].Integer(UINT32_MAX),
                       given["oldGid"].Integer(UINT32_MAX),
                       given["ifExists"].Choice(IfExists::kStartAgain),
                       given["durable"].Boolean(),
                       given["inherit"].Boolean()};
  return Wrap(info.Env(), kWriteTag, std::make_shared<FileWrite>(std::move(request)));
}

// The write uses the JavaScript buffer directly, without copying it. That is safe because the
// TypeScript code passes a copy of the user's data, which no other code can change or detach.
Napi::Value RunWrite(const Napi::CallbackInfo& info) {
  auto write = Unwrap<FileWrite>({info[1], "write"}, kWriteTag);
  const Argument data(info[2], "data");
  auto work = [write = std::move(write), bytes = data.Bytes()] {
    return Reply(Report(write->Run(bytes)));
  };
  return Run(info, std::move(work), data.value());
}

void CancelWrite(const Napi::CallbackInfo& info) {
  Unwrap<FileWrite>({info[0], "write"}, kWriteTag)->Cancel();
}

Napi::Value MakeDirectory(const Napi::CallbackInfo& info) {
  return Run(info, [creation = ReadCreation({info[1], "creation"})] {
    return Reply(Report(MakeDirectoryExact(creation)));
  });
}

Napi::Value GetUmask(const Napi::CallbackInfo& info) {
  const auto mask = os::GetUmask();
  return ToValue(info.Env(), mask.error ? Reply(Report(Outcome(mask.error))) : Reply(mask.value));
}

// Returns 48 bits, which a JavaScript number holds exactly.
Napi::Value Random(const Napi::CallbackInfo& info) {
  return Napi::Number::New(info.Env(), static_cast<double>(os::RandomBits() >> 16));
}

// The arguments are pairs of a filesystem's type and its Trait bits. The main thread and every
// worker thread that loads the addon pass the same numbers. So only the first call stores them.
void SetFilesystemTraits(const Napi::CallbackInfo& info) {
  std::map<uint32_t, uint32_t> traits;
  for (size_t at = 0; at < info.Length(); at += 2) {
    traits.emplace(Argument(info[at], "kind").Integer(UINT32_MAX),
                   Argument(info[at + 1], "traits").Integer(UINT32_MAX));
  }
  static std::once_flag once;
  std::call_once(once, [&] { filesystem_traits = std::move(traits); });
}

Napi::Value Principals(const Napi::CallbackInfo& info) {
  auto names = Napi::Array::New(info.Env());
  for (const std::string& name : os::Principals()) names.Set(names.Length(), name);
  return names;
}

constexpr napi_type_tag kWalkTag{0x7c1e0b5a94d3426fULL, 0xa86d31f0c2577be9ULL};

Napi::Value OpenWalk(const Napi::CallbackInfo& info) {
  const Argument plan(info[0], "plan");
  walk::Options options;
  options.roots = plan["root"].Path() + '\0' + plan["moreRoots"].Paths();
  options.shown_as = plan["shownAs"].Path();
  options.user = plan["user"].Integer(UINT32_MAX);
  options.preserved = plan["preserved"].Paths();
  options.follow = plan["follow"].Choice(Follow::kAlways);
  const std::string_view table = plan["exclude"].Bytes();
  options.exclude.resize((table.size() + 3) / 4);
  table.copy(reinterpret_cast<char*>(options.exclude.data()), table.size());
  options.dereference = plan["dereference"].Boolean();
  options.one_file_system = plan["oneFileSystem"].Boolean();
  options.report_all = plan["reportAll"].Boolean();
  options.max_depth = plan["maxDepth"].Integer(Limit::kDepth);
  options.threads = std::max(plan["threads"].Integer(Limit::kThreads), 1U);
  if (const Argument change = plan["change"]; !change.value().IsUndefined()) {
    options.change = ReadChange(change["umask"], change["flags"]);
    options.change->files = change["files"].Program();
    options.change->directories = change["directories"].Program();
    options.change->propagate_acl =
        options.max_depth != Limit::kDepth || !options.change->ResetsAcl({{}, Type::kFile});
  }

  return Wrap(info.Env(), kWalkTag, std::make_shared<walk::Walker>(std::move(options)));
}

Napi::Value RunSlice(const Napi::CallbackInfo& info) {
  const Argument given(info[1], "walk");
  auto walk = Unwrap<walk::Walker>(given, kWalkTag);
  given.Expect(walk != nullptr, "still open");
  const uint32_t limit = Argument(info[2], "limit").Integer(Limit::kBatch);
  return Run(info, [walk = std::move(walk), limit] { return Reply(walk->RunSlice(limit)); });
}

void CloseWalk(const Napi::CallbackInfo& info) {
  Unwrap<walk::Walker>({info[0], "walk"}, kWalkTag).reset();
}

Napi::Object Init(Napi::Env env, Napi::Object exports) {
  exports.Set("interface", INTERFACE_NAME(POSIX_PERMS_INTERFACE));
  exports.Set("chmod", Napi::Function::New<Chmod>(env));
  exports.Set("access", Napi::Function::New<Access>(env));
  exports.Set("inspect", Napi::Function::New<InspectPath>(env));
  exports.Set("enforceMode", Napi::Function::New<EnforceMode>(env));
  exports.Set("prepareWrite", Napi::Function::New<PrepareWrite>(env));
  exports.Set("runWrite", Napi::Function::New<RunWrite>(env));
  exports.Set("cancelWrite", Napi::Function::New<CancelWrite>(env));
  exports.Set("makeDirectory", Napi::Function::New<MakeDirectory>(env));
  exports.Set("getUmask", Napi::Function::New<GetUmask>(env));
  exports.Set("random", Napi::Function::New<Random>(env));
  exports.Set("principals", Napi::Function::New<Principals>(env));
  exports.Set("setFilesystemTraits", Napi::Function::New<SetFilesystemTraits>(env));
  exports.Set("openWalk", Napi::Function::New<OpenWalk>(env));
  exports.Set("runSlice", Napi::Function::New<RunSlice>(env));
  exports.Set("closeWalk", Napi::Function::New<CloseWalk>(env));
  return exports;
}

}  // namespace

NODE_API_MODULE(posix_perms, Init)

}  // namespace perms
