// Two hash functions. KeyedHash places keys in the hash tables, and differs in each process.
// murmur_hash defines hashed features, and never changes.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>
#include <random>
#include <string_view>

#include "dfsdca/support/random.hpp"

#if defined(_MSC_VER) && !defined(__SIZEOF_INT128__)
#include <intrin.h>
#endif

namespace dfsdca::text {

/// Returns the exclusive or of the two halves of the 128-bit product.
DFSDCA_INLINE std::uint64_t folded_product(std::uint64_t a, std::uint64_t b) {
#ifdef __SIZEOF_INT128__
  const __uint128_t product = static_cast<__uint128_t>(a) * b;
  return static_cast<std::uint64_t>(product) ^ static_cast<std::uint64_t>(product >> 64U);
#else
  return a * b ^ __umulh(a, b);
#endif
}

/// A hash with a random key for each process, so that nobody can write a text whose words collide
/// and slow the tables down. No result depends on the key.
class KeyedHash {
 public:
  KeyedHash() {
    static const std::uint64_t seed = [] {
      std::random_device device;
      return std::uint64_t{device()} << 32U | device();
    }();
    Random random(seed);
    first_ = random.bits();
    second_ = random.bits();
  }

  /// Hashes two numbers. The high bits of the result are the best mixed, so the tables use those.
  DFSDCA_INLINE std::uint64_t operator()(std::uint64_t a, std::uint64_t b) const {
    return folded_product(a ^ first_, b ^ second_) * golden_ratio;
  }

  /// Hashes a string, which must have at least eight bytes.
  std::uint64_t operator()(std::string_view bytes) const {
    // A read that would pass the end takes the last eight bytes instead.
    const auto eight_bytes_at = [&](std::size_t at) {
      std::uint64_t found = 0;
      std::memcpy(&found, bytes.data() + std::min(at, bytes.size() - 8), 8);
      return found;
    };
    std::uint64_t state = bytes.size() * first_;
    for (std::size_t at = 0; at < bytes.size(); at += 32) {
      state = (*this)(eight_bytes_at(at) ^ state, eight_bytes_at(at + 8));
      state = (*this)(eight_bytes_at(at + 16) ^ state, eight_bytes_at(at + 24));
    }
    return state;
  }

 private:
  /// 2^64 over the golden ratio, the multiplier of Fibonacci hashing.
  static constexpr std::uint64_t golden_ratio = 0x9E3779B97F4A7C15U;

  std::uint64_t first_;
  std::uint64_t second_;
};

/// Austin Appleby's 32-bit MurmurHash3 with a seed of zero, as scikit-learn hashes a term.
inline std::int32_t murmur_hash(std::string_view bytes) {
  const auto scramble = [](std::uint32_t k) {
    return std::rotl(k * 0xCC9E2D51U, 15) * 0x1B873593U;
  };
  std::uint32_t h = 0;
  std::size_t at = 0;
  for (std::uint32_t four = 0; at + 4 <= bytes.size(); at += 4) {
    std::memcpy(&four, bytes.data() + at, 4);
    h = std::rotl(h ^ scramble(four), 13) * 5 + 0xE6546B64U;
  }
  std::uint32_t rest = 0;
  for (std::size_t k = bytes.size(); k > at; --k)
    rest = rest << 8U | static_cast<std::uint8_t>(bytes[k - 1]);
  h ^= scramble(rest) ^ static_cast<std::uint32_t>(bytes.size());
  h = (h ^ h >> 16U) * 0x85EBCA6BU;
  h = (h ^ h >> 13U) * 0xC2B2AE35U;
  return static_cast<std::int32_t>(h ^ h >> 16U);
}

}  // namespace dfsdca::text
