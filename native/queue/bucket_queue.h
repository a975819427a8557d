#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "queue/array.h"
#include "queue/hash_priority_map.h"
#include "queue/integer_priority_map.h"

namespace slotyard {

// Orders slots, which are small numbers chosen by the caller: the largest priority first, and first
// in, first out among equals.
//
// The slots of one priority, its bucket, sit in a ring of chunks of one cache line each. Popping so
// takes one cache miss for each chunk, where a linked list would take one for each slot.
//
// The caller sees to it that a slot is queued at most once, that a slot it names is queued, and
// that no priority is NaN or -0. A method that returns false found no memory and changed nothing.
class BucketQueue {
 public:
  size_t size() const { return size_; }
  // The memory held, beyond the object itself.
  size_t bytes() const;

  [[nodiscard]] bool PushBack(uint32_t slot, double priority) {
    const ChunkId* last = FindBucket(priority);
    if (last == nullptr || chunks_[*last].count == kChunkSlots || slot >= chunk_of_.capacity()) {
      return PushBackSlowPath(slot, priority);
    }
    InsertAt(*last, chunks_[*last].count, slot);
    return true;
  }
  [[nodiscard]] bool PushFront(uint32_t slot, double priority);
  // Moves `slot` to just before `other`, a different slot of the same priority.
  [[nodiscard]] bool MoveBefore(uint32_t slot, uint32_t other);
  void Remove(uint32_t slot);
  double PriorityOf(uint32_t slot) const { return chunks_[chunk_of_[slot]].priority; }

  // Removes up to `wanted` slots, writes the priority and the slot of each, and returns how many.
  size_t Pop(size_t wanted, double* pairs);

  // Writes out every slot, first to last.
  void List(uint32_t* slots);
  // Writes out the slots of one priority, unless `slots` is null. Returns how many there are.
  size_t ListBucket(double priority, uint32_t* slots);

 private:
  using ChunkId = uint32_t;
  static constexpr ChunkId kNoChunk = UINT32_MAX;
  static constexpr uint32_t kChunkSlots = 11;

  // A chunk in a ring is never empty.
  struct alignas(64) Chunk {
    double priority;
    ChunkId previous;
    ChunkId next;
    uint32_t count;
    std::array<uint32_t, kChunkSlots> slots;
  };
  static_assert(sizeof(Chunk) == 64);

  // Where the id of the bucket's last chunk is kept; null if the priority has no slots.
  ChunkId* FindBucket(double priority) {
    return IntegerPriorityMap::Covers(priority) ? integer_map_.Find(priority)
                                                : hash_map_.Find(priority);
  }
  // The cases of PushBack that may allocate, kept apart so that the rest is inlined.
  bool PushBackSlowPath(uint32_t slot, double priority);
  bool CreateBucket(uint32_t slot, double priority);
  double TopPriority();

  // Sees to it that there is a spare chunk, which is the one that TakeChunk will take.
  bool ReserveChunk();
  ChunkId TakeChunk(double priority);
  ChunkId AddChunkAfter(ChunkId previous);
  void FreeChunk(ChunkId id);

  // Moves the slots of `from`, from position `start` on, to the end of `to`.
  void Transfer(ChunkId from, uint32_t start, ChunkId to);
  void MergeWithNext(ChunkId id);
  void InsertAt(ChunkId id, uint32_t position, uint32_t slot) {
    Chunk& chunk = chunks_[id];
    for (uint32_t i = chunk.count++; i > position; i--) chunk.slots[i] = chunk.slots[i - 1];
    chunk.slots[position] = slot;
    chunk_of_[slot] = id;
    size_++;
  }
  uint32_t PositionOf(uint32_t slot) const;

  Array<Chunk> chunks_;
  // Chunks from this one up have never been used. Spare ones are chained by `next`.
  ChunkId next_unused_chunk_ = 0;
  ChunkId free_list_ = kNoChunk;

  // By slot; meaningful only while the slot is queued.
  Array<ChunkId> chunk_of_;
  IntegerPriorityMap integer_map_;
  HashPriorityMap hash_map_;
  size_t size_ = 0;
};

}  // namespace slotyard
