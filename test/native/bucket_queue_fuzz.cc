// Applies the same random operations to a BucketQueue and to a sorted vector (the model), and
// compares them, while making some of the queue's allocations fail. fuzz.sh builds and runs it.
#include <algorithm>
#include <cstdint>
#include <limits>
#include <new>
#include <vector>

#include "fuzz.h"
#include "queue/bucket_queue.h"

namespace {

using fuzz::Check;
using fuzz::RandomBelow;

class Trial {
 public:
  void Run() {
    const uint32_t steps = RandomBelow(8000);
    for (uint32_t step = 0; step < steps; step++) {
      if (RandomBelow(500) == 0) push_percent_ = 20 + RandomBelow(75);
      Step();
      Check(queue_.size() == model_.size(), "the size is wrong");
    }
    List();
    Pop(model_.size() + 1);
  }

 private:
  struct Item {
    uint32_t slot;
    double priority;
  };

  void Step() {
    if (model_.empty() || RandomBelow(100) < push_percent_) return Push(RandomBelow(4) == 0);
    const uint32_t choice = RandomBelow(100);
    if (choice < 40) return Remove(RandomBelow(model_.size()));
    if (choice < 75) return MoveBefore(RandomBelow(model_.size()));
    if (choice < 97) return Pop(RandomBelow(RandomBelow(8) == 0 ? 40 : 4));
    List();
  }

  double AnyPriority() const {
    constexpr double kInfinity = std::numeric_limits<double>::infinity();
    constexpr double kEdges[] = {-kInfinity, -1e300, -32769, -32768, -32767.5, -1,   0,
                                 5e-324,     63,     64,     32767,  32768,    4e18, kInfinity};
    const double spread =
        static_cast<double>(RandomBelow(priority_range_)) - (priority_range_ >> 1);
    switch (kind_) {
      case 0:
        return spread;
      case 1:
        return spread / 2;
      case 2:
        return spread - 1.8e12;
      default:
        return kEdges[RandomBelow(std::size(kEdges))];
    }
  }

  void Push(bool front) {
    if (free_slots_.empty()) free_slots_.push_back(next_slot_ += 1 + RandomBelow(3));
    const Item item{free_slots_.back(), AnyPriority()};
    const bool pushed = front ? queue_.PushFront(item.slot, item.priority)
                              : queue_.PushBack(item.slot, item.priority);
    if (!pushed) return;
    free_slots_.pop_back();
    const auto goes_first = [&](const Item& other) {
      return front ? other.priority > item.priority : other.priority >= item.priority;
    };
    model_.insert(std::partition_point(model_.begin(), model_.end(), goes_first), item);
  }

  void Remove(uint32_t index) {
    Check(queue_.PriorityOf(model_[index].slot) == model_[index].priority, "a priority is wrong");
    queue_.Remove(model_[index].slot);
    RemoveFromModel(index);
  }

  void MoveBefore(uint32_t index) {
    const Item item = model_[index];
    const uint32_t other =
        RandomBelow(2) == 0 ? RandomBelow(model_.size()) : index + RandomBelow(25) - 12;
    if (other == index || other >= model_.size() || model_[other].priority != item.priority) return;
    if (!queue_.MoveBefore(item.slot, model_[other].slot)) return;
    model_.insert(model_.begin() + other, item);
    model_.erase(model_.begin() + index + (other < index ? 1 : 0));
  }

  void Pop(size_t wanted) {
    std::vector<double> pairs(2 * wanted);
    const size_t count = queue_.Pop(wanted, pairs.data());
    Check(count == std::min(wanted, model_.size()), "Pop gave a wrong count");
    for (size_t i = 0; i < count; i++) {
      Check(pairs[2 * i] == model_[0].priority && pairs[2 * i + 1] == model_[0].slot,
            "Pop gave a wrong item");
      RemoveFromModel(0);
    }
  }

  void List() {
    const double priority = AnyPriority();
    std::vector<uint32_t> all;
    std::vector<uint32_t> bucket;
    for (const Item& item : model_) {
      all.push_back(item.slot);
      if (item.priority == priority) bucket.push_back(item.slot);
    }
    std::vector<uint32_t> listed(queue_.size());
    queue_.List(listed.data());
    Check(listed == all, "List is wrong");
    listed.assign(queue_.ListBucket(priority, nullptr), 0);
    queue_.ListBucket(priority, listed.data());
    Check(listed == bucket, "ListBucket is wrong");
  }

  void RemoveFromModel(uint32_t index) {
    free_slots_.push_back(model_[index].slot);
    model_.erase(model_.begin() + index);
  }

  const uint32_t kind_ = RandomBelow(4);
  const uint32_t priority_range_ = 1U << RandomBelow(18);
  uint32_t push_percent_ = 80;

  slotyard::BucketQueue queue_;
  std::vector<Item> model_;
  std::vector<uint32_t> free_slots_;
  uint32_t next_slot_ = 0;
};

}  // namespace

// The queue allocates only through these two nothrow operators and the model never does, so only
// the queue sees the injected failures.
void* operator new(size_t size, const std::nothrow_t& /*tag*/) noexcept {
  return fuzz::AllocationFails() ? nullptr : operator new(size);
}

void* operator new(size_t size, std::align_val_t align, const std::nothrow_t& /*tag*/) noexcept {
  return fuzz::AllocationFails() ? nullptr : operator new(size, align);
}

int main(int argc, char** argv) { fuzz::RunTrials<Trial>(argc, argv); }
