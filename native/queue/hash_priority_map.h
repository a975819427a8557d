#pragma once

#include <cstddef>
#include <cstdint>

#include "queue/array.h"

namespace slotyard {

// Maps any priority except NaN and -0 to a uint32_t, using a hash table. A heap finds the largest
// of k priorities in amortized O(log k). The methods have the same contracts as those of
// IntegerPriorityMap.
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

  // Returns every priority in descending order. The range points into `heap_`, and is valid until
  // the map next changes.
  Range Sorted();

 private:
  struct Entry {
    double priority;
    uint32_t value;
    bool used;
  };

  size_t HomeIndex(double priority) const;
  // Returns the index of the priority's entry, or of the free entry where it would be inserted.
  size_t Probe(double priority) const;
  bool GrowTable();
  // Refills `heap_` with exactly the priorities in `table_`. The caller must restore heap order.
  void RefillHeap();

  // The table uses linear probing, and is at most three quarters full.
  Array<Entry> table_;
  size_t size_ = 0;

  // An erased priority stays in the heap until it reaches the top, so the heap needs no index of
  // positions. A priority that is inserted again before then appears twice, which is harmless.
  Array<double> heap_;
  size_t heap_size_ = 0;
};

}  // namespace slotyard
