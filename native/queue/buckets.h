// Appends a batch of items to the arrays of lib/queue/buckets.ts, which describes them.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "span.h"

namespace slotyard {

constexpr size_t kChunkCells = 16;

struct BucketsHeader {
  std::array<uint32_t, 32> bitmap;
  uint32_t summary;
  int32_t free_chunk;
};

struct BucketEnds {
  // This is negative if the bucket is empty.
  int32_t first_cell;
  int32_t last_cell;
};

struct Chunk {
  int32_t next;
  int32_t priority;
};

struct Buckets {
  BucketsHeader* header = nullptr;
  Span<BucketEnds> ends;
  Span<Chunk> chunks;
  Span<uint32_t> handles;
  int32_t lowest_priority = 0;

  bool HasConsistentSizes() const {
    return ends.size <= 32 * header->bitmap.size() && handles.size == chunks.size * kChunkCells;
  }
};

// Appends an item for each of `priorities`, with handles that count up from `handle`, and writes
// their cells to `cells`. Stops at a priority that has no bucket, or when there is no free chunk,
// and returns how many it appended. Every index that is read from an array is checked before use.
size_t AppendToBuckets(Buckets buckets, uint32_t handle, Span<double> priorities, int32_t* cells);

}  // namespace slotyard
