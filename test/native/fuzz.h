// What the fuzzers share: repeatable random choices, and a loop over seeds.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <random>

namespace fuzz {

inline unsigned long seed = 0;
// NOLINTNEXTLINE(cert-err58-cpp, cert-msc32-c, cert-msc51-cpp): a run must be repeatable.
inline std::mt19937 random_bits;
inline unsigned long failed_allocations = 0;

inline uint32_t RandomBelow(size_t limit) { return static_cast<uint32_t>(random_bits() % limit); }

inline bool AllocationFails() {
  if (RandomBelow(3) != 0) return false;
  failed_allocations++;
  return true;
}

inline void Check(bool holds, const char* what) {
  if (holds) return;
  static_cast<void>(std::fprintf(stderr, "Seed %lu: %s\n", seed, what));
  std::abort();
}

// Runs a Trial for each seed, from the one on the command line, until the time there has passed.
template <typename Trial>
void RunTrials(int argc, char** argv) {
  Check(argc == 3, "give the seconds and the first seed");
  using Clock = std::chrono::steady_clock;
  const auto end = Clock::now() + std::chrono::duration<double>(std::strtod(argv[1], nullptr));
  const unsigned long first_seed = std::strtoul(argv[2], nullptr, 10);
  for (seed = first_seed; seed == first_seed || Clock::now() < end; seed++) {
    random_bits.seed(seed);
    Trial().Run();
  }
  std::printf("Seeds %lu to %lu passed, with %lu failed allocations.\n", first_seed, seed - 1,
              failed_allocations);
}

}  // namespace fuzz
