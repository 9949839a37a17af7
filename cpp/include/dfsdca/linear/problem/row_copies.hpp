// Copies of some rows of X, in one format whatever the type of X.
#pragma once

#include <cstdint>
#include <limits>
#include <numeric>
#include <vector>

#include "dfsdca/support/threads.hpp"

namespace dfsdca {

/// The most entries, and the most columns, that the 32-bit numbers of a RowCopies can describe.
inline constexpr Index most_copied_entries = std::numeric_limits<std::int32_t>::max();

/// Converts a count of entries to an offset of a RowCopies. Throws std::invalid_argument if it does
/// not fit.
inline std::int32_t checked_offset(Index entries) {
  require(entries <= most_copied_entries,
          "the rows of X are too long: the solver cannot copy 2^31 or more entries at once");
  return static_cast<std::int32_t>(entries);
}

/// Rows that the solver has copied, in compressed sparse row form. Row t has the entries from
/// offsets[t] up to offsets[t + 1]. Dense rows have offsets too, but no indices.
struct RowCopies {
  std::vector<double> values;
  std::vector<std::int32_t> indices;
  std::vector<std::int32_t> offsets{0};

  bool is_dense() const { return indices.size() < values.size(); }
};

/// Returns the transpose of `rows`, which have this many columns.
inline RowCopies transpose_rows(const RowCopies& rows, Index columns) {
  const auto each_entry = [&](const auto& visit) {
    for (std::int32_t t = 0; t + 1 < std::ssize(rows.offsets); ++t) {
      for (std::int32_t at = rows.offsets[t]; at < rows.offsets[t + 1]; ++at)
        visit(t, rows.is_dense() ? at - rows.offsets[t] : rows.indices[at], rows.values[at]);
    }
  };
  // This is a counting sort. Column j is counted at offsets[j + 2], so the running sum puts its
  // start at offsets[j + 1]. Placing its entries advances that to its end, as the format needs.
  RowCopies found{std::vector<double>(rows.values.size()),
                  std::vector<std::int32_t>(rows.indices.size()),
                  std::vector<std::int32_t>(columns + 2, 0)};
  each_entry([&](std::int32_t, Index j, double) { ++found.offsets[j + 2]; });
  std::partial_sum(found.offsets.begin(), found.offsets.end(), found.offsets.begin());
  each_entry([&](std::int32_t t, Index j, double value) {
    const std::int32_t to = found.offsets[j + 1]++;
    found.values[to] = value;
    if (!rows.is_dense()) found.indices[to] = t;
  });
  found.offsets.pop_back();
  return found;
}

/// Returns the numbers of the rows in a range, as a list.
inline std::vector<SampleIndex> numbers_of(Range rows) {
  std::vector<SampleIndex> numbers(rows.size());
  std::iota(numbers.begin(), numbers.end(), static_cast<SampleIndex>(rows.first));
  return numbers;
}

}  // namespace dfsdca
