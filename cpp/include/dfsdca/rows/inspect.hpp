// The one pass that stands between the caller's arrays and the kernels, which check nothing.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <vector>

#include "dfsdca/rows/csr.hpp"
#include "dfsdca/rows/dense.hpp"
#include "dfsdca/support/team.hpp"

namespace dfsdca {

/// Beyond this size, sums of squares overflow.
inline constexpr double largest_value = 1e100;

struct Summary {
  double square_sum = 0;  ///< Of all entries.
  bool repeats = false;   ///< Some row names a column twice.
};

namespace detail {

template <class Value>
void check_shape(const DenseRows<Value>& x) {
  require(x.rows() * x.columns == x.stored(), "X does not hold a whole number of rows");
}

template <class Value, class Int>
void check_shape(const CsrRows<Value, Int>& x) {
  require(!x.offsets.empty() && x.offsets.front() >= 0, "the indptr of X must start at 0 or above");
  const auto fall = std::ranges::is_sorted_until(x.offsets);
  if (fall != x.offsets.end()) {
    throw std::invalid_argument("the indptr of X decreases at row " +
                                std::to_string(fall - x.offsets.begin() - 1));
  }
  require(x.offsets.back() <= std::min<Index>(std::ssize(x.values), std::ssize(x.indices)),
          "the indptr of X points past the end of its data or indices");
}

/// The row's sum of squares, computed entry by entry so as to name a bad one.
template <class Row>
double careful_square_sum(const Row& row, Index i) {
  double sum = 0;
  for (Index k = 0; k < row.size; ++k) {
    const double value = row.values[k];
    if (!(std::abs(value) <= largest_value)) {
      const char* what = std::isinf(value) ? "infinity" : "a value too large (above 1e100)";
      throw std::invalid_argument(std::string("X contains ") + (std::isnan(value) ? "NaN" : what) +
                                  " at row " + std::to_string(i) + ", column " +
                                  std::to_string(row.index(k)));
    }
    sum += value * value;
  }
  return sum;
}

/// Checks column indices, and finds repeats by stamping each column with the last row that used it.
class ColumnCheck {
 public:
  explicit ColumnCheck(Index columns) : columns_(columns) {}

  /// Whether row i repeats a column.
  template <class Row>
  DFSDCA_INLINE bool operator()(const Row& row, Index i) {
    Index k = 0;
    if (stamps_.empty()) {  // Rows in ascending order, the usual kind, need no stamps.
      for (Index before = -1; k < row.size && row.index(k) > before; ++k) before = row.index(k);
      if (k == row.size && (k == 0 || row.index(k - 1) < columns_)) return false;
      stamps_ = Table<std::uint16_t>(columns_, 1);
    }
    if (++stamp_ == 0) {
      stamps_.fill(0);
      stamp_ = 1;
    }
    const std::uint16_t stamp = stamp_;
    std::uint16_t* stamps = stamps_.data();
    const auto columns = static_cast<std::uint64_t>(columns_);
    bool repeats = false;
    for (k = 0; k < row.size; ++k) {
      const Index j = row.index(k);
      if (static_cast<std::uint64_t>(j) >= columns) reject(i, j);
      repeats |= stamps[j] == stamp;
      stamps[j] = stamp;
    }
    return repeats;
  }

 private:
  [[noreturn]] void reject(Index i, Index j) const {
    throw std::invalid_argument("column index " + std::to_string(j) + " in row " +
                                std::to_string(i) + " of X is out of range for " +
                                std::to_string(columns_) + " columns");
  }

  Index columns_;
  Table<std::uint16_t> stamps_;
  std::uint16_t stamp_ = 0;
};

template <class Rows>
Summary inspect_range(const Rows& x, Range range, Interrupt& interrupt) {
  using Value = std::remove_cv_t<typename decltype(x.values)::element_type>;
  Summary summary;
  ColumnCheck check_columns(x.columns);
  const Index batch = std::clamp<Index>(4096 * x.rows() / (x.stored() + 1), 1, 4096);
  for (Index first = range.first; first < range.last; first += batch) {
    const Index last = std::min(first + batch, range.last);
    interrupt.check();
    if constexpr (!Rows::Row::dense) {
      for (Index i = first; i < last; ++i) {
        const auto ahead = x[std::min(i + batch, range.last - 1)];
        for (Index k = 0; k < ahead.size; k += 8) ahead.touch(k);
        summary.repeats |= check_columns(x[i], i);
      }
    }
    const Value* values = x[first].values;
    const Index count = x[last - 1].values + x[last - 1].size - values;
    double sum = Eigen::Map<const Eigen::VectorX<Value>>(values, count).squaredNorm();
    if (!(sum <= largest_value)) {
      sum = 0;
      for (Index i = first; i < last; ++i) sum += careful_square_sum(x[i], i);
    }
    summary.square_sum += sum;
  }
  return summary;
}

}  // namespace detail

/// Throws std::invalid_argument, naming the place, unless the kernels can safely read `x`.
template <class Rows>
Summary inspect(const Rows& x, Index threads, Interrupt& interrupt) {
  detail::check_shape(x);
  require(x.columns > 0, "X has no columns");
  require(x.rows() <= Index{std::numeric_limits<SampleIndex>::max()},
          "X has more than 2^32 - 1 rows");
  threads = std::clamp<Index>(x.stored() / 250'000, 1, std::max<Index>(threads, 1));
  std::vector<Summary> parts(threads);
  Team(threads, interrupt).run(threads, [&](Index t) {
    parts[t] = detail::inspect_range(x, Range{0, x.rows()}.share(t, threads), interrupt);
  });
  Summary total;
  for (const Summary& part : parts) {
    total.square_sum += part.square_sum;
    total.repeats |= part.repeats;
  }
  return total;
}

}  // namespace dfsdca
