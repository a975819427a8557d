#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <new>
#include <type_traits>
#include <utility>

namespace slotyard {

// Storage for plain values. It stands in for std::vector, which without exceptions can answer a
// failed allocation only by ending the process.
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

  // Makes the capacity a power of two of at least `wanted`. New elements are not initialized.
  // Returns false, and changes nothing, if there is no memory.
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
