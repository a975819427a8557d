#pragma once

#include <cstddef>
#include <cstdint>

#include "heaps/block.h"
#include "heaps/row_places.h"

namespace slotyard {

// Any number of 4-ary heaps of rows, as lib/jobs/backlog/row-heaps.ts describes them. The caller
// ensures that rows and heaps are within the limits below, and that no priority or order is NaN.
class RowHeaps {
 public:
  static constexpr uint32_t kMaxRow = (1U << 29) - 1;
  static constexpr uint32_t kMaxHeap = (1U << 24) - 1;

  RowHeaps() = default;
  RowHeaps(const RowHeaps&) = delete;
  RowHeaps& operator=(const RowHeaps&) = delete;
  ~RowHeaps();

  size_t bytes() const { return heaps_.bytes() + entry_bytes_ + places_.bytes(); }

  // Returns false, and leaves the row in no heap, if allocation fails.
  [[nodiscard]] bool Push(uint32_t heap, uint32_t row, double priority, double order);
  void Remove(uint32_t row);
  // Row `to` must be in no heap. Returns false, and changes nothing, if allocation fails.
  [[nodiscard]] bool Renumber(uint32_t from, uint32_t to);

  int32_t HeapOf(uint32_t row) const { return places_.HeapOf(row); }
  // Returns NaN if the row is in no heap.
  double OrderOf(uint32_t row) const;
  int32_t First(uint32_t heap) const;
  // Writes up to `wanted` first rows to `rows`, and returns how many, or -1 if allocation fails.
  int32_t Peek(uint32_t heap, uint32_t* rows, size_t wanted) const;

 private:
  // Without packing, the alignment of the doubles would pad an entry from 20 bytes to 24.
#pragma pack(push, 4)
  struct Entry {
    double priority;
    double order;
    uint32_t row;
  };
#pragma pack(pop)

  struct Heap {
    Block<Entry> entries;
    uint32_t size = 0;
  };

  // The operators are bitwise because a branch on keys is mispredicted about half of the time.
  static bool Precedes(const Entry& a, const Entry& b) {
    return (static_cast<int>(a.priority > b.priority) |
            (static_cast<int>(a.priority == b.priority) & static_cast<int>(a.order < b.order))) !=
           0;
  }

  uint32_t SizeOf(uint32_t heap) const { return heap < heaps_.capacity() ? heaps_[heap].size : 0; }
  [[nodiscard]] bool Resize(Heap& heap, size_t capacity);
  void Shrink(Heap& heap);
  uint32_t SinkGap(Heap& heap, uint32_t gap);
  void SiftUp(Heap& heap, uint32_t gap, Entry entry);
  void Write(Heap& heap, uint32_t position, const Entry& entry);

  Block<Heap> heaps_;
  size_t entry_bytes_ = 0;
  RowPlaces places_;
};

}  // namespace slotyard
