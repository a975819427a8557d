#include "queue/bucket_queue.h"

#include <algorithm>

namespace slotyard {
namespace {

void Prefetch([[maybe_unused]] const void* address) {
#ifdef __GNUC__
  __builtin_prefetch(address);
#endif
}

}  // namespace

size_t BucketQueue::bytes() const {
  return chunks_.bytes() + chunk_of_.bytes() + integer_map_.bytes() + hash_map_.bytes();
}

bool BucketQueue::PushBackSlowPath(uint32_t slot, double priority) {
  if (!chunk_of_.Reserve(size_t{slot} + 1)) return false;
  ChunkId* last = FindBucket(priority);
  if (last == nullptr) return CreateBucket(slot, priority);
  if (chunks_[*last].count == kChunkSlots) {
    if (!ReserveChunk()) return false;
    *last = AddChunkAfter(*last);
  }
  InsertAt(*last, chunks_[*last].count, slot);
  return true;
}

bool BucketQueue::PushFront(uint32_t slot, double priority) {
  if (!chunk_of_.Reserve(size_t{slot} + 1)) return false;
  const ChunkId* last = FindBucket(priority);
  if (last == nullptr) return CreateBucket(slot, priority);
  ChunkId first = chunks_[*last].next;
  if (chunks_[first].count == kChunkSlots) {
    if (!ReserveChunk()) return false;
    first = AddChunkAfter(*last);
  }
  InsertAt(first, 0, slot);
  return true;
}

bool BucketQueue::MoveBefore(uint32_t slot, uint32_t other) {
  if (!ReserveChunk()) return false;
  Remove(slot);
  const ChunkId id = chunk_of_[other];
  if (chunks_[id].count == kChunkSlots) {
    const ChunkId added = AddChunkAfter(id);
    Transfer(id, kChunkSlots / 2, added);
    ChunkId& last = *FindBucket(chunks_[id].priority);
    if (last == id) last = added;
  }
  InsertAt(chunk_of_[other], PositionOf(other), slot);
  return true;
}

void BucketQueue::Remove(uint32_t slot) {
  const ChunkId id = chunk_of_[slot];
  Chunk& chunk = chunks_[id];
  for (uint32_t i = PositionOf(slot) + 1; i < chunk.count; i++) chunk.slots[i - 1] = chunk.slots[i];
  size_--;
  if (--chunk.count == 0) {
    FreeChunk(id);
  } else if (chunk.count <= kChunkSlots / 2) {
    // Without merging, removals could leave every slot alone in a chunk.
    MergeWithNext(id);
    MergeWithNext(chunk.previous);
  }
}

size_t BucketQueue::Pop(size_t wanted, double* pairs) {
  const size_t count = std::min(wanted, size_);
  size_ -= count;
  for (size_t left = count; left > 0;) {
    const double priority = TopPriority();
    const ChunkId last = *FindBucket(priority);
    for (ChunkId id = kNoChunk; id != last && left > 0;) {
      id = chunks_[last].next;
      Chunk& chunk = chunks_[id];
      Prefetch(&chunks_[chunk.next]);
      const auto taken = static_cast<uint32_t>(std::min<size_t>(left, chunk.count));
      for (uint32_t i = 0; i < taken; i++) {
        *pairs++ = priority;
        *pairs++ = chunk.slots[i];
      }
      left -= taken;
      chunk.count -= taken;
      for (uint32_t i = 0; i < chunk.count; i++) chunk.slots[i] = chunk.slots[i + taken];
      if (chunk.count == 0) FreeChunk(id);
    }
  }
  return count;
}

void BucketQueue::List(uint32_t* slots) {
  const auto list = [&](double priority) { slots += ListBucket(priority, slots); };
  HashPriorityMap::Range hashed = hash_map_.Sorted();
  integer_map_.ForEach([&](double priority) {
    while (hashed.begin != hashed.end && *hashed.begin > priority) list(*hashed.begin++);
    list(priority);
  });
  std::for_each(hashed.begin, hashed.end, list);
}

size_t BucketQueue::ListBucket(double priority, uint32_t* slots) {
  const ChunkId* last = FindBucket(priority);
  if (last == nullptr) return 0;
  size_t count = 0;
  ChunkId id = *last;
  do {
    id = chunks_[id].next;
    if (slots != nullptr) std::copy_n(chunks_[id].slots.data(), chunks_[id].count, slots + count);
    count += chunks_[id].count;
  } while (id != *last);
  return count;
}

bool BucketQueue::CreateBucket(uint32_t slot, double priority) {
  if (!ReserveChunk()) return false;
  const bool added = IntegerPriorityMap::Covers(priority)
                         ? integer_map_.Insert(priority, free_list_)
                         : hash_map_.Insert(priority, free_list_);
  if (added) InsertAt(TakeChunk(priority), 0, slot);
  return added;
}

double BucketQueue::TopPriority() {
  if (hash_map_.empty()) return integer_map_.Top();
  return integer_map_.empty() ? hash_map_.Top() : std::max(integer_map_.Top(), hash_map_.Top());
}

bool BucketQueue::ReserveChunk() {
  if (free_list_ != kNoChunk) return true;
  if (!chunks_.Reserve(size_t{next_unused_chunk_} + 1)) return false;
  chunks_[next_unused_chunk_].next = kNoChunk;
  free_list_ = next_unused_chunk_++;
  return true;
}

BucketQueue::ChunkId BucketQueue::TakeChunk(double priority) {
  const ChunkId id = free_list_;
  Chunk& chunk = chunks_[id];
  free_list_ = chunk.next;
  chunk.priority = priority;
  chunk.previous = chunk.next = id;
  chunk.count = 0;
  return id;
}

BucketQueue::ChunkId BucketQueue::AddChunkAfter(ChunkId previous) {
  const ChunkId id = TakeChunk(chunks_[previous].priority);
  const ChunkId next = chunks_[previous].next;
  chunks_[id].previous = previous;
  chunks_[id].next = next;
  chunks_[previous].next = chunks_[next].previous = id;
  return id;
}

void BucketQueue::FreeChunk(ChunkId id) {
  Chunk& chunk = chunks_[id];
  if (chunk.next != id) {
    chunks_[chunk.previous].next = chunk.next;
    chunks_[chunk.next].previous = chunk.previous;
    ChunkId& last = *FindBucket(chunk.priority);
    if (last == id) last = chunk.previous;
  } else if (IntegerPriorityMap::Covers(chunk.priority)) {
    integer_map_.Erase(chunk.priority);
  } else {
    hash_map_.Erase(chunk.priority);
  }
  chunk.next = free_list_;
  free_list_ = id;
}

void BucketQueue::Transfer(ChunkId from, uint32_t start, ChunkId to) {
  Chunk& source = chunks_[from];
  Chunk& target = chunks_[to];
  for (uint32_t i = start; i < source.count; i++) {
    target.slots[target.count++] = source.slots[i];
    chunk_of_[source.slots[i]] = to;
  }
  source.count = start;
}

void BucketQueue::MergeWithNext(ChunkId id) {
  const ChunkId next = chunks_[id].next;
  if (chunks_[id].count + chunks_[next].count > kChunkSlots) return;
  if (id == *FindBucket(chunks_[id].priority)) return;  // `next` wraps to the bucket's first chunk.
  Transfer(next, 0, id);
  FreeChunk(next);
}

uint32_t BucketQueue::PositionOf(uint32_t slot) const {
  const Chunk& chunk = chunks_[chunk_of_[slot]];
  uint32_t position = 0;
  while (chunk.slots[position] != slot) position++;
  return position;
}

}  // namespace slotyard
