// The SplitMix64 random number generator. A seed gives the same numbers on every platform, which is
// not true of the standard library's distributions.
#pragma once

#include <cstdint>

#include "dfsdca/support/types.hpp"

namespace dfsdca {

class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(seed) {}

  /// Returns 64 random bits.
  std::uint64_t bits() {
    std::uint64_t x = state_ += 0x9E3779B97F4A7C15U;
    x = (x ^ (x >> 30U)) * 0xBF58476D1CE4E5B9U;
    x = (x ^ (x >> 27U)) * 0x94D049BB133111EBU;
    return x ^ (x >> 31U);
  }

  /// Returns a number drawn uniformly from [0, 1).
  double unit() { return static_cast<double>(static_cast<Index>(bits() >> 11U)) * 0x1p-53; }

  /// Returns an integer drawn uniformly from 0, ..., n - 1.
  Index below(Index n) { return static_cast<Index>(unit() * static_cast<double>(n)); }

 private:
  std::uint64_t state_;
};

}  // namespace dfsdca
