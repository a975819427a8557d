// lib/queue/native-bucket-queue.ts describes each of these functions.
#include "queue/binding.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "handle.h"
#include "queue/bucket_queue.h"

namespace slotyard {
namespace {

using QueueHandle = Handle<BucketQueue>;

// A command is a pair of doubles. The first is the operand: a priority, or the other slot for
// kMoveBefore. The second has a slot in its low kSlotBits bits and an Operation above them.
enum class Operation : uint8_t { kPushBack, kPushFront, kRemove, kMoveBefore, kNothing };
constexpr uint32_t kSlotBits = 28;

// A view of an ArrayBuffer. JavaScript owns the memory, so `data` is valid only during this call.
template <typename T>
struct Buffer {
  bool Read(const Napi::Value& value) {
    void* memory = nullptr;
    size_t bytes = 0;
    if (napi_get_arraybuffer_info(value.Env(), value, &memory, &bytes) != napi_ok) return false;
    data = static_cast<T*>(memory);
    length = bytes / sizeof(T);
    return true;
  }

  T* data = nullptr;
  size_t length = 0;
};

bool ReadCount(const Napi::Value& value, uint32_t& count) {
  return napi_get_value_uint32(value.Env(), value, &count) == napi_ok;
}

Napi::Value ThrowBadArguments(Napi::Env env) {
  if (!env.IsExceptionPending()) {
    Napi::TypeError::New(env, "the queue's addon got bad arguments").ThrowAsJavaScriptException();
  }
  return {};
}

// Wraps `Method` as a callback that throws unless its first argument is an open queue.
template <Napi::Value (*Method)(const Napi::CallbackInfo&, QueueHandle&)>
Napi::Value WithQueue(const Napi::CallbackInfo& info) {
  QueueHandle* handle = QueueHandle::From(info.Env(), info[0]);
  return handle != nullptr ? Method(info, *handle) : ThrowBadArguments(info.Env());
}

bool Execute(BucketQueue& queue, const double* pair) {
  const double operand = pair[0];
  const auto command = static_cast<uint32_t>(pair[1]);
  const auto operation = static_cast<Operation>(command >> kSlotBits);
  const uint32_t slot = command & ((1U << kSlotBits) - 1);
  if (operation == Operation::kPushBack) return queue.PushBack(slot, operand);
  if (operation == Operation::kPushFront) return queue.PushFront(slot, operand);
  if (operation == Operation::kRemove) queue.Remove(slot);
  return operation != Operation::kMoveBefore ||
         queue.MoveBefore(slot, static_cast<uint32_t>(operand));
}

Napi::Value Open(const Napi::CallbackInfo& info) {
  return {info.Env(), QueueHandle::Open(info.Env())};
}

Napi::Value Exchange(const Napi::CallbackInfo& info, QueueHandle& handle) {
  const Napi::Env env = info.Env();
  Buffer<double> commands;
  Buffer<double> front;
  uint32_t staged = 0;
  uint32_t wanted = 0;
  if (!commands.Read(info[1]) || !ReadCount(info[2], staged) || staged > commands.length / 2 ||
      !front.Read(info[3]) || !ReadCount(info[4], wanted) || wanted > front.length / 2) {
    return ThrowBadArguments(env);
  }

  BucketQueue& queue = handle.object();
  size_t done = 0;
  while (done < staged && Execute(queue, commands.data + 2 * done)) done++;

  int32_t popped = -1;
  if (done == staged) {
    popped = static_cast<int32_t>(queue.Pop(wanted, front.data));
  } else {
    // An allocation failed. Overwrite the commands that already ran with kNothing, so that the
    // caller can retry the same batch.
    std::fill_n(commands.data, 2 * done, static_cast<uint32_t>(Operation::kNothing) << kSlotBits);
  }
  handle.ReportMemory();

  napi_value result = nullptr;
  if (napi_create_int32(env, popped, &result) != napi_ok) return ThrowBadArguments(env);
  return {env, result};
}

Napi::Value PriorityOf(const Napi::CallbackInfo& info, QueueHandle& handle) {
  uint32_t slot = 0;
  if (!ReadCount(info[1], slot)) return ThrowBadArguments(info.Env());
  return Napi::Number::New(info.Env(), handle.object().PriorityOf(slot));
}

size_t CountSlots(BucketQueue& queue, const Napi::Value& priority) {
  if (!priority.IsNumber()) return queue.size();
  return queue.ListBucket(priority.As<Napi::Number>(), nullptr);
}

Napi::Value Count(const Napi::CallbackInfo& info, QueueHandle& handle) {
  return Napi::Number::New(info.Env(), static_cast<double>(CountSlots(handle.object(), info[1])));
}

Napi::Value List(const Napi::CallbackInfo& info, QueueHandle& handle) {
  BucketQueue& queue = handle.object();
  Buffer<uint32_t> slots;
  if (!slots.Read(info[2]) || slots.length != CountSlots(queue, info[1]))
    return ThrowBadArguments(info.Env());
  if (info[1].IsNumber()) {
    queue.ListBucket(info[1].As<Napi::Number>(), slots.data);
  } else {
    queue.List(slots.data);
  }
  return {};
}

Napi::Value Close(const Napi::CallbackInfo& /*info*/, QueueHandle& handle) {
  handle.Close();
  return {};
}

Napi::Value ExternalMemory(const Napi::CallbackInfo& info) {
  int64_t total = 0;
  if (napi_adjust_external_memory(info.Env(), 0, &total) != napi_ok)
    return ThrowBadArguments(info.Env());
  return Napi::Number::New(info.Env(), static_cast<double>(total));
}

}  // namespace

void ExportQueue(Napi::Env env, Napi::Object exports) {
  using Napi::Function;
  const Napi::Object queue = Napi::Object::New(env);
  queue.Set("open", Function::New<Open>(env));
  queue.Set("exchange", Function::New<WithQueue<Exchange>>(env));
  queue.Set("priorityOf", Function::New<WithQueue<PriorityOf>>(env));
  queue.Set("count", Function::New<WithQueue<Count>>(env));
  queue.Set("list", Function::New<WithQueue<List>>(env));
  queue.Set("close", Function::New<WithQueue<Close>>(env));
  queue.Set("externalMemory", Function::New<ExternalMemory>(env));
  exports.Set("queue", queue);
}

}  // namespace slotyard
