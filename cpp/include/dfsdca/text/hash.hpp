// Two hash functions. KeyedHash places keys in the hash tables, and differs in each process.
// murmur_hash defines hashed features, and never changes.
#pragma once

#include <algorithm>
#include <array>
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

// The steps of Austin Appleby's 32-bit MurmurHash3.
namespace murmur {

DFSDCA_INLINE std::uint32_t scramble(std::uint32_t four_bytes) {
  return std::rotl(four_bytes * 0xCC9E2D51U, 15) * 0x1B873593U;
}

/// Returns the state after one more block of four bytes.
DFSDCA_INLINE std::uint32_t add_block(std::uint32_t state, const void* block) {
  std::uint32_t four_bytes = 0;
  std::memcpy(&four_bytes, block, 4);
  return std::rotl(state ^ scramble(four_bytes), 13) * 5 + 0xE6546B64U;
}

/// Reads four bytes, and returns the first `count` of them, which is at most three.
DFSDCA_INLINE std::uint32_t first_bytes(const void* block, std::size_t count) {
  static constexpr std::array<std::uint32_t, 4> masks{0, 0xFF, 0xFFFF, 0xFFFFFF};
  std::uint32_t four_bytes = 0;
  std::memcpy(&four_bytes, block, 4);
  return four_bytes & masks[count];
}

/// Returns the hash of a string of `size` bytes. `rest` holds those after its last whole block.
DFSDCA_INLINE std::int32_t finish(std::uint32_t state, std::uint32_t rest, std::size_t size) {
  std::uint32_t h = state ^ scramble(rest) ^ static_cast<std::uint32_t>(size);
  h = (h ^ h >> 16U) * 0x85EBCA6BU;
  h = (h ^ h >> 13U) * 0xC2B2AE35U;
  return static_cast<std::int32_t>(h ^ h >> 16U);
}

}  // namespace murmur

/// MurmurHash3 with a seed of zero, as scikit-learn hashes a term.
inline std::int32_t murmur_hash(std::string_view bytes) {
  std::uint32_t state = 0;
  std::size_t at = 0;
  for (; at + 4 <= bytes.size(); at += 4) state = murmur::add_block(state, bytes.data() + at);
  std::uint32_t rest = 0;
  for (std::size_t k = bytes.size(); k > at; --k)
    rest = rest << 8U | static_cast<std::uint8_t>(bytes[k - 1]);
  return murmur::finish(state, rest, bytes.size());
}

/// The two functions below give the same result as murmur_hash, but may read this many bytes beyond
/// the end of their string.
inline constexpr Index murmur_padding = 8;

/// It is quickest when one string after another has the same size, as runs of characters do.
DFSDCA_INLINE std::int32_t murmur_hash_of_run(const std::uint8_t* bytes, std::size_t size) {
  std::uint32_t state = 0;
  std::size_t left = size;
  for (; left >= 4; left -= 4, bytes += 4) state = murmur::add_block(state, bytes);
  return murmur::finish(state, murmur::first_bytes(bytes, left), size);
}

/// The sizes of words are too irregular for the processor to predict, so this always hashes two
/// blocks at a time, and then picks the state that it needs.
DFSDCA_INLINE std::int32_t murmur_hash_of_words(const std::uint8_t* bytes, std::size_t size) {
  std::array<std::uint32_t, 3> states{};
  std::size_t left = size;
  for (;; left -= 8, bytes += 8) {
    states[1] = murmur::add_block(states[0], bytes);
    states[2] = murmur::add_block(states[1], bytes + 4);
    if (left < 4 * states.size()) break;
    states[0] = states[2];
  }
  return murmur::finish(states[left / 4], murmur::first_bytes(bytes + left / 4 * 4, left % 4),
                        size);
}

}  // namespace dfsdca::text
