// One row of a matrix of text: the counts of a text's terms, and their TF-IDF values.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "dfsdca/support/sort.hpp"
#include "dfsdca/text/table.hpp"

namespace dfsdca::text {

/// A term, or a column, and how often it occurs in one text.
struct Entry {
  Id id;
  std::int32_t count;  ///< The signs of hashed features can make a count negative.
};

/// Sorts the row by id, and merges entries with equal ids by adding their counts. Returns the
/// number of entries that are left at the front of the row.
inline Index sort_and_merge(std::span<Entry> row, std::vector<Entry>& scratch) {
  const Index size = std::ssize(row);
  if (std::ssize(scratch) < size) scratch.resize(size);
  radix_sort(row, scratch.data(), &Entry::id);
  Index kept = 0;
  Entry last{absent, 0};
  for (Index k = 0; k < size; ++k) {
    const bool same = row[k].id == last.id;
    last = {row[k].id, row[k].count + (same ? last.count : 0)};
    kept += Index{!same};
    row[kept - 1] = last;
  }
  return kept;
}

/// The norm that each row is scaled to have as one. Python's NORMS lists them in this order.
enum class Norm : std::uint8_t { none, l1, l2 };

/// How counts become values, as in scikit-learn's TfidfVectorizer.
struct Weighting {
  bool binary = false;          ///< Every count becomes 1.
  bool sublinear = false;       ///< A count c becomes 1 + log c.
  std::span<const double> idf;  ///< A factor for each column. If it is empty, all are 1.
  Norm norm = Norm::none;

  /// Returns the term frequency (tf) for a count.
  DFSDCA_INLINE double frequency(std::int32_t count) const {
    if (binary) return 1;
    if (!sublinear) return count;
    return static_cast<Id>(count) < logarithms.size() ? logarithms[count] : 1 + std::log(count);
  }

  /// Returns the norm that a row's values are to be divided by. It is 1 for a row of zeros.
  double length(std::span<const double> values) const {
    if (norm == Norm::none) return 1;
    // With four running sums, an addition need not wait for the one before it.
    std::array<double, 4> sums{};
    const auto sum_of = [&](auto function) {
      std::size_t k = 0;
      for (; k + 4 <= values.size(); k += 4) {
        for (std::size_t s = 0; s < 4; ++s) sums[s] += function(values[k + s]);
      }
      for (; k < values.size(); ++k) sums[0] += function(values[k]);
      return (sums[0] + sums[1]) + (sums[2] + sums[3]);
    };
    const double total = norm == Norm::l1 ? sum_of([](double x) { return std::abs(x); })
                                          : std::sqrt(sum_of([](double x) { return x * x; }));
    return total == 0 ? 1 : total;
  }

  /// Writes tf * idf for each entry, whose id must be its column. Returns length() of those values,
  /// and leaves the division to the caller.
  double operator()(std::span<const Entry> row, double* values) const {
    for (std::size_t k = 0; k < row.size(); ++k)
      values[k] = frequency(row[k].count) * (idf.empty() ? 1 : idf[row[k].id]);
    return length({values, row.size()});
  }

  /// 1 + log c for the small counts c, which are nearly all that occur.
  static inline const std::array<double, 256> logarithms = []() noexcept {
    std::array<double, 256> table{};
    for (std::size_t c = 1; c < table.size(); ++c) table[c] = 1 + std::log(static_cast<double>(c));
    return table;
  }();
};

}  // namespace dfsdca::text
