#include "queue/hash_priority_map.h"

#include <algorithm>
#include <cstring>
#include <functional>

namespace slotyard {

uint32_t* HashPriorityMap::Find(double priority) {
  if (empty()) return nullptr;
  Entry& entry = table_[Probe(priority)];
  return entry.used ? &entry.value : nullptr;
}

bool HashPriorityMap::Insert(double priority, uint32_t value) {
  if (size_ >= table_.capacity() / 4 * 3 && !GrowTable()) return false;
  // RefillHeap scans the whole table, so it runs only once the heap has enough stale entries to
  // amortize that cost.
  if (heap_size_ > table_.capacity()) {
    RefillHeap();
    std::make_heap(heap_.data(), heap_.data() + heap_size_);
  }
  if (!heap_.Reserve(heap_size_ + 1)) return false;

  table_[Probe(priority)] = {priority, value, true};
  size_++;
  heap_[heap_size_++] = priority;
  std::push_heap(heap_.data(), heap_.data() + heap_size_);
  return true;
}

void HashPriorityMap::Erase(double priority) {
  const size_t mask = table_.capacity() - 1;
  size_t gap = Probe(priority);
  // Probe stops at the first free entry, so shift back each later entry that the gap would make
  // unreachable from its HomeIndex.
  for (size_t at = (gap + 1) & mask; table_[at].used; at = (at + 1) & mask) {
    if (((at - HomeIndex(table_[at].priority)) & mask) < ((at - gap) & mask)) continue;
    table_[gap] = table_[at];
    gap = at;
  }
  table_[gap].used = false;
  size_--;
}

double HashPriorityMap::Top() {
  while (Find(heap_[0]) == nullptr) std::pop_heap(heap_.data(), heap_.data() + heap_size_--);
  return heap_[0];
}

HashPriorityMap::Range HashPriorityMap::Sorted() {
  // An array in descending order is also a valid max-heap, so `heap_` can be sorted in place.
  RefillHeap();
  std::sort(heap_.data(), heap_.data() + heap_size_, std::greater<>());
  return {heap_.data(), heap_.data() + heap_size_};
}

size_t HashPriorityMap::HomeIndex(double priority) const {
  uint64_t bits = 0;
  std::memcpy(&bits, &priority, sizeof bits);
  // Round numbers differ only in their high bits, and timestamps in their middle bits, so the hash
  // must mix all of the bits.
  constexpr uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;
  bits = (bits ^ bits >> 32) * kGoldenRatio;
  bits = (bits ^ bits >> 32) * kGoldenRatio;
  return static_cast<size_t>(bits >> 32) & (table_.capacity() - 1);
}

size_t HashPriorityMap::Probe(double priority) const {
  size_t at = HomeIndex(priority);
  while (table_[at].used && table_[at].priority != priority) {
    at = (at + 1) & (table_.capacity() - 1);
  }
  return at;
}

bool HashPriorityMap::GrowTable() {
  Array<Entry> other;
  if (!other.Reserve(table_.capacity() + 1)) return false;
  std::fill_n(other.data(), other.capacity(), Entry{});
  table_.Swap(other);
  for (size_t at = 0; at < other.capacity(); at++) {
    if (other[at].used) table_[Probe(other[at].priority)] = other[at];
  }
  return true;
}

void HashPriorityMap::RefillHeap() {
  heap_size_ = 0;
  for (size_t at = 0; at < table_.capacity(); at++) {
    if (table_[at].used) heap_[heap_size_++] = table_[at].priority;
  }
}

}  // namespace slotyard
