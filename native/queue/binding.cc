// lib/queue/backend.ts describes each of these functions. They keep no state between calls, and
// work in place on typed arrays that JavaScript owns.
#include "queue/binding.h"

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <optional>

#include "calls.h"
#include "queue/buckets.h"
#include "queue/cell_heap.h"

namespace slotyard {
namespace {

// A count, or nothing if the arguments are not valid.
using Count = std::optional<size_t>;

constexpr size_t kHeaderSize = sizeof(BucketsHeader) / sizeof(int32_t);

// Views an array of numbers as an array of the structs that they make up.
template <typename Struct, typename Number>
Span<Struct> As(Span<Number> numbers) {
  static_assert(alignof(Struct) <= sizeof(Number));
  return {reinterpret_cast<Struct*>(numbers.data), numbers.size * sizeof(Number) / sizeof(Struct)};
}

// Shortens `span` to `size` elements. Returns false if it has fewer.
template <typename T>
bool Truncate(Span<T>& span, int64_t size) {
  if (size < 0 || static_cast<uint64_t>(size) > span.size) return false;
  span.size = static_cast<size_t>(size);
  return true;
}

Count Append(napi_env env, napi_callback_info info) {
  Span<int32_t> table;
  Span<int32_t> chunks;
  Buckets buckets;
  int64_t first_handle = 0;
  Span<double> priorities;
  Span<int32_t> cells;
  int64_t count = 0;
  if (!GetArguments(env, info, &table, &chunks, &buckets.handles, &buckets.lowest_priority,
                    &first_handle, &priorities, &cells, &count) ||
      table.size < kHeaderSize || !Truncate(priorities, count) || !Truncate(cells, count)) {
    return std::nullopt;
  }
  buckets.header = As<BucketsHeader>(table).data;
  buckets.ends = As<BucketEnds>(Span<int32_t>{table.data + kHeaderSize, table.size - kHeaderSize});
  buckets.chunks = As<Chunk>(chunks);
  if (!buckets.HasConsistentSizes()) return std::nullopt;
  return AppendToBuckets(buckets, static_cast<uint32_t>(first_handle), priorities, cells.data);
}

Count Take(napi_env env, napi_callback_info info) {
  Span<double> heap;
  Span<double> pairs;
  int32_t count = 0;
  if (!GetArguments(env, info, &heap, &pairs, &count) || !Truncate(pairs, int64_t{2} * count)) {
    return std::nullopt;
  }
  // The bounds take the place of the first entry.
  static_assert(sizeof(HeapBounds) == sizeof(HeapEntry));
  const Span<HeapEntry> entries = As<HeapEntry>(heap);
  if (entries.size == 0) return std::nullopt;
  HeapBounds bounds{};
  std::memcpy(&bounds, entries.data, sizeof bounds);
  if (!bounds.Fit(entries.size)) return std::nullopt;
  const size_t taken = TakeFromHeap(entries.data, bounds, pairs);
  std::memcpy(entries.data, &bounds, sizeof bounds);
  return taken;
}

template <Count (*Function)(napi_env, napi_callback_info)>
napi_value Exported(napi_env env, napi_callback_info info) {
  if (const Count count = Function(env, info)) return ToNumber(env, static_cast<int64_t>(*count));
  // This fails only if the environment is shutting down, when there is nobody left to tell.
  static_cast<void>(napi_throw_type_error(env, nullptr, "the queue's addon got bad arguments"));
  return nullptr;
}

}  // namespace

void ExportQueue(Napi::Env env, Napi::Object exports) {
  static constexpr std::array kMethods{
      Method("appendToBuckets", Exported<Append>),
      Method("takeFromHeap", Exported<Take>),
  };
  ExportMethods(env, exports, "queue", kMethods);
}

}  // namespace slotyard
