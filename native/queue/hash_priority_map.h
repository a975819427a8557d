#pragma once

#include <cstddef>
#include <cstdint>

#include "queue/array.h"

namespace slotyard {

// Maps any priorities but NaN and -0 to numbers in a hash table, and finds the largest with a heap,
// in amortized O(log k). Its methods mean the same as those of IntegerPriorityMap.
class HashPriorityMap {
 public:
  bool empty() const { return size_ == 0; }
  size_t bytes() const { return table_.bytes() + heap_.bytes(); }

  uint32_t* Find(double priority);
  [[nodiscard]] bool Insert(double priority, uint32_t value);
  void Erase(double priority);
  double Top();

  struct Range {
    const double* begin;
    const double* end;
  };

  // Every priority, from the largest down. Valid until the next change.
  Range Sorted();

 private:
  struct Entry {
    double priority;
    uint32_t value;
    bool used;
  };

  size_t HomeIndex(double priority) const;
  // The index of the priority's entry, or of the free one where it would go.
  size_t Probe(double priority) const;
  bool GrowTable();
  // Fills the heap with exactly the priorities that are present, in no order.
  void RefillHeap();

  // Linear probing; at most three quarters full.
  Array<Entry> table_;
  size_t size_ = 0;

  // An erased priority stays here until it reaches the top, so the heap needs no index of
  // positions. If it is inserted again meanwhile it appears twice, which does no harm.
  Array<double> heap_;
  size_t heap_size_ = 0;
};

}  // namespace slotyard
