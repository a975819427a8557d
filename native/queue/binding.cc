// The JavaScript side of these functions is lib/queue/backlog.ts, which describes each.
#include "queue/binding.h"

#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>

#include "queue/bucket_queue.h"

namespace slotyard {
namespace {

// A command is a word that holds an operation above a slot, and one number beside it.
enum class Operation : uint32_t { kPushBack, kPushFront, kRemove, kMoveBefore, kNothing };
constexpr uint32_t kSlotBits = 28;

// A typed array that both sides use. The reference keeps its memory alive, and since JavaScript
// holds the array privately, nothing can detach it.
template <typename T>
struct Shared {
  bool Attach(const Napi::Value& value, napi_typedarray_type expected) {
    napi_typedarray_type type{};
    void* memory = nullptr;
    const napi_status status =
        napi_get_typedarray_info(value.Env(), value, &type, &length, &memory, nullptr, nullptr);
    if (status != napi_ok || type != expected) return false;
    data = static_cast<T*>(memory);
    keep = Napi::Persistent(value.As<Napi::Object>());
    return !keep.IsEmpty();
  }

  T* data = nullptr;
  size_t length = 0;
  Napi::ObjectReference keep;
};

// Owned by a JavaScript external, and used only on that one's thread. There is no other state.
struct Backlog {
  // Null once closed.
  std::unique_ptr<BucketQueue> queue{new (std::nothrow) BucketQueue()};
  Shared<uint32_t> commands;
  Shared<double> operands;
  Shared<uint32_t> slots;
  Shared<double> priorities;
  int64_t reported_bytes = 0;
};

// Tells the garbage collector what it would free by collecting the external.
void ReportMemory(napi_env env, Backlog& backlog) {
  const auto bytes =
      static_cast<int64_t>(backlog.queue ? sizeof(BucketQueue) + backlog.queue->bytes() : 0);
  if (bytes == backlog.reported_bytes) return;
  int64_t total = 0;
  if (napi_adjust_external_memory(env, bytes - backlog.reported_bytes, &total) == napi_ok) {
    backlog.reported_bytes = bytes;
  }
}

void Release(napi_env env, Backlog& backlog) {
  backlog.queue.reset();
  ReportMemory(env, backlog);
}

Napi::Value Misuse(Napi::Env env) {
  if (!env.IsExceptionPending()) {
    Napi::TypeError::New(env, "the queue's addon got bad arguments").ThrowAsJavaScriptException();
  }
  return {};
}

// Adapts a function whose first argument must be a backlog that is open.
template <Napi::Value (*Method)(const Napi::CallbackInfo&, Backlog&)>
Napi::Value WithBacklog(const Napi::CallbackInfo& info) {
  void* data = nullptr;
  if (napi_get_value_external(info.Env(), info[0], &data) != napi_ok) return Misuse(info.Env());
  Backlog& backlog = *static_cast<Backlog*>(data);
  return backlog.queue ? Method(info, backlog) : Misuse(info.Env());
}

bool ReadCount(const Napi::Value& value, uint32_t& count) {
  return napi_get_value_uint32(value.Env(), value, &count) == napi_ok;
}

bool Execute(BucketQueue& queue, uint32_t command, double operand) {
  const uint32_t slot = command & ((1U << kSlotBits) - 1);
  switch (static_cast<Operation>(command >> kSlotBits)) {
    case Operation::kPushBack:
      return queue.PushBack(slot, operand);
    case Operation::kPushFront:
      return queue.PushFront(slot, operand);
    case Operation::kMoveBefore:
      return queue.MoveBefore(slot, static_cast<uint32_t>(operand));
    case Operation::kRemove:
      queue.Remove(slot);
      break;
    case Operation::kNothing:
      break;
  }
  return true;
}

Napi::Value Open(const Napi::CallbackInfo& info) {
  const Napi::Env env = info.Env();
  std::unique_ptr<Backlog> backlog(new (std::nothrow) Backlog());
  if (!backlog || !backlog->queue) return env.Undefined();
  const bool attached = backlog->commands.Attach(info[0], napi_int32_array) &&
                        backlog->operands.Attach(info[1], napi_float64_array) &&
                        backlog->slots.Attach(info[2], napi_int32_array) &&
                        backlog->priorities.Attach(info[3], napi_float64_array) &&
                        backlog->commands.length == backlog->operands.length &&
                        backlog->slots.length == backlog->priorities.length;
  if (!attached) return Misuse(env);

  const napi_finalize finalize = [](napi_env owner, void* data, void* /*hint*/) {
    const std::unique_ptr<Backlog> collected(static_cast<Backlog*>(data));
    Release(owner, *collected);
  };
  napi_value external = nullptr;
  if (napi_create_external(env, backlog.get(), finalize, nullptr, &external) != napi_ok) return {};
  ReportMemory(env, *backlog.release());
  return {env, external};
}

Napi::Value Exchange(const Napi::CallbackInfo& info, Backlog& backlog) {
  const Napi::Env env = info.Env();
  uint32_t staged = 0;
  uint32_t wanted = 0;
  if (!ReadCount(info[1], staged) || staged > backlog.commands.length ||
      !ReadCount(info[2], wanted) || wanted > backlog.slots.length) {
    return Misuse(env);
  }

  BucketQueue& queue = *backlog.queue;
  uint32_t* commands = backlog.commands.data;
  uint32_t done = 0;
  while (done < staged && Execute(queue, commands[done], backlog.operands.data[done])) done++;
  ReportMemory(env, backlog);
  if (done < staged) {
    // Cancel what was carried out, so that the caller can send the same batch again.
    while (done > 0) commands[--done] = static_cast<uint32_t>(Operation::kNothing) << kSlotBits;
    return Napi::Boolean::New(env, false);
  }

  if (wanted > queue.size()) return Misuse(env);
  queue.Pop(wanted, backlog.slots.data, backlog.priorities.data);
  return Napi::Boolean::New(env, true);
}

Napi::Value PriorityOf(const Napi::CallbackInfo& info, Backlog& backlog) {
  uint32_t slot = 0;
  if (!ReadCount(info[1], slot)) return Misuse(info.Env());
  return Napi::Number::New(info.Env(), backlog.queue->PriorityOf(slot));
}

Napi::Value Count(const Napi::CallbackInfo& info, Backlog& backlog) {
  if (!info[1].IsNumber()) return Misuse(info.Env());
  const size_t count = backlog.queue->ListBucket(info[1].As<Napi::Number>(), nullptr);
  return Napi::Number::New(info.Env(), static_cast<double>(count));
}

Napi::Value List(const Napi::CallbackInfo& info, Backlog& backlog) {
  BucketQueue& queue = *backlog.queue;
  Shared<uint32_t> out;
  if (!out.Attach(info[1], napi_int32_array)) return Misuse(info.Env());
  if (info[2].IsNumber()) {
    const double priority = info[2].As<Napi::Number>();
    if (out.length != queue.ListBucket(priority, nullptr)) return Misuse(info.Env());
    queue.ListBucket(priority, out.data);
  } else {
    if (out.length != queue.size()) return Misuse(info.Env());
    queue.List(out.data);
  }
  return {};
}

Napi::Value Close(const Napi::CallbackInfo& info, Backlog& backlog) {
  Release(info.Env(), backlog);
  return {};
}

}  // namespace

void ExportQueue(Napi::Env env, Napi::Object exports) {
  using Napi::Function;
  Napi::Object queue = Napi::Object::New(env);
  queue.Set("open", Function::New<Open>(env));
  queue.Set("exchange", Function::New<WithBacklog<Exchange>>(env));
  queue.Set("priorityOf", Function::New<WithBacklog<PriorityOf>>(env));
  queue.Set("count", Function::New<WithBacklog<Count>>(env));
  queue.Set("list", Function::New<WithBacklog<List>>(env));
  queue.Set("close", Function::New<WithBacklog<Close>>(env));
  exports.Set("queue", queue);
}

}  // namespace slotyard
