// An entry of a sparse row in four bytes: 24 bits for its column, and 8 for the code of its scale.
// The text engine writes such entries for a large corpus, and the solver reads them.
#pragma once

#include <array>
#include <cstdint>

#include "dfsdca/support/types.hpp"

namespace dfsdca {

using PackedEntry = std::uint32_t;

inline constexpr Index packed_column_bits = 24;

constexpr PackedEntry pack_entry(std::uint32_t column, std::uint8_t code) {
  return column << 8U | code;
}
constexpr std::uint32_t column_of(PackedEntry entry) { return entry >> 8U; }
constexpr std::uint8_t scale_code_of(PackedEntry entry) { return static_cast<std::uint8_t>(entry); }

/// Code c stands for the scale (16 + c % 16) * 2^(c / 16), so there are sixteen steps to each
/// doubling. Code 0 stands for zero. Saved models rely on this table, so it must never change.
inline constexpr std::array<double, 256> scale_of_code = [] {
  std::array<double, 256> scales{};
  for (unsigned code = 1; code < 256; ++code) scales[code] = (16 + code % 16) << (code / 16);
  return scales;
}();

constexpr double scale_of(PackedEntry entry) { return scale_of_code[scale_code_of(entry)]; }

}  // namespace dfsdca
