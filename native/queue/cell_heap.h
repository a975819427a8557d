#pragma once

#include <cstddef>
#include <cstdint>

#include "queue/sort.h"
#include "span.h"

namespace slotyard {

// The indexes at which the three regions of a cell heap's entries begin and end.
//
//   | already taken | sorted run | binary heap | appended since the last call |
//                run_start   heap_start     heap_end                         end
struct HeapBounds {
  uint32_t run_start;
  uint32_t heap_start;
  uint32_t heap_end;
  uint32_t end;

  bool Fit(size_t capacity) const {
    return run_start <= heap_start && heap_start <= heap_end && heap_end <= end && end <= capacity;
  }
};

// Removes the first entries by ComesBefore, until `pairs` is full or no entry is left, and returns
// their number. Writes the priority and the cell of each to `pairs`. `bounds` must fit `entries`.
//
// This cannot fail. If there is no memory for sorting, it uses the binary heap alone.
size_t TakeFromHeap(HeapEntry* entries, HeapBounds& bounds, Span<double> pairs);

}  // namespace slotyard
