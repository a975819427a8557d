// A binary heap pays O(log n) cache misses and mispredicted branches for each entry that it gives
// out, and a sorted run pays none. New entries therefore wait in the heap only until there are
// enough of them to be worth sorting and merging into the run.
#include "queue/cell_heap.h"

#include <algorithm>
#include <memory>
#include <new>

namespace slotyard {
namespace {

constexpr size_t kMinEntriesToMerge = 16;
// A merge moves at most this many entries of the run for each new entry.
constexpr size_t kRunEntriesPerNewEntry = 32;

constexpr auto kComesAfter = [](const HeapEntry& a, const HeapEntry& b) {
  return ComesBefore(b, a);
};

// Makes all entries part of the run. Does nothing if there is no memory for that.
void MergeIntoRun(HeapEntry* entries, HeapBounds& bounds) {
  const size_t count = bounds.end - bounds.heap_start;
  const std::unique_ptr<HeapEntry[]> scratch(new (std::nothrow) HeapEntry[count]);
  if (!scratch) return;
  SortEntries(entries + bounds.heap_start, count, scratch.get());

  const HeapEntry* const run_start = entries + bounds.run_start;
  HeapEntry* run_end = entries + bounds.heap_start;
  if (run_end != run_start) {
    HeapEntry* merged = entries + bounds.end;
    std::copy_n(run_end, count, scratch.get());
    for (size_t i = count; i-- > 0;) {
      while (run_end != run_start && ComesBefore(scratch[i], run_end[-1])) *--merged = *--run_end;
      *--merged = scratch[i];
    }
  }
  bounds.heap_start = bounds.heap_end = bounds.end;
}

}  // namespace

size_t TakeFromHeap(HeapEntry* entries, HeapBounds& bounds, Span<double> pairs) {
  const size_t unsorted = bounds.end - bounds.heap_start;
  const size_t sorted = bounds.heap_start - bounds.run_start;
  if (unsorted >= std::max(kMinEntriesToMerge, sorted / kRunEntriesPerNewEntry)) {
    MergeIntoRun(entries, bounds);
  }

  HeapEntry* const heap = entries + bounds.heap_start;
  HeapEntry* heap_end = entries + bounds.heap_end;
  while (heap_end != entries + bounds.end) std::push_heap(heap, ++heap_end, kComesAfter);

  const HeapEntry* run = entries + bounds.run_start;
  const size_t count = std::min(pairs.size / 2, sorted + unsorted);
  for (size_t i = 0; i < count; i++) {
    const bool is_in_run = heap == heap_end || (run != heap && ComesBefore(*run, *heap));
    if (!is_in_run) std::pop_heap(heap, heap_end, kComesAfter);
    const HeapEntry& first = is_in_run ? *run++ : *--heap_end;
    pairs[2 * i] = first.priority;
    pairs[2 * i + 1] = first.cell;
  }
  bounds.run_start = static_cast<uint32_t>(run - entries);
  bounds.heap_end = bounds.end = static_cast<uint32_t>(heap_end - entries);
  return count;
}

}  // namespace slotyard
