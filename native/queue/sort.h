#pragma once

#include <cstddef>
#include <cstdint>

namespace slotyard {

// One cell of a CellHeap. lib/queue/ranked/cell-heap.ts writes this layout.
struct HeapEntry {
  double priority;
  int32_t order;
  int32_t cell;
};
static_assert(sizeof(HeapEntry) == 16);

// The largest priority comes first, and among equals the smallest order.
inline bool ComesBefore(const HeapEntry& a, const HeapEntry& b) {
  return a.priority != b.priority ? a.priority > b.priority : a.order < b.order;
}

// Sorts `entries` by ComesBefore, using `count` entries of `scratch`. No priority may be NaN or -0.
void SortEntries(HeapEntry* entries, size_t count, HeapEntry* scratch);

}  // namespace slotyard
