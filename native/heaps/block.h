#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <type_traits>

namespace slotyard {

// An array that is resized with realloc, which moves a large block by remapping its pages. Growth
// therefore neither copies a large array nor holds two copies of it. A Block has no destructor, so
// that it can be an element of another Block, and its owner must call Free.
template <typename T>
class Block {
  static_assert(std::is_trivially_copyable_v<T>);

 public:
  T& operator[](size_t index) const { return items_[index]; }
  T* data() const { return items_; }
  size_t capacity() const { return capacity_; }
  size_t bytes() const { return capacity_ * sizeof(T); }

  // Sets the capacity, which must not be 0. New elements are not initialized, so they take no
  // resident memory until they are written. Returns false, and changes nothing, if allocation
  // fails.
  [[nodiscard]] bool Resize(size_t capacity) {
    if (capacity > SIZE_MAX / sizeof(T)) return false;
    void* items = std::realloc(items_, capacity * sizeof(T));
    if (items == nullptr) return false;
    items_ = static_cast<T*>(items);
    capacity_ = capacity;
    return true;
  }

  // Grows like Resize, and sets the new elements to T{}.
  [[nodiscard]] bool GrowCleared(size_t capacity) {
    const size_t before = capacity_;
    if (!Resize(capacity)) return false;
    std::fill(items_ + before, items_ + capacity, T{});
    return true;
  }

  void Free() {
    std::free(items_);
    *this = {};
  }

 private:
  T* items_ = nullptr;
  size_t capacity_ = 0;
};

}  // namespace slotyard
