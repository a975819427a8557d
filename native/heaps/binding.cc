// lib/jobs/backlog/heaps/native-row-heaps.ts describes each of these functions.
#include "heaps/binding.h"

#include <cmath>
#include <cstddef>
#include <cstdint>

#include "handle.h"
#include "heaps/row_heaps.h"

namespace slotyard {
namespace {

using HeapsHandle = Handle<RowHeaps>;

// A command pushes its row, or removes the row if `heap` is negative.
struct Command {
  double heap;
  double row;
  double priority;
  double order;
};

Napi::Value ThrowBadArguments(Napi::Env env) {
  if (!env.IsExceptionPending()) {
    Napi::TypeError::New(env, "the heaps' addon got bad arguments").ThrowAsJavaScriptException();
  }
  return {};
}

bool ReadIndex(const Napi::Value& value, uint32_t max, uint32_t& index) {
  return napi_get_value_uint32(value.Env(), value, &index) == napi_ok && index <= max;
}

// JavaScript owns the array's memory, so `data` is valid only during this call.
bool ReadArray(const Napi::Value& value, napi_typedarray_type wanted, void*& data, size_t& length) {
  napi_typedarray_type type = napi_int8_array;
  const napi_status status =
      napi_get_typedarray_info(value.Env(), value, &type, &length, &data, nullptr, nullptr);
  return status == napi_ok && type == wanted;
}

bool IsValid(const Command& command) {
  if (!(command.row >= 0 && command.row <= RowHeaps::kMaxRow)) return false;
  return command.heap < 0 || (command.heap <= RowHeaps::kMaxHeap && !std::isnan(command.priority) &&
                              !std::isnan(command.order));
}

bool Execute(RowHeaps& heaps, const Command& command) {
  const auto row = static_cast<uint32_t>(command.row);
  if (command.heap >= 0) {
    return heaps.Push(static_cast<uint32_t>(command.heap), row, command.priority, command.order);
  }
  heaps.Remove(row);
  return true;
}

// Wraps `Method` as a callback that throws unless its first argument is open heaps.
template <Napi::Value (*Method)(const Napi::CallbackInfo&, HeapsHandle&)>
Napi::Value WithHeaps(const Napi::CallbackInfo& info) {
  HeapsHandle* handle = HeapsHandle::From(info.Env(), info[0]);
  return handle != nullptr ? Method(info, *handle) : ThrowBadArguments(info.Env());
}

Napi::Value Open(const Napi::CallbackInfo& info) {
  return {info.Env(), HeapsHandle::Open(info.Env())};
}

Napi::Value Run(const Napi::CallbackInfo& info, HeapsHandle& handle) {
  void* data = nullptr;
  size_t length = 0;
  uint32_t staged = 0;
  if (!ReadArray(info[1], napi_float64_array, data, length) ||
      !ReadIndex(info[2], UINT32_MAX, staged) ||
      staged > length * sizeof(double) / sizeof(Command)) {
    return ThrowBadArguments(info.Env());
  }
  const auto* commands = static_cast<const Command*>(data);
  uint32_t done = 0;
  for (; done < staged; done++) {
    if (!IsValid(commands[done])) return ThrowBadArguments(info.Env());
    if (!Execute(handle.object(), commands[done])) break;
  }
  handle.ReportMemory();
  return Napi::Number::New(info.Env(), done);
}

Napi::Value HeapOf(const Napi::CallbackInfo& info, HeapsHandle& handle) {
  uint32_t row = 0;
  if (!ReadIndex(info[1], RowHeaps::kMaxRow, row)) return ThrowBadArguments(info.Env());
  return Napi::Number::New(info.Env(), handle.object().HeapOf(row));
}

Napi::Value OrderOf(const Napi::CallbackInfo& info, HeapsHandle& handle) {
  uint32_t row = 0;
  if (!ReadIndex(info[1], RowHeaps::kMaxRow, row)) return ThrowBadArguments(info.Env());
  return Napi::Number::New(info.Env(), handle.object().OrderOf(row));
}

Napi::Value First(const Napi::CallbackInfo& info, HeapsHandle& handle) {
  uint32_t heap = 0;
  if (!ReadIndex(info[1], RowHeaps::kMaxHeap, heap)) return ThrowBadArguments(info.Env());
  return Napi::Number::New(info.Env(), handle.object().First(heap));
}

Napi::Value Peek(const Napi::CallbackInfo& info, HeapsHandle& handle) {
  uint32_t heap = 0;
  void* rows = nullptr;
  size_t length = 0;
  if (!ReadIndex(info[1], RowHeaps::kMaxHeap, heap) ||
      !ReadArray(info[2], napi_uint32_array, rows, length)) {
    return ThrowBadArguments(info.Env());
  }
  const int32_t count = handle.object().Peek(heap, static_cast<uint32_t*>(rows), length);
  return Napi::Number::New(info.Env(), count);
}

Napi::Value Renumber(const Napi::CallbackInfo& info, HeapsHandle& handle) {
  RowHeaps& heaps = handle.object();
  uint32_t from = 0;
  uint32_t to = 0;
  if (!ReadIndex(info[1], RowHeaps::kMaxRow, from) || !ReadIndex(info[2], RowHeaps::kMaxRow, to)) {
    return ThrowBadArguments(info.Env());
  }
  if (heaps.HeapOf(to) >= 0) return Napi::Number::New(info.Env(), 0);
  const bool succeeded = heaps.Renumber(from, to);
  handle.ReportMemory();
  return Napi::Number::New(info.Env(), succeeded ? 1 : -1);
}

Napi::Value Bytes(const Napi::CallbackInfo& info, HeapsHandle& handle) {
  return Napi::Number::New(info.Env(), static_cast<double>(handle.object().bytes()));
}

Napi::Value Close(const Napi::CallbackInfo& /*info*/, HeapsHandle& handle) {
  handle.Close();
  return {};
}

}  // namespace

void ExportHeaps(Napi::Env env, Napi::Object exports) {
  using Napi::Function;
  const Napi::Object heaps = Napi::Object::New(env);
  heaps.Set("open", Function::New<Open>(env));
  heaps.Set("run", Function::New<WithHeaps<Run>>(env));
  heaps.Set("heapOf", Function::New<WithHeaps<HeapOf>>(env));
  heaps.Set("orderOf", Function::New<WithHeaps<OrderOf>>(env));
  heaps.Set("first", Function::New<WithHeaps<First>>(env));
  heaps.Set("peek", Function::New<WithHeaps<Peek>>(env));
  heaps.Set("renumber", Function::New<WithHeaps<Renumber>>(env));
  heaps.Set("bytes", Function::New<WithHeaps<Bytes>>(env));
  heaps.Set("close", Function::New<WithHeaps<Close>>(env));
  exports.Set("heaps", heaps);
}

}  // namespace slotyard
