// Applies the same random operations to RowHeaps and to a map (the model), and compares them, while
// making some of the heaps' allocations fail. fuzz.sh builds and runs it.
#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <map>
#include <tuple>
#include <vector>

#include "fuzz.h"
#include "heaps/row_heaps.h"

namespace {

using fuzz::Check;
using fuzz::RandomBelow;

class Trial {
 public:
  void Run() {
    const uint32_t steps = RandomBelow(8000);
    for (uint32_t step = 0; step < steps; step++) {
      if (RandomBelow(500) == 0) push_percent_ = RandomBelow(95);
      const uint32_t row = AnyRow();
      if (RandomBelow(20) == 0) {
        Renumber(row, AnyRow());
      } else if (RandomBelow(100) < push_percent_) {
        Push(row, step);
      } else {
        heaps_.Remove(row);
        model_.erase(row);
      }
      const auto found = model_.find(row);
      const bool is_held = found != model_.end();
      Check(heaps_.HeapOf(row) == (is_held ? found->second.heap : -1), "a row's heap is wrong");
      Check(!is_held || heaps_.OrderOf(row) == found->second.order, "a row's order is wrong");
      if (RandomBelow(50) == 0) Peek(static_cast<int32_t>(RandomBelow(heap_count_ + 1)));
    }
  }

 private:
  struct Item {
    int32_t heap;
    double priority;
    double order;
  };

  uint32_t AnyRow() const { return RandomBelow(row_count_) * row_stride_; }

  void Push(uint32_t row, uint32_t step) {
    const Item item{static_cast<int32_t>(RandomBelow(heap_count_)), RandomBelow(10) - 4.5,
                    (RandomBelow(3) - 1.0) * 1.8e15 + step};
    model_.erase(row);
    if (heaps_.Push(item.heap, row, item.priority, item.order)) model_[row] = item;
  }

  void Renumber(uint32_t from, uint32_t to) {
    if (model_.count(to) > 0 || !heaps_.Renumber(from, to) || model_.count(from) == 0) return;
    model_[to] = model_[from];
    model_.erase(from);
  }

  void Peek(int32_t heap) const {
    std::vector<std::tuple<double, double, int32_t>> sorted;
    for (const auto& [row, item] : model_) {
      if (item.heap == heap) sorted.emplace_back(-item.priority, item.order, row);
    }
    std::sort(sorted.begin(), sorted.end());
    const int32_t first = sorted.empty() ? -1 : std::get<2>(sorted[0]);
    Check(heaps_.First(heap) == first, "the first row is wrong");

    std::vector<uint32_t> rows(RandomBelow(sorted.size() + 5));
    const int32_t count = heaps_.Peek(heap, rows.data(), rows.size());
    if (count < 0) return;
    Check(static_cast<size_t>(count) == std::min(rows.size(), sorted.size()), "a count is wrong");
    for (int32_t i = 0; i < count; i++) {
      Check(static_cast<int32_t>(rows[i]) == std::get<2>(sorted[i]), "rows are out of order");
    }
  }

  const uint32_t heap_count_ = 1U << RandomBelow(8);
  const uint32_t row_count_ = 1U << RandomBelow(13);
  const uint32_t row_stride_ = 1U << RandomBelow(10);
  uint32_t push_percent_ = 80;

  slotyard::RowHeaps heaps_;
  std::map<uint32_t, Item> model_;
};

}  // namespace

// The heaps allocate only through realloc, which the linker's --wrap option redirects to here.
// NOLINTBEGIN(bugprone-reserved-identifier, cert-dcl37-c, cert-dcl51-cpp)
extern "C" void* __real_realloc(void* block, size_t size);

extern "C" void* __wrap_realloc(void* block, size_t size) {
  return fuzz::AllocationFails() ? nullptr : __real_realloc(block, size);
}
// NOLINTEND(bugprone-reserved-identifier, cert-dcl37-c, cert-dcl51-cpp)

int main(int argc, char** argv) { fuzz::RunTrials<Trial>(argc, argv); }
