#include "heaps/row_heaps.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <limits>

#include "heaps/block.h"

namespace slotyard {
namespace {

constexpr uint32_t kArity = 4;

// A heap grows to this capacity when it is full, and shrinks to it when a third is unused.
size_t CapacityFor(size_t size) { return size + size / 4 + 4; }

}  // namespace

RowHeaps::~RowHeaps() {
  for (size_t heap = 0; heap < heaps_.capacity(); heap++) heaps_[heap].entries.Free();
  heaps_.Free();
}

bool RowHeaps::Push(uint32_t heap, uint32_t row, double priority, double order) {
  Remove(row);
  if (heap >= heaps_.capacity() && !heaps_.GrowCleared(heap + heap / 2 + 1)) return false;
  Heap& target = heaps_[heap];
  if (target.size == target.entries.capacity() && !Resize(target, CapacityFor(target.size))) {
    return false;
  }
  if (!places_.Add(row, heap)) return false;
  SiftUp(target, target.size++, {priority, order, row});
  return true;
}

void RowHeaps::Remove(uint32_t row) {
  const int32_t heap = places_.HeapOf(row);
  if (heap < 0) return;
  Heap& source = heaps_[heap];
  const uint32_t position = places_.PositionOf(row);
  const uint32_t last = --source.size;
  if (position != last) SiftUp(source, SinkGap(source, position), source.entries[last]);
  places_.Delete(row);
  Shrink(source);
}

bool RowHeaps::Renumber(uint32_t from, uint32_t to) {
  const int32_t heap = places_.HeapOf(from);
  if (heap < 0) return true;
  if (!places_.Add(to, heap)) return false;
  const uint32_t position = places_.PositionOf(from);
  heaps_[heap].entries[position].row = to;
  places_.SetPosition(to, position);
  places_.Delete(from);
  return true;
}

double RowHeaps::OrderOf(uint32_t row) const {
  const int32_t heap = places_.HeapOf(row);
  if (heap < 0) return std::numeric_limits<double>::quiet_NaN();
  return heaps_[heap].entries[places_.PositionOf(row)].order;
}

int32_t RowHeaps::First(uint32_t heap) const {
  return SizeOf(heap) == 0 ? -1 : static_cast<int32_t>(heaps_[heap].entries[0].row);
}

int32_t RowHeaps::Peek(uint32_t heap, uint32_t* rows, size_t wanted) const {
  const uint32_t size = SizeOf(heap);
  const size_t count = std::min<size_t>(wanted, size);
  if (count == 0) return 0;
  const Entry* entries = heaps_[heap].entries.data();
  const auto follows = [entries](uint32_t a, uint32_t b) {
    return Precedes(entries[b], entries[a]);
  };

  // This is a binary heap of the positions whose parents have been listed.
  Block<uint32_t> candidates;
  if (!candidates.Resize(std::min<size_t>(size, (kArity - 1) * count + 1))) return -1;
  uint32_t* const begin = candidates.data();
  uint32_t* end = begin;
  *end++ = 0;
  for (size_t listed = 0; listed < count && end != begin; listed++) {
    std::pop_heap(begin, end--, follows);
    rows[listed] = entries[*end].row;
    const uint32_t first = kArity * *end + 1;
    for (uint32_t child = first; child < std::min(first + kArity, size); child++) {
      *end++ = child;
      std::push_heap(begin, end, follows);
    }
  }
  candidates.Free();
  return static_cast<int32_t>(count);
}

bool RowHeaps::Resize(Heap& heap, size_t capacity) {
  const size_t before = heap.entries.bytes();
  if (!heap.entries.Resize(capacity)) return false;
  entry_bytes_ = entry_bytes_ - before + heap.entries.bytes();
  return true;
}

void RowHeaps::Shrink(Heap& heap) {
  const size_t size = heap.size;
  if (size == 0) {
    entry_bytes_ -= heap.entries.bytes();
    heap.entries.Free();
  } else if (heap.entries.capacity() > size + size / 2 + 8) {
    // If the allocator cannot shrink the block, the larger one stays in use.
    static_cast<void>(Resize(heap, CapacityFor(size)));
  }
}

// Moves a gap down to a leaf, by filling it with its first child, and returns the leaf.
uint32_t RowHeaps::SinkGap(Heap& heap, uint32_t gap) {
  const Entry* entries = heap.entries.data();
  const uint32_t size = heap.size;
  for (uint32_t first = kArity * gap + 1; first < size; first = kArity * gap + 1) {
    uint32_t best = first;
    for (uint32_t child = first + 1; child < std::min(first + kArity, size); child++) {
      if (Precedes(entries[child], entries[best])) best = child;
    }
    Write(heap, gap, entries[best]);
    gap = best;
  }
  return gap;
}

void RowHeaps::SiftUp(Heap& heap, uint32_t gap, Entry entry) {
  while (gap > 0) {
    const uint32_t parent = (gap - 1) / kArity;
    if (!Precedes(entry, heap.entries[parent])) break;
    Write(heap, gap, heap.entries[parent]);
    gap = parent;
  }
  Write(heap, gap, entry);
}

void RowHeaps::Write(Heap& heap, uint32_t position, const Entry& entry) {
  heap.entries[position] = entry;
  places_.SetPosition(entry.row, position);
}

}  // namespace slotyard
