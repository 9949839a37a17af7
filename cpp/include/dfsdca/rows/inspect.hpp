// The check of the caller's matrix. The row kernels check nothing, so every matrix must pass
// through inspect() before they read it.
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

/// The largest absolute value that X may hold. It leaves room for sums of squares not to overflow.
inline constexpr double largest_value = 1e100;

/// What inspect() learns about a valid matrix.
struct Summary {
  double square_sum = 0;  ///< The sum of the squares of all the entries.
  bool repeats = false;   ///< Whether some row has two entries in the same column.
};

namespace detail {

template <class Value>
void check_shape(const DenseRows<Value>& x) {
  require(x.rows() * x.columns == x.stored(), "X does not hold a whole number of rows");
}

template <class Value, class Int>
void check_shape(const CsrRows<Value, Int>& x) {
  require(!x.offsets.empty() && x.offsets.front() >= 0, "the indptr of X must start at 0 or above");
  const auto decrease = std::ranges::is_sorted_until(x.offsets);
  if (decrease != x.offsets.end()) {
    throw std::invalid_argument("the indptr of X decreases at row " +
                                std::to_string(decrease - x.offsets.begin() - 1));
  }
  require(x.offsets.back() <= std::min<Index>(std::ssize(x.values), std::ssize(x.indices)),
          "the indptr of X points past the end of its data or indices");
}

/// Returns the sum of squares of row i. It tests each entry, so that its error can name a bad one.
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

/// Checks that column indices are in range, and finds columns that a row repeats. To do so it marks
/// each column with a 16-bit stamp of the last row that used it.
class ColumnCheck {
 public:
  explicit ColumnCheck(Index columns) : columns_(columns) {}

  /// Returns whether row i repeats a column. Throws if one of its indices is out of range.
  template <class Row>
  DFSDCA_INLINE bool operator()(const Row& row, Index i) {
    Index k = 0;
    if (last_row_of_column_.empty()) {  // Rows in ascending order, the usual kind, need no stamps.
      for (Index before = -1; k < row.size && row.index(k) > before; ++k) before = row.index(k);
      if (k == row.size && (k == 0 || row.index(k - 1) < columns_)) return false;
      last_row_of_column_ = Table<std::uint16_t>(columns_, 1);
    }
    // When the stamp wraps around, old marks could pass for this row's, so they are cleared.
    if (++row_stamp_ == 0) {
      last_row_of_column_.fill(0);
      row_stamp_ = 1;
    }
    const std::uint16_t stamp = row_stamp_;
    std::uint16_t* stamps = last_row_of_column_.data();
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
  Table<std::uint16_t> last_row_of_column_;
  std::uint16_t row_stamp_ = 0;
};

/// Checks a range of rows, in batches of about 4,096 entries.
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
    // One vectorised sum tests the whole batch, because any bad entry makes it NaN or too large.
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

/// Checks the shape, the indices and the values of `x` in one pass, on up to `threads` threads.
/// Throws std::invalid_argument, naming the row and column, unless the kernels can safely read it.
template <class Rows>
Summary inspect(const Rows& x, Index threads, Interrupt& interrupt) {
  detail::check_shape(x);
  require(x.columns > 0, "X has no columns");
  require(x.rows() <= Index{std::numeric_limits<SampleIndex>::max()},
          "X has more than 2^32 - 1 rows");
  constexpr Index least_entries_per_thread = 250'000;  // Fewer do not repay a thread's start.
  threads =
      std::clamp<Index>(x.stored() / least_entries_per_thread, 1, std::max<Index>(threads, 1));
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
