#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <new>
#include <type_traits>
#include <utility>

namespace slotyard {

// A growable array of trivially copyable values, which owns its memory. It replaces std::vector,
// which can only abort on a failed allocation when exceptions are disabled.
template <typename T>
class Array {
  static_assert(std::is_trivially_copyable_v<T>);

 public:
  Array() = default;
  Array(const Array&) = delete;
  Array& operator=(const Array&) = delete;
  ~Array() { ::operator delete(items_, kAlignment); }

  T& operator[](size_t index) { return items_[index]; }
  const T& operator[](size_t index) const { return items_[index]; }
  T* data() { return items_; }
  size_t capacity() const { return capacity_; }
  size_t bytes() const { return capacity_ * sizeof(T); }

  // Grows the capacity to a power of two of at least `wanted`, which invalidates pointers to the
  // elements. New elements are not initialized. Returns false, and changes nothing, if allocation
  // fails.
  [[nodiscard]] bool Reserve(size_t wanted) { return wanted <= capacity_ || Grow(wanted); }

  void Swap(Array& other) noexcept {
    std::swap(items_, other.items_);
    std::swap(capacity_, other.capacity_);
  }

 private:
  static constexpr std::align_val_t kAlignment{alignof(T)};

  bool Grow(size_t wanted) {
    if (wanted > SIZE_MAX / 2 / sizeof(T)) return false;
    size_t capacity = 8;
    while (capacity < wanted) capacity *= 2;

    Array larger;
    larger.items_ = static_cast<T*>(::operator new(capacity * sizeof(T), kAlignment, std::nothrow));
    if (larger.items_ == nullptr) return false;
    larger.capacity_ = capacity;
    std::copy_n(items_, capacity_, larger.items_);
    Swap(larger);
    return true;
  }

  T* items_ = nullptr;
  size_t capacity_ = 0;
};

}  // namespace slotyard
