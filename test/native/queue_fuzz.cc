// Compares TakeFromHeap with an ordered set, while making some of its allocations fail, and gives
// AppendToBuckets arrays of random contents. fuzz.sh builds and runs it.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <new>
#include <set>
#include <vector>

#include "fuzz.h"
#include "queue/buckets.h"
#include "queue/cell_heap.h"

namespace {

using fuzz::Check;
using fuzz::RandomBelow;
using slotyard::HeapEntry;

template <typename T>
slotyard::Span<T> SpanOf(std::vector<T>& vector) {
  return {vector.data(), vector.size()};
}

class Trial {
 public:
  void Run() {
    for (uint32_t steps = RandomBelow(60); steps > 0; steps--) {
      Add(RandomBelow(1U << RandomBelow(13)));
      Take(RandomBelow(1U << RandomBelow(12)));
    }
    Take(model_.size() + 1);
    AppendToRandomBuckets();
  }

 private:
  double AnyPriority() const {
    constexpr double kInfinity = std::numeric_limits<double>::infinity();
    constexpr double kEdges[] = {-kInfinity, -1e300, -1, -5e-324, 0, 5e-324, 4e18, kInfinity};
    const double spread =
        static_cast<double>(RandomBelow(priority_range_)) - (priority_range_ >> 1);
    switch (kind_) {
      case 0:
        return spread / 2;
      case 1:
        return spread - 1.8e12 - last_order_;
      case 2:
        return last_order_;
      case 3:
        return std::ldexp(spread, static_cast<int>(RandomBelow(1000)) - 500);
      default:
        return kEdges[RandomBelow(std::size(kEdges))];
    }
  }

  // The vector ends where the entries do, so that AddressSanitizer sees any access beyond them.
  void Add(size_t count) {
    entries_.resize(bounds_.end);
    for (; count > 0; count--) {
      last_order_++;
      const int32_t order = RandomBelow(8) == 0 ? -last_order_ : last_order_;
      entries_.push_back({AnyPriority(), order, last_order_});
      model_.insert(entries_.back());
    }
    entries_.shrink_to_fit();
    bounds_.end = static_cast<uint32_t>(entries_.size());
  }

  void Take(size_t wanted) {
    std::vector<double> pairs(2 * wanted);
    const size_t taken = slotyard::TakeFromHeap(entries_.data(), bounds_, SpanOf(pairs));
    Check(taken == std::min(wanted, model_.size()), "the count is wrong");
    Check(bounds_.Fit(entries_.size()), "the bounds are wrong");
    for (size_t i = 0; i < taken; i++) {
      const HeapEntry first = model_.extract(model_.begin()).value();
      Check(pairs[2 * i] == first.priority && pairs[2 * i + 1] == first.cell, "the order is wrong");
    }
  }

  // The tests in test/queue/ cover valid arrays. Whatever they hold, no access may leave them.
  static void AppendToRandomBuckets() {
    const auto any = [] { return static_cast<int32_t>(RandomBelow(1U << RandomBelow(32))) - 8; };
    slotyard::BucketsHeader header{{}, 0, any()};
    std::vector<slotyard::BucketEnds> ends(RandomBelow(1025));
    std::vector<slotyard::Chunk> chunks(RandomBelow(200));
    std::vector<uint32_t> handles(chunks.size() * slotyard::kChunkCells);
    for (auto& bucket : ends) bucket = {any(), any()};
    for (auto& chunk : chunks) chunk = {any(), any()};
    const slotyard::Buckets buckets{&header, SpanOf(ends), SpanOf(chunks), SpanOf(handles), -8};
    for (int round = 0; round < 500; round++) {
      std::vector<double> priorities(RandomBelow(8));
      for (double& each : priorities) each = RandomBelow(20) == 0 ? any() * 1e9 : any();
      std::vector<int32_t> cells(priorities.size());
      cells.resize(slotyard::AppendToBuckets(buckets, 1, SpanOf(priorities), cells.data()));
      for (const size_t cell : cells) Check(cell < handles.size(), "a cell does not exist");
    }
  }

  const uint32_t kind_ = RandomBelow(5);
  const uint32_t priority_range_ = 1U << RandomBelow(24);
  int32_t last_order_ = 0;

  std::vector<HeapEntry> entries_;
  slotyard::HeapBounds bounds_{};
  std::set<HeapEntry, decltype(&slotyard::ComesBefore)> model_{slotyard::ComesBefore};
};

}  // namespace

// The heap allocates only through this operator and the model never does, so only the heap sees
// the injected failures.
void* operator new[](size_t size, const std::nothrow_t& /*tag*/) noexcept {
  return fuzz::AllocationFails() ? nullptr : operator new[](size);
}

int main(int argc, char** argv) { fuzz::RunTrials<Trial>(argc, argv); }
