// Reads and checks the arguments of a call from JavaScript. The package's TypeScript code has
// already validated them, but a program that loads the addon directly may pass anything.
#pragma once

#include <napi.h>

#include <memory>

#include "ops/mode_program.h"

namespace perms {

// Holds one argument, or one property of an argument. Each method that reads the value throws a
// TypeError if the value has the wrong type or is out of range.
class Argument {
 public:
  Argument(Napi::Value value, const char* name) : value_(value), name_(name) {}

  const Napi::Value& value() const { return value_; }

  Argument operator[](const char* name) const {
    Expect(value_.IsObject(), "an object");
    return {value_.As<Napi::Object>().Get(name), name};
  }

  bool Boolean() const {
    bool flag = false;
    Expect(napi_get_value_bool(value_.Env(), value_, &flag) == napi_ok, "a boolean");
    return flag;
  }

  uint32_t Integer(uint32_t maximum) const {
    double number = -1;
    napi_get_value_double(value_.Env(), value_, &number);
    Expect(number >= 0 && number <= maximum && static_cast<uint32_t>(number) == number,
           "an integer in range");
    return static_cast<uint32_t>(number);
  }

  // Reads a value of the enum whose largest value is `last`.
  template <class Enum>
  Enum Choice(Enum last) const {
    return static_cast<Enum>(Integer(static_cast<uint32_t>(last)));
  }

  // Returns a view of a Uint8Array's memory. The view is valid only until JavaScript runs again,
  // because JavaScript can detach the array's buffer.
  std::string_view Bytes() const {
    napi_typedarray_type type = napi_int8_array;
    size_t size = 0;
    void* data = nullptr;
    Expect(value_.IsTypedArray(), "a Uint8Array");
    napi_get_typedarray_info(value_.Env(), value_, &type, &size, &data, nullptr, nullptr);
    Expect(type == napi_uint8_array, "a Uint8Array");
    return size == 0 ? std::string_view() : std::string_view(static_cast<char*>(data), size);
  }

  // Reads a string that holds one byte in each character.
  std::string Latin1() const {
    std::string bytes;
    Expect(Text(bytes, napi_get_value_string_latin1), "a string");
    return bytes;
  }

  std::string Path() const {
    std::string path = Latin1();
    Expect(path.find('\0') == std::string::npos, "a path without NUL");
    return path;
  }

  // Reads any number of paths, each of which ends in a NUL.
  std::string Paths() const {
    std::string paths = Latin1();
    Expect(paths.empty() || paths.back() == '\0', "a list of paths");
    return paths;
  }

  ModeProgram Program() const {
    ModeProgram program;
    const bool is_text = Text(program, napi_get_value_string_utf16);
    Expect(is_text && program.size() % Instruction::kUnits == 0, "a compiled mode");
    return program;
  }

  void Expect(bool condition, const char* what) const {
    if (!condition)
      throw Napi::TypeError::New(value_.Env(), std::string(name_) + " must be " + what);
  }

 private:
  // Copies a JavaScript string into `text`, using the Node-API function `read`. Returns false if
  // the value is not a string.
  template <class String, class Read>
  bool Text(String& text, Read read) const {
    size_t size = 0;
    if (read(value_.Env(), value_, nullptr, 0, &size) != napi_ok) return false;
    text.resize(size);
    return read(value_.Env(), value_, text.data(), size + 1, nullptr) == napi_ok;
  }

  Napi::Value value_;
  const char* name_;
};

// Wraps a C++ object in a handle that JavaScript keeps between calls. The handle holds a shared_ptr
// to the object, and each task on the thread pool has its own copy of that pointer. A running task
// therefore keeps the object alive, even if the handle is closed or garbage-collected.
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

// Returns the C++ object inside a JavaScript handle that `Wrap` made. Throws a TypeError if `given`
// is not such a handle, or was made with a different `tag`.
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
