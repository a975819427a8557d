#include "queue/integer_priority_map.h"

#include <new>

namespace slotyard {

template <typename Node>
bool IntegerPriorityMap::Allocate(std::unique_ptr<Node>& node) {
  if (node) return true;
  node.reset(new (std::nothrow) Node());
  if (node) bytes_ += sizeof(Node);
  return node != nullptr;
}

bool IntegerPriorityMap::Insert(double priority, uint32_t value) {
  const Path path(priority);
  if (!Allocate(branches_[path.branch])) return false;
  Branch& branch = *branches_[path.branch];
  if (!Allocate(branch.leaves[path.leaf])) return false;
  Leaf& leaf = *branch.leaves[path.leaf];

  leaf.values[path.entry] = value;
  leaf.used |= Bit(path.entry);
  branch.used |= Bit(path.leaf);
  used_ |= Bit(path.branch);
  return true;
}

void IntegerPriorityMap::Erase(double priority) {
  const Path path(priority);
  Branch& branch = *branches_[path.branch];
  Leaf& leaf = *branch.leaves[path.leaf];
  leaf.used &= ~Bit(path.entry);
  if (leaf.used == 0) branch.used &= ~Bit(path.leaf);
  if (branch.used == 0) used_ &= ~Bit(path.branch);
}

double IntegerPriorityMap::Top() const {
  const uint32_t branch = HighestBit(used_);
  const uint32_t leaf = HighestBit(branches_[branch]->used);
  return PriorityAt(branch, leaf, HighestBit(branches_[branch]->leaves[leaf]->used));
}

}  // namespace slotyard
