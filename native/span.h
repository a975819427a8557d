#pragma once

#include <cstddef>

namespace slotyard {

// A view of memory that someone else owns. A span of a typed array is valid only during the call
// from JavaScript that passed the array.
template <typename T>
struct Span {
  T* data = nullptr;
  size_t size = 0;

  T& operator[](size_t index) const { return data[index]; }
};

}  // namespace slotyard
