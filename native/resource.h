// A C++ object that JavaScript holds between calls. Work on the thread pool has a reference of its
// own, so the handle may be closed or collected at any time.
#pragma once

#include <memory>

#include "arguments.h"

namespace perms {

template <class T>
Napi::Value Wrap(Napi::Env env, const napi_type_tag& tag, std::shared_ptr<T> resource) {
  auto held = std::make_unique<std::shared_ptr<T>>(std::move(resource));
  auto object = Napi::Object::New(env);
  const auto destroy = [](auto /*env*/, void* data, void* /*hint*/) {
    delete static_cast<std::shared_ptr<T>*>(data);
  };
  NAPI_THROW_IF_FAILED(env, napi_wrap(env, object, held.get(), destroy, nullptr, nullptr));
  static_cast<void>(held.release());
  object.TypeTag(&tag);
  return object;
}

template <class T>
std::shared_ptr<T>& Unwrap(const Argument& given, const napi_type_tag& tag) {
  const Napi::Value value = given.value();
  void* held = nullptr;
  given.Expect(value.IsObject() && value.As<Napi::Object>().CheckTypeTag(&tag) &&
                   napi_unwrap(value.Env(), value, &held) == napi_ok,
               "a handle of its kind");
  return *static_cast<std::shared_ptr<T>*>(held);
}

}  // namespace perms
