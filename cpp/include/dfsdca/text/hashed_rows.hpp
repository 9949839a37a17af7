// The passes that turn the hashes of a corpus into rows of features. Each pass takes one block of
// rows at a time, so the rows may be in a file, and threads may take different blocks.
//
// An entry starts as a TermHash. assign_columns makes it a PackedEntry, whose scale apply_scales
// can then set as often as the weighting changes.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <span>

#include "dfsdca/support/memory.hpp"
#include "dfsdca/support/packed_entry.hpp"
#include "dfsdca/text/term_hasher.hpp"

namespace dfsdca::text {

/// Row i has sizes[i] entries from starts[i].
struct RowBlock {
  std::span<std::uint32_t> entries;
  std::span<const std::int64_t> starts;
  std::span<std::int32_t> sizes;

  Index rows() const { return std::ssize(starts); }
  std::span<std::uint32_t> operator[](Index i) const {
    return entries.subspan(starts[i], sizes[i]);
  }

  void check() const {
    require(starts.size() == sizes.size(), "the rows are malformed");
    for (Index i = 0; i < rows(); ++i) {
      require(starts[i] >= 0 && sizes[i] >= 0 && starts[i] <= std::ssize(entries) - sizes[i],
              "the rows are malformed");
    }
  }
};

/// Returns by how many bits to shift a hash to the right to get its bucket, among this many.
inline int bucket_shift(std::size_t buckets) {
  require(std::has_single_bit(buckets) && buckets > 1 && buckets <= 1U << packed_column_bits,
          "the number of buckets must be a power of two, and at most 2^24");
  return 32 - std::countr_zero(buckets);
}

/// A pass asks for a table's item this many entries before it needs it.
inline constexpr Index prefetch_distance = 32;

/// Calls visit(entry, table's item) for each entry of row i. `position_of` maps an entry to its
/// item. It is also applied to later rows' entries, to prefetch theirs, and to any left-over ones.
template <class Item, class PositionOf, class Visit>
DFSDCA_INLINE void for_each_item(const RowBlock& block, Index i, std::span<Item> table,
                                 const PositionOf& position_of, const Visit& visit) {
  std::uint32_t* entries = block.entries.data();
  const Index last_entry = std::ssize(block.entries) - 1;
  const std::size_t last_item = table.size() - 1;
  const auto item_of = [&](std::uint32_t entry) {
    return table.data() + std::min<std::size_t>(position_of(entry), last_item);
  };
  for (Index at = block.starts[i], end = at + block.sizes[i]; at < end; ++at) {
    prefetch(item_of(entries[std::min(at + prefetch_distance, last_entry)]));
    visit(entries[at], *item_of(entries[at]));
  }
}

/// Counts the entries of each bucket, up to 255, in the rows that are marked in `counted`.
inline void count_buckets(const RowBlock& block, std::span<const std::uint8_t> counted,
                          std::span<std::uint8_t> counts) {
  const auto bucket_of = [shift = bucket_shift(counts.size())](TermHash h) { return h >> shift; };
  for (Index i = 0; i < block.rows(); ++i) {
    if (counted[i] == 0) continue;
    for_each_item(block, i, counts, bucket_of, [](TermHash /*hash*/, std::uint8_t& count) {
      count = static_cast<std::uint8_t>(count + int{count < 255});
    });
  }
}

/// Replaces each hash by its bucket's entry in `table`, and drops it where that is zero. Each
/// row keeps its start, and may get shorter.
inline void assign_columns(const RowBlock& block, std::span<const PackedEntry> table) {
  const auto bucket_of = [shift = bucket_shift(table.size())](TermHash h) { return h >> shift; };
  for (Index i = 0; i < block.rows(); ++i) {
    PackedEntry* const first = block[i].data();
    PackedEntry* kept = first;
    for_each_item(block, i, table, bucket_of, [&](TermHash /*hash*/, PackedEntry entry) {
      *kept = entry;
      kept += Index{entry != 0};
    });
    block.sizes[i] = static_cast<std::int32_t>(kept - first);
  }
}

/// Counts the entries of each column by the side of their row, which is 0 or 1. Column j has the
/// counts 2 j and 2 j + 1. A row whose side is negative is not counted.
inline void count_columns(const RowBlock& block, std::span<const std::int8_t> sides,
                          std::span<std::uint32_t> counts) {
  for (Index i = 0; i < block.rows(); ++i) {
    if (sides[i] < 0) continue;
    const auto position_of = [side = std::uint32_t{sides[i] != 0}](PackedEntry entry) {
      return 2 * column_of(entry) + side;
    };
    for_each_item(block, i, counts, position_of,
                  [](PackedEntry /*entry*/, std::uint32_t& count) { ++count; });
  }
}

/// Returns the factor that gives length one to a row, given the sum of its squared scales. The
/// squares are integers, so their sum is exact in any order. An empty row gets the factor zero.
inline float row_factor(std::uint64_t sum_of_squares) {
  if (sum_of_squares == 0) return 0;
  return static_cast<float>(1 / std::sqrt(static_cast<double>(sum_of_squares)));
}

/// A square is below 2^40, and a row has fewer than 2^24 entries of that size in practice.
inline constexpr std::array<std::uint64_t, 256> squared_scale_of_code = [] {
  std::array<std::uint64_t, 256> squares{};
  for (std::size_t code = 0; code < 256; ++code)
    squares[code] = static_cast<std::uint64_t>(scale_of_code[code] * scale_of_code[code]);
  return squares;
}();

/// Gives each entry the scale code of its column, and writes each row's factor.
inline void apply_scales(const RowBlock& block, std::span<const std::uint8_t> codes,
                         std::span<float> factors) {
  for (Index i = 0; i < block.rows(); ++i) {
    std::uint64_t sum_of_squares = 0;
    for_each_item(block, i, codes, column_of, [&](PackedEntry& entry, std::uint8_t code) {
      entry = pack_entry(column_of(entry), code);
      sum_of_squares += squared_scale_of_code[code];
    });
    factors[i] = row_factor(sum_of_squares);
  }
}

}  // namespace dfsdca::text
