// A radix sort that begins with the most significant digit. A comparison sort mispredicts a branch
// for every other comparison, and takes several times as long.
#include "queue/sort.h"

#include <algorithm>
#include <array>
#include <cstring>

namespace slotyard {
namespace {

constexpr size_t kMaxInsertionSort = 24;
constexpr size_t kMaxDigits = 2048;

// The standard algorithms inline a lambda, but not a pointer to a function.
constexpr auto kComesBefore = [](const HeapEntry& a, const HeapEntry& b) {
  return ComesBefore(a, b);
};

// Returns an integer that falls as the entry's priority rises.
uint64_t KeyOf(const HeapEntry& entry) {
  uint64_t bits = 0;
  std::memcpy(&bits, &entry.priority, sizeof bits);
  // The bits of a positive double rise with its value, so all but its sign are inverted.
  const uint64_t is_positive = (bits >> 63) - 1;
  return bits ^ (is_positive >> 1);
}

void InsertionSort(HeapEntry* entries, size_t count) {
  for (size_t i = 1; i < count; i++) {
    const HeapEntry entry = entries[i];
    size_t gap = i;
    for (; gap > 0 && ComesBefore(entry, entries[gap - 1]); gap--) entries[gap] = entries[gap - 1];
    entries[gap] = entry;
  }
}

// Splits the range of the keys into equal parts, groups the entries by part, and does the same to
// each large group. Groups of up to kMaxInsertionSort entries are left unsorted.
// NOLINTNEXTLINE(misc-no-recursion): each level uses up at least 4 of a key's 64 bits.
void GroupByDigit(HeapEntry* entries, size_t count, HeapEntry* scratch) {
  if (count <= kMaxInsertionSort) return;
  uint64_t lowest = UINT64_MAX;
  uint64_t highest = 0;
  for (size_t i = 0; i < count; i++) {
    lowest = std::min(lowest, KeyOf(entries[i]));
    highest = std::max(highest, KeyOf(entries[i]));
  }
  if (lowest == highest) {
    // Grouping keeps equal priorities in the order in which they came, which is usually right.
    if (!std::is_sorted(entries, entries + count, kComesBefore)) {
      std::sort(entries, entries + count, kComesBefore);
    }
    return;
  }

  uint32_t shift = 0;
  while ((highest - lowest) >> shift >= std::min(2 * count, kMaxDigits)) shift++;
  const auto digit_of = [=](const HeapEntry& entry) { return (KeyOf(entry) - lowest) >> shift; };
  const size_t digits = ((highest - lowest) >> shift) + 1;

  std::array<uint32_t, kMaxDigits> offsets;
  std::fill_n(offsets.begin(), digits, 0);
  for (size_t i = 0; i < count; i++) offsets[digit_of(entries[i])]++;
  uint32_t total = 0;
  uint32_t largest_group = 0;
  for (size_t digit = 0; digit < digits; digit++) {
    const uint32_t size = offsets[digit];
    offsets[digit] = total;
    total += size;
    largest_group = std::max(largest_group, size);
  }
  for (size_t i = 0; i < count; i++) scratch[offsets[digit_of(entries[i])]++] = entries[i];
  std::copy_n(scratch, count, entries);

  if (largest_group <= kMaxInsertionSort) return;
  for (size_t digit = 0, start = 0; digit < digits; start = offsets[digit++]) {
    GroupByDigit(entries + start, offsets[digit] - start, scratch);
  }
}

}  // namespace

void SortEntries(HeapEntry* entries, size_t count, HeapEntry* scratch) {
  // Priorities that come from a clock are often in order already.
  if (std::is_sorted(entries, entries + count, kComesBefore)) return;
  GroupByDigit(entries, count, scratch);
  InsertionSort(entries, count);
}

}  // namespace slotyard
