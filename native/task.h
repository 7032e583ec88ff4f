// Runs an operation now or on the thread pool, and hands its reply to JavaScript.
#pragma once

#include <napi.h>

#include <variant>

#include "ops/outcome.h"

namespace perms {

// A number where one will do, since that costs no allocation.
using Reply = std::variant<uint32_t, Report>;

Napi::Value ToValue(Napi::Env env, const Reply& reply);

template <class Work>
class Task final : public Napi::AsyncWorker {
 public:
  Task(Napi::Env env, Work work)
      : AsyncWorker(env, "posix-perms"), deferred_(env), work_(std::move(work)) {}
  Napi::Promise promise() const { return deferred_.Promise(); }
  void KeepAlive(Napi::Value object) { kept_ = Napi::Persistent(object); }

 private:
  void Execute() override {
    // What it holds is let go here, so that descriptors are closed before the promise settles.
    Work work = std::move(work_);
    reply_ = work();
  }
  void OnOK() override { deferred_.Resolve(ToValue(Env(), reply_)); }
  void OnError(const Napi::Error& error) override { deferred_.Reject(error.Value()); }

  Napi::Promise::Deferred deferred_;
  Napi::Reference<Napi::Value> kept_;
  Work work_;
  Reply reply_;
};

// The work must own its inputs: JavaScript goes on while it runs. It may borrow from `lender`.
template <class Work>
Napi::Value Run(Napi::Env env, bool async, Work&& work, Napi::Value lender = {}) {
  if (!async) return ToValue(env, work());
  auto task = std::make_unique<Task<Work>>(env, std::forward<Work>(work));
  const Napi::Promise promise = task->promise();
  if (!lender.IsEmpty()) task->KeepAlive(lender);
  task->Queue();
  static_cast<void>(task.release());  // It deletes itself when it has settled.
  return promise;
}

}  // namespace perms
