#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>

#ifdef _MSC_VER
#include <intrin.h>
#endif

namespace slotyard {

// Maps priorities that are signed 16-bit integers to a uint32_t, and finds the largest, all in
// O(1). It is a three-level bitmap of 32 by 32 by 64 bits, whose nodes are allocated on first use.
class IntegerPriorityMap {
 public:
  static bool Covers(double priority) {
    return priority >= INT16_MIN && priority <= INT16_MAX &&
           static_cast<int32_t>(priority) == priority;
  }

  bool empty() const { return used_ == 0; }
  size_t bytes() const { return bytes_; }

  // Returns a pointer to the priority's value, or null if the priority is absent.
  uint32_t* Find(double priority) {
    const Path path(priority);
    Branch* branch = branches_[path.branch].get();
    Leaf* leaf = branch != nullptr ? branch->leaves[path.leaf].get() : nullptr;
    const bool present = leaf != nullptr && (leaf->used & Bit(path.entry)) != 0;
    return present ? &leaf->values[path.entry] : nullptr;
  }

  // Adds a priority, which must be absent. Returns false if allocation fails.
  [[nodiscard]] bool Insert(double priority, uint32_t value);

  // Removes a priority, which must be present.
  void Erase(double priority);

  // Returns the largest priority. The map must not be empty.
  double Top() const;

  // Calls `visit(priority)` for each priority, in descending order.
  template <typename Visit>
  void ForEach(Visit visit) const {
    ForEachBit(used_, [&](uint32_t b) {
      ForEachBit(branches_[b]->used, [&](uint32_t l) {
        ForEachBit(branches_[b]->leaves[l]->used, [&](uint32_t e) { visit(PriorityAt(b, l, e)); });
      });
    });
  }

 private:
  struct Leaf {
    uint64_t used = 0;
    std::array<uint32_t, 64> values{};
  };

  struct Branch {
    uint64_t used = 0;
    std::array<std::unique_ptr<Leaf>, 32> leaves;
  };

  struct Path {
    explicit Path(double priority) {
      const auto key = static_cast<uint32_t>(static_cast<int32_t>(priority) - INT16_MIN);
      branch = key >> 11;
      leaf = (key >> 6) & 31;
      entry = key & 63;
    }
    uint32_t branch;
    uint32_t leaf;
    uint32_t entry;
  };

  static double PriorityAt(uint32_t branch, uint32_t leaf, uint32_t entry) {
    return static_cast<int32_t>(branch << 11 | leaf << 6 | entry) + INT16_MIN;
  }

  static uint64_t Bit(uint32_t index) { return uint64_t{1} << index; }

  static uint32_t HighestBit(uint64_t word) {
#ifdef _MSC_VER
    // Scan each half separately, because 32-bit Windows has no _BitScanReverse64.
    unsigned long index = 0;
    if (_BitScanReverse(&index, static_cast<unsigned long>(word >> 32))) return index + 32;
    _BitScanReverse(&index, static_cast<unsigned long>(word));
    return index;
#else
    return 63 - static_cast<uint32_t>(__builtin_clzll(word));
#endif
  }

  template <typename Visit>
  static void ForEachBit(uint64_t word, Visit visit) {
    for (; word != 0; word ^= Bit(HighestBit(word))) visit(HighestBit(word));
  }

  template <typename Node>
  bool Allocate(std::unique_ptr<Node>& node);

  uint64_t used_ = 0;
  std::array<std::unique_ptr<Branch>, 32> branches_;
  size_t bytes_ = 0;
};

}  // namespace slotyard
