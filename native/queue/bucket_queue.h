#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "queue/array.h"
#include "queue/hash_priority_map.h"
#include "queue/integer_priority_map.h"

namespace slotyard {

// A priority queue of slots, which are small integers that the caller chooses to identify its
// items. The largest priority comes first, and equal priorities are first in, first out.
//
// The slots of one priority form a bucket, which is a circular list of chunks of one cache line
// each. Popping therefore costs one cache miss per chunk, where a plain linked list would cost one
// per slot.
//
// The caller must ensure that a slot is queued at most once, that any slot it moves, removes or
// looks up is queued, and that no priority is NaN or -0. A method that returns false failed to
// allocate memory and changed nothing.
class BucketQueue {
 public:
  size_t size() const { return size_; }
  // The heap memory that the queue owns, not counting the object itself.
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

  // Removes up to `wanted` slots and returns how many it removed. Writes the priority and the slot
  // of each to `pairs`, which must have room for two doubles per slot.
  size_t Pop(size_t wanted, double* pairs);

  // Writes every slot to `slots` in pop order. `slots` must have room for size() entries.
  void List(uint32_t* slots);
  // Returns how many slots have this priority, and writes them to `slots` unless that is null.
  size_t ListBucket(double priority, uint32_t* slots);

 private:
  using ChunkId = uint32_t;
  static constexpr ChunkId kNoChunk = UINT32_MAX;
  static constexpr uint32_t kChunkSlots = 11;

  // A chunk that belongs to a bucket is never empty.
  struct alignas(64) Chunk {
    double priority;
    ChunkId previous;
    ChunkId next;
    uint32_t count;
    std::array<uint32_t, kChunkSlots> slots;
  };
  static_assert(sizeof(Chunk) == 64);

  // Returns a pointer to the id of the bucket's last chunk, or null if no slot has this priority.
  ChunkId* FindBucket(double priority) {
    return IntegerPriorityMap::Covers(priority) ? integer_map_.Find(priority)
                                                : hash_map_.Find(priority);
  }
  // Handles the cases of PushBack that may allocate, so that the fast path is small enough to
  // inline.
  bool PushBackSlowPath(uint32_t slot, double priority);
  bool CreateBucket(uint32_t slot, double priority);
  double TopPriority();

  // Ensures that `free_list_` has a chunk. The next TakeChunk takes the chunk at its head.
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
  // Chunks from this id up have never been used. Free chunks are linked from `free_list_` through
  // their `next` field.
  ChunkId next_unused_chunk_ = 0;
  ChunkId free_list_ = kNoChunk;

  // The chunk that holds each slot, indexed by slot. An entry is valid only while its slot is
  // queued.
  Array<ChunkId> chunk_of_;
  IntegerPriorityMap integer_map_;
  HashPriorityMap hash_map_;
  size_t size_ = 0;
};

}  // namespace slotyard
