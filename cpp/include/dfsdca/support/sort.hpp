// Sorting by an unsigned key, with no branch to mispredict.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <span>
#include <utility>

#include "dfsdca/support/types.hpp"

namespace dfsdca {

/// `scratch` has room for as many items. There must be fewer than 2^32.
template <class T, class Key>
void radix_sort(std::span<T> items, T* scratch, Key T::* key) {
  constexpr std::size_t key_bytes = sizeof(Key);
  if (items.size() < 3 * key_bytes * key_bytes / 2) {  // Too few to repay the passes.
    std::ranges::sort(items, {}, key);
    return;
  }
  Key all = 1;
  for (const T& item : items) all |= item.*key;
  const auto bits = static_cast<Index>(std::bit_width(all));
  const Index digit = divide_up(bits, divide_up(bits, 8));
  const std::uint32_t mask = (1U << digit) - 1;
  std::span<T> from = items;
  std::span<T> to(scratch, items.size());
  for (Index shift = 0; shift < bits; shift += digit, std::swap(from, to)) {
    std::array<std::uint32_t, 256> next;
    std::fill_n(next.data(), mask + 1, 0);
    for (const T& item : from) ++next[item.*key >> shift & mask];
    for (std::uint32_t d = 0, sum = 0; d <= mask; ++d) sum += std::exchange(next[d], sum);
    for (const T& item : from) to[next[item.*key >> shift & mask]++] = item;
  }
  if (from.data() != items.data()) std::ranges::copy(from, items.begin());
}

}  // namespace dfsdca
