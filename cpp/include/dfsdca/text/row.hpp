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

#include "dfsdca/text/table.hpp"

namespace dfsdca::text {

struct Entry {
  Id id;
  std::int32_t count;  ///< Signed hashing can make it negative.
};

/// Sorts by id, adds up the counts of equal ids, and returns how many entries are left.
inline Index sort_and_merge(std::span<Entry> row, std::vector<Entry>& scratch) {
  const Index size = std::ssize(row);
  Entry* from = row.data();
  if (size < 24) {
    std::ranges::sort(row, {}, &Entry::id);
  } else {  // A radix sort, which has no branch to mispredict.
    if (std::ssize(scratch) < size) scratch.resize(size);
    Id all = 1;
    for (const Entry& entry : row) all |= entry.id;
    const auto bits = static_cast<Index>(std::bit_width(all));
    const Index digit = divide_up(bits, divide_up(bits, 8));
    const Id mask = (Id{1} << digit) - 1;
    Entry* to = scratch.data();
    for (Index shift = 0; shift < bits; shift += digit, std::swap(from, to)) {
      std::array<std::uint32_t, 256> next;
      std::fill_n(next.data(), mask + 1, 0);
      for (Index k = 0; k < size; ++k) ++next[from[k].id >> shift & mask];
      for (Id d = 0, sum = 0; d <= mask; ++d) sum += std::exchange(next[d], sum);
      for (Index k = 0; k < size; ++k) to[next[from[k].id >> shift & mask]++] = from[k];
    }
  }
  Index kept = 0;
  Entry last{absent, 0};
  for (Index k = 0; k < size; ++k) {
    const bool same = from[k].id == last.id;
    last = {from[k].id, from[k].count + (same ? last.count : 0)};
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

  /// Writes a value for each entry, whose id is its column.
  void operator()(std::span<const Entry> row, double* values) const {
    static const auto logarithms = [] {
      std::array<double, 256> table{};
      for (std::size_t c = 1; c < table.size(); ++c)
        table[c] = 1 + std::log(static_cast<double>(c));
      return table;
    }();
    double total = 0;
    for (std::size_t k = 0; k < row.size(); ++k) {
      const std::int32_t count = binary ? 1 : row[k].count;
      double value = count;
      if (sublinear)
        value =
            static_cast<Id>(count) < logarithms.size() ? logarithms[count] : 1 + std::log(value);
      if (!idf.empty()) value *= idf[row[k].id];
      total += norm == Norm::l2 ? value * value : std::abs(value);
      values[k] = value;
    }
    if (norm == Norm::none || total == 0) return;
    const double length = norm == Norm::l2 ? std::sqrt(total) : total;
    for (std::size_t k = 0; k < row.size(); ++k) values[k] /= length;
  }
};

}  // namespace dfsdca::text
