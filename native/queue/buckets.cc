#include "queue/buckets.h"

#include <cmath>

namespace slotyard {
namespace {

constexpr double kBeyondAnyBucket = INT32_MAX;

// Adds a chunk at the back of `bucket`, and returns its first cell. If there is no free chunk, it
// returns a cell that does not exist.
inline size_t AddChunk(const Buckets& buckets, const BucketEnds& bucket, int32_t priority) {
  const int32_t added = buckets.header->free_chunk;
  if (static_cast<size_t>(added) >= buckets.chunks.size) return SIZE_MAX;
  buckets.header->free_chunk = buckets.chunks[added].next;
  buckets.chunks[added].priority = priority;
  const size_t last = static_cast<size_t>(bucket.last_cell) / kChunkCells;
  if (bucket.first_cell >= 0 && last < buckets.chunks.size) buckets.chunks[last].next = added;
  return added * kChunkCells;
}

}  // namespace

size_t AppendToBuckets(Buckets buckets, uint32_t handle, Span<double> priorities, int32_t* cells) {
  for (size_t i = 0; i < priorities.size; i++) {
    if (!(std::abs(priorities[i]) < kBeyondAnyBucket)) return i;
    const auto priority = static_cast<int32_t>(priorities[i]);
    const auto index = static_cast<size_t>(int64_t{priority} - buckets.lowest_priority);
    if (priority != priorities[i] || index >= buckets.ends.size) return i;

    BucketEnds& bucket = buckets.ends[index];
    size_t cell = static_cast<size_t>(bucket.last_cell) + 1;
    if (cell % kChunkCells == 0) cell = AddChunk(buckets, bucket, priority);
    if (cell >= buckets.handles.size) return i;

    buckets.handles[cell] = handle++;
    cells[i] = bucket.last_cell = static_cast<int32_t>(cell);
    if (bucket.first_cell >= 0) continue;
    bucket.first_cell = bucket.last_cell;
    buckets.header->bitmap[index / 32] |= uint32_t{1} << (index % 32);
    buckets.header->summary |= uint32_t{1} << (index / 32);
  }
  return priorities.size;
}

}  // namespace slotyard
