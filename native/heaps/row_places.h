#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "heaps/block.h"

namespace slotyard {

// Records each row's heap and its position there. A page exists only while it has a placed row.
class RowPlaces {
 public:
  RowPlaces() = default;
  RowPlaces(const RowPlaces&) = delete;
  RowPlaces& operator=(const RowPlaces&) = delete;
  ~RowPlaces() {
    for (size_t index = 0; index < pages_.capacity(); index++) pages_[index].places.Free();
    pages_.Free();
  }

  size_t bytes() const { return pages_.bytes() + page_bytes_; }

  // Returns the heap that holds a row, or -1.
  int32_t HeapOf(uint32_t row) const {
    if (row / kPageRows >= pages_.capacity()) return -1;
    const Block<Place>& places = pages_[row / kPageRows].places;
    return row % kPageRows < places.capacity() ? places[row % kPageRows].heap : -1;
  }

  uint32_t PositionOf(uint32_t row) const { return PlaceOf(row).position; }
  void SetPosition(uint32_t row, uint32_t position) { PlaceOf(row).position = position; }

  // Records the heap of a row that is in none. Returns false, and records nothing, if allocation
  // fails.
  [[nodiscard]] bool Add(uint32_t row, uint32_t heap) {
    const size_t index = row / kPageRows;
    if (index >= pages_.capacity() && !pages_.GrowCleared(index + index / 2 + 1)) return false;
    Page& page = pages_[index];
    if (row % kPageRows >= page.places.capacity()) {
      const size_t before = page.places.bytes();
      // Only the first page is ever short, which keeps a table of a few rows small.
      if (!page.places.GrowCleared(std::min(kPageRows, 2 * row + 8))) return false;
      page_bytes_ += page.places.bytes() - before;
    }
    page.places[row % kPageRows].heap = static_cast<int32_t>(heap);
    page.count++;
    return true;
  }

  // Forgets the place of a row that has one.
  void Delete(uint32_t row) {
    PlaceOf(row).heap = -1;
    Page& page = pages_[row / kPageRows];
    if (--page.count > 0) return;
    page_bytes_ -= page.places.bytes();
    page.places.Free();
  }

 private:
  static constexpr uint32_t kPageRows = 4096;

  struct Place {
    int32_t heap = -1;
    uint32_t position = 0;
  };

  struct Page {
    Block<Place> places;
    // The number of this page's rows that are in a heap.
    uint32_t count = 0;
  };

  Place& PlaceOf(uint32_t row) const { return pages_[row / kPageRows].places[row % kPageRows]; }

  Block<Page> pages_;
  size_t page_bytes_ = 0;
};

}  // namespace slotyard
