// The native calls that src/vm/addon.ts lists. Those that touch a file take `async` first.
#include <napi.h>

#include "arguments.h"
#include "ops/create.h"
#include "ops/inspect.h"
#include "task.h"
#include "walk/walker.h"

// binding.gyp takes the hash from fingerprint.cjs.
#define QUOTED(text) #text
#define INTERFACE_NAME(hash) "posix-perms:" QUOTED(hash)

namespace perms {
namespace {

Reply PackedOrReport(const Outcome& outcome) {
  if (outcome.error) return Report(outcome);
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
  return change;
}

Creation ReadCreation(const Argument& given) {
  return {given["parent"].Path(), given["temporary"].Path(), given["path"].Path(),
          given["mode"].Integer(07777)};
}

// A path or an open descriptor.
class Target {
 public:
  Target(const Argument& given, const Argument& follow)
      : fd_(given.value().IsNumber() ? static_cast<int>(given.Integer(INT32_MAX)) : -1),
        path_(fd_ < 0 ? given.Path() : ""),
        follow_(follow.Boolean()) {}

  os::Result<os::Place> Place() const {
    if (fd_ < 0) return os::AtPath(path_, follow_);
    const auto handle = os::FromDescriptor(fd_);
    if (handle.error) return handle.error;
    return os::Place{handle.value};
  }

  // As Place, for a call that must not get through "link/" to its target.
  os::Result<os::Place> PlaceToChange() {
    const os::Error error = fd_ < 0 && !follow_ ? DropTrailingSeparators(path_) : os::Error{};
    return error ? error : Place();
  }

 private:
  int fd_;
  std::string path_;
  bool follow_;
};

Target ReadTarget(Arguments& args) { return {args.Next("target"), args.Next("follow")}; }

Napi::Value Chmod(const Napi::CallbackInfo& info) {
  Arguments args(info);
  const bool async = args.Next("async").Boolean();
  Target target = ReadTarget(args);
  const Argument program = args.Next("program");
  const Argument umask = args.Next("umask");
  Change change = ReadChange(umask, args.Next("flags"));
  change.files = change.directories = program.Program();
  change.propagate_acl = true;
  return Run(info.Env(), async, [target = std::move(target), change = std::move(change)]() mutable {
    const auto place = target.PlaceToChange();
    return PackedOrReport(place.error ? Outcome(place.error) : ChangeOne(place.value, change));
  });
}

Napi::Value Access(const Napi::CallbackInfo& info) {
  Arguments args(info);
  const bool async = args.Next("async").Boolean();
  std::string path = args.Next("path").Path();
  const uint32_t rights = args.Next("rights").Integer(7);
  return Run(info.Env(), async, [path = std::move(path), rights] {
    return Reply(static_cast<uint32_t>(os::Access(path, rights).code));
  });
}

Napi::Value InspectPath(const Napi::CallbackInfo& info) {
  Arguments args(info);
  const bool async = args.Next("async").Boolean();
  Target target = ReadTarget(args);
  const bool thorough = args.Next("thorough").Boolean();
  return Run(info.Env(), async, [target = std::move(target), thorough] {
    const auto place = target.Place();
    if (place.error) return Reply(Report(Outcome(place.error)));
    return Reply(Report(Inspect(place.value, thorough)));
  });
}

Napi::Value WriteFile(const Napi::CallbackInfo& info) {
  Arguments args(info);
  const bool async = args.Next("async").Boolean();
  const Argument given = args.Next("creation");
  Creation creation = ReadCreation(given);
  const bool overwrite = given["overwrite"].Boolean();
  const bool durable = given["durable"].Boolean();
  const std::string_view data = args.Next("data").Bytes();
  return Run(info.Env(), async,
             [=, creation = std::move(creation), copy = std::string(async ? data : "")] {
               return PackedOrReport(WriteExact(creation, async ? copy : data, overwrite, durable));
             });
}

Napi::Value MakeDirectory(const Napi::CallbackInfo& info) {
  Arguments args(info);
  const bool async = args.Next("async").Boolean();
  return Run(info.Env(), async, [creation = ReadCreation(args.Next("creation"))] {
    return PackedOrReport(MakeDirectoryExact(creation));
  });
}

Napi::Value GetUmask(const Napi::CallbackInfo& info) {
  const auto mask = os::GetUmask();
  return ToValue(info.Env(), mask.error ? Reply(Report(Outcome(mask.error))) : Reply(mask.value));
}

Napi::Value Principals(const Napi::CallbackInfo& info) {
  auto names = Napi::Array::New(info.Env());
  for (const std::string& name : os::Principals()) names.Set(names.Length(), name);
  return names;
}

// A running slice has a reference of its own, so a walk can be closed or collected at any time.
using Walk = std::shared_ptr<walk::Walker>;
constexpr napi_type_tag kWalkTag{0x7c1e0b5a94d3426fULL, 0xa86d31f0c2577be9ULL};

Walk& ReadWalk(const Argument& given) {
  const Napi::Value value = given.value();
  given.Expect(value.IsObject() && value.As<Napi::Object>().CheckTypeTag(&kWalkTag), "a walk");
  void* walk = nullptr;
  given.Expect(napi_unwrap(value.Env(), value, &walk) == napi_ok, "a walk");
  return *static_cast<Walk*>(walk);
}

Napi::Value OpenWalk(const Napi::CallbackInfo& info) {
  const Argument plan(info[0], "plan");
  walk::Options options;
  options.root = plan["root"].Path();
  options.shown_as = plan["shownAs"].Path();
  options.user = plan["user"].Integer(UINT32_MAX);
  options.preserved = plan["preserved"].Path();
  options.follow =
      static_cast<Follow>(plan["follow"].Integer(static_cast<uint32_t>(Follow::kAlways)));
  options.dereference = plan["dereference"].Boolean();
  options.one_file_system = plan["oneFileSystem"].Boolean();
  options.report_all = plan["reportAll"].Boolean();
  options.max_depth = plan["maxDepth"].Integer(Limit::kDepth);
  options.threads = std::max(plan["threads"].Integer(Limit::kThreads), 1U);
  if (const Argument change = plan["change"]; !change.value().IsUndefined()) {
    options.change = ReadChange(change["umask"], change["flags"]);
    options.change->files = change["files"].Program();
    options.change->directories = change["directories"].Program();
  }

  auto walk = std::make_unique<Walk>(std::make_shared<walk::Walker>(std::move(options)));
  auto object = Napi::Object::New(info.Env());
  const auto destroy = [](auto /*env*/, void* data, void* /*hint*/) {
    delete static_cast<Walk*>(data);
  };
  NAPI_THROW_IF_FAILED(info.Env(),
                       napi_wrap(info.Env(), object, walk.get(), destroy, nullptr, nullptr));
  static_cast<void>(walk.release());
  object.TypeTag(&kWalkTag);
  return object;
}

Napi::Value RunSlice(const Napi::CallbackInfo& info) {
  Arguments args(info);
  const bool async = args.Next("async").Boolean();
  const Argument given = args.Next("walk");
  Walk walk = ReadWalk(given);
  given.Expect(walk != nullptr, "still open");
  const uint32_t most = args.Next("most").Integer(Limit::kBatch);
  return Run(info.Env(), async,
             [walk = std::move(walk), most] { return Reply(walk->RunSlice(most)); });
}

void CloseWalk(const Napi::CallbackInfo& info) { ReadWalk({info[0], "walk"}).reset(); }

Napi::Object Init(Napi::Env env, Napi::Object exports) {
  exports.Set("interface", INTERFACE_NAME(POSIX_PERMS_INTERFACE));
  exports.Set("chmod", Napi::Function::New<Chmod>(env));
  exports.Set("access", Napi::Function::New<Access>(env));
  exports.Set("inspect", Napi::Function::New<InspectPath>(env));
  exports.Set("writeFile", Napi::Function::New<WriteFile>(env));
  exports.Set("makeDirectory", Napi::Function::New<MakeDirectory>(env));
  exports.Set("getUmask", Napi::Function::New<GetUmask>(env));
  exports.Set("principals", Napi::Function::New<Principals>(env));
  exports.Set("openWalk", Napi::Function::New<OpenWalk>(env));
  exports.Set("runSlice", Napi::Function::New<RunSlice>(env));
  exports.Set("closeWalk", Napi::Function::New<CloseWalk>(env));
  return exports;
}

}  // namespace

NODE_API_MODULE(posix_perms, Init)

}  // namespace perms
