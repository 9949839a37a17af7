// A radix sort by an unsigned key. It compares nothing, so it has no branches to mispredict.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <span>
#include <utility>

#include "dfsdca/support/types.hpp"

namespace dfsdca {

/// Sorts fewer than 2^32 items by their member `key`, in ascending order. Items with equal keys may
/// end in any order. `scratch` must have room for as many items, and is overwritten.
template <class T, class Key>
void radix_sort(std::span<T> items, T* scratch, Key T::* key) {
  constexpr std::size_t key_bytes = sizeof(Key);
  if (items.size() < 3 * key_bytes * key_bytes / 2) {  // Too few to repay the passes.
    std::ranges::sort(items, {}, key);
    return;
  }
  // Only the bits that some key uses are sorted, in equal digits of at most eight bits.
  Key key_union = 1;
  for (const T& item : items) key_union |= item.*key;
  const auto bits = static_cast<Index>(std::bit_width(key_union));
  const Index digit_bits = divide_up(bits, divide_up(bits, 8));
  const std::uint32_t mask = (1U << digit_bits) - 1;
  std::span<T> from = items;
  std::span<T> to(scratch, items.size());
  for (Index shift = 0; shift < bits; shift += digit_bits, std::swap(from, to)) {
    // next[d] first counts the items with digit d, and then is the place for the next such item.
    std::array<std::uint32_t, 256> next;
    std::fill_n(next.data(), mask + 1, 0);
    for (const T& item : from) ++next[item.*key >> shift & mask];
    for (std::uint32_t d = 0, sum = 0; d <= mask; ++d) sum += std::exchange(next[d], sum);
    for (const T& item : from) to[next[item.*key >> shift & mask]++] = item;
  }
  if (from.data() != items.data()) std::ranges::copy(from, items.begin());
}

}  // namespace dfsdca
