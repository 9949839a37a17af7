// One text's terms with their counts, and their TF-IDF values.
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

struct Entry {
  Id id;
  std::int32_t count;  ///< Signed hashing can make it negative.
};

/// Sorts by id, adds up the counts of equal ids, and returns how many entries are left.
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

enum class Norm : std::uint8_t { none, l1, l2 };

/// As in scikit-learn's TfidfVectorizer.
struct Weighting {
  bool binary = false;
  bool sublinear = false;       ///< A count c becomes 1 + log c.
  std::span<const double> idf;  ///< A factor for each column, or none.
  Norm norm = Norm::none;

  /// The value of a count, before the idf.
  DFSDCA_INLINE double frequency(std::int32_t count) const {
    if (binary) return 1;
    if (!sublinear) return count;
    return static_cast<Id>(count) < logarithms.size() ? logarithms[count] : 1 + std::log(count);
  }

  /// What a row's values are divided by.
  double length(std::span<const double> values) const {
    if (norm == Norm::none) return 1;
    std::array<double, 4> sums{};  // Several, so that no addition waits for the last.
    const auto add = [&](auto term) {
      std::size_t k = 0;
      for (; k + 4 <= values.size(); k += 4) {
        for (std::size_t s = 0; s < 4; ++s) sums[s] += term(values[k + s]);
      }
      for (; k < values.size(); ++k) sums[0] += term(values[k]);
      return (sums[0] + sums[1]) + (sums[2] + sums[3]);
    };
    const double total = norm == Norm::l1 ? add([](double x) { return std::abs(x); })
                                          : std::sqrt(add([](double x) { return x * x; }));
    return total == 0 ? 1 : total;
  }

  /// Writes the value of each entry, whose id is its column, and returns their length.
  double operator()(std::span<const Entry> row, double* values) const {
    for (std::size_t k = 0; k < row.size(); ++k)
      values[k] = frequency(row[k].count) * (idf.empty() ? 1 : idf[row[k].id]);
    return length({values, row.size()});
  }

  static inline const std::array<double, 256> logarithms = []() noexcept {
    std::array<double, 256> table{};
    for (std::size_t c = 1; c < table.size(); ++c) table[c] = 1 + std::log(static_cast<double>(c));
    return table;
  }();
};

}  // namespace dfsdca::text
