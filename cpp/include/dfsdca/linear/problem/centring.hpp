// Centring the columns of X.
//
// A column whose mean is far larger than its spread is nearly parallel to the intercept's constant
// column, and no diagonal preconditioner can separate the two. A free intercept absorbs the mean,
// so the solver can work on x - mean instead. Rows are centred a few at a time as they are read,
// which neither copies X nor loses digits to cancellation.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "dfsdca/linear/problem/design.hpp"
#include "dfsdca/solver/tuning.hpp"

namespace dfsdca {

/// The mean and the mean square of a column over a sample of the rows.
struct ColumnMoments {
  double mean = 0;
  double mean_square = 0;
  double last_value = 0;

  /// Returns mean^2 / (variance + ridge). The variance is kept above its own rounding error.
  double offset_ratio(double ridge = 0) const {
    const double square = mean * mean;
    return square / (std::max(mean_square - square, 1e-14 * square + 1e-300) + ridge);
  }

  /// Whether the variance is no more than rounding error.
  bool is_constant() const { return offset_ratio() > 1e13; }
};

/// Returns what to subtract from each column, as judged on a sample of the rows, or an empty vector
/// if no column needs centring. Once one does, every column whose mean exceeds its spread is
/// shifted. Most entries of such a column are stored anyway, so a sparse X stays sparse.
///
/// `ridge` is the L2 penalty for each row. It conditions a column as that much more variance would,
/// so a strong penalty makes centring unnecessary.
inline std::vector<double> column_shifts(const Design& x, double ridge = 0) {
  if (!x.can_copy_rows()) return {};
  const Index affordable = std::max<Index>(
      tuning::least_centring_sample, tuning::centring_sample_entries / (x.stored() / x.rows() + 1));
  const Index count = std::min({x.rows(), Index{tuning::centring_sample}, affordable});
  std::vector<SampleIndex> rows(count);
  for (Index t = 0; t < count; ++t)
    rows[t] = static_cast<SampleIndex>((2 * t + 1) * x.rows() / (2 * count));
  RowCopies sample;
  x.copy(rows, sample);
  // Only a column that most of the sampled rows store can have a mean above its spread.
  std::vector<std::uint16_t> seen(x.columns(), sample.is_dense() ? count : 0);
  for (const Index j : sample.indices) ++seen[j];
  std::vector<std::pair<Index, double>> entries;
  for (Index at = 0; at < std::ssize(sample.values); ++at) {
    const Index j = sample.is_dense() ? at % x.columns() : sample.indices[at];
    if (2 * Index{seen[j]} > count) entries.emplace_back(j, sample.values[at]);
  }
  if (entries.empty()) return {};
  std::vector<ColumnMoments> moments(std::ranges::max(entries).first + 1);
  for (const auto& [j, value] : entries) {
    moments[j].mean += value / static_cast<double>(count);
    moments[j].mean_square += value * value / static_cast<double>(count);
    moments[j].last_value = value;
  }
  const auto needs_centring = [&](const auto& entry) {
    return moments[entry.first].offset_ratio(ridge) > tuning::centring_ratio;
  };
  if (std::ranges::none_of(entries, needs_centring)) return {};
  std::vector<double> shifts(x.columns(), 0);
  for (Index j = 0; j < std::ssize(moments); ++j) {
    const ColumnMoments& column = moments[j];
    // A constant column must become exactly zero, which its rounded mean might not achieve.
    if (column.offset_ratio() > 1)
      shifts[j] = column.is_constant() ? column.last_value : column.mean;
  }
  return shifts;
}

/// The matrix X with a shift subtracted from each column. X must outlive it. Each operation copies
/// a piece of a few rows, centres the copy, and runs X's own kernels on that.
class CentredDesign final : public Design {
 public:
  CentredDesign(const Design& x, std::vector<double> shifts)
      : Design(x.rows(), x.columns(), x.stored(), x.summary()), x_(x), shifts_(std::move(shifts)) {
    require(std::ssize(shifts_) == x.columns() && x.can_copy_rows() &&
                std::ranges::all_of(shifts_, [](double s) { return std::abs(s) <= largest_value; }),
            "there must be a finite shift for each column");
    for (std::int32_t j = 0; j < x.columns(); ++j) {
      if (shifts_[j] != 0) shifted_.push_back(j);
    }
    // The sum of squares only guides heuristics, so it is scaled up from the first piece.
    const Range some{0, std::min(rows(), piece_rows_)};
    RowCopies sample;
    copy(numbers_of(some), sample);
    const auto& values = sample.values;
    set_square_sum(std::inner_product(values.begin(), values.end(), values.begin(), 0.0) *
                   static_cast<double>(rows()) / static_cast<double>(some.size()));
  }

  std::span<const double> shifts() const { return shifts_; }

  void sweep(Order order, Order places, const WeightsView<double>& w,
             DualStep<double>& alpha) const override {
    sweep_pieces(order, places, w, alpha);
  }

  void sweep(Order order, Order places, const WeightsView<float>& w,
             DualStep<float>& alpha) const override {
    sweep_pieces(order, places, w, alpha);
  }

  void multiply(Range rows, const WeightsView<double>& w, double* z, double* q) const override {
    in_pieces(numbers_of(rows), [&](const Design& piece, Index at) {
      piece.multiply({0, piece.rows()}, w, z + at * w.width, q + at * w.width);
    });
  }

  void multiply(Range rows, const WeightsView<float>& w, double* z, double* q) const override {
    in_pieces(numbers_of(rows), [&](const Design& piece, Index at) {
      piece.multiply({0, piece.rows()}, w, z + at * w.width, q + at * w.width);
    });
  }

  void scatter(Range rows, const double* factors, bool squared, Table<double>& sum) const override {
    in_pieces(numbers_of(rows), [&](const Design& piece, Index at) {
      piece.scatter({0, piece.rows()}, factors + at * sum.width(), squared, sum);
    });
  }

  void predict(Range rows, const double* w, Index outputs, double* z) const override {
    in_pieces(numbers_of(rows), [&](const Design& piece, Index at) {
      piece.predict({0, piece.rows()}, w, outputs, z + at * outputs);
    });
  }

  Index length(Index i) const override { return x_.length(i); }

  void copy(Order rows, RowCopies& to) const override {
    x_.copy(rows, to);
    if (to.is_dense()) {
      for (Index at = 0; at < std::ssize(to.values); at += columns()) {
        for (Index j = 0; j < columns(); ++j) to.values[at + j] -= shifts_[j];
      }
      return;
    }
    // Counting the stored entries of shifted columns shows whether any row lacks one.
    Index found = 0;
    for (std::size_t at = 0; at < to.values.size(); ++at) {
      to.values[at] -= shifts_[to.indices[at]];
      found += Index{shifts_[to.indices[at]] != 0};
    }
    if (found < std::ssize(shifted_) * std::ssize(rows)) to = with_missing(to);
  }

  std::unique_ptr<Design> view(const RowCopies& rows, Index columns) const override {
    return x_.view(rows, columns);
  }

  /// Gives the trivial bound of infinity, which makes the caller score every row exactly.
  void top_scores(Order rows, const MappedWeights& /*w*/, float /*largest*/,
                  float* top) const override {
    for (const SampleIndex i : rows) top[i] = static_cast<float>(infinity);
  }

 private:
  /// Returns the rows with an entry added for each shifted column that a row does not store. The
  /// value of that entry is minus the column's shift.
  RowCopies with_missing(const RowCopies& rows) const {
    RowCopies filled;
    // For each shifted column, the last row that stored it, counting from 1.
    std::vector<std::size_t> last_row(shifted_.size(), 0);
    for (std::size_t t = 1; t < rows.offsets.size(); ++t) {
      const auto add = [&](std::int32_t j, double value) {
        filled.indices.push_back(j);
        filled.values.push_back(value);
      };
      for (Index at = rows.offsets[t - 1]; at < rows.offsets[t]; ++at) {
        const std::int32_t j = rows.indices[at];
        add(j, rows.values[at]);
        if (shifts_[j] != 0) last_row[std::ranges::lower_bound(shifted_, j) - shifted_.begin()] = t;
      }
      for (std::size_t s = 0; s < shifted_.size(); ++s) {
        if (last_row[s] != t) add(shifted_[s], -shifts_[shifted_[s]]);
      }
      filled.offsets.push_back(checked_offset(std::ssize(filled.values)));
    }
    return filled;
  }

  /// Calls body(piece, at) for each piece of the rows, where `piece` is a centred copy of the rows
  /// from rows[at] on.
  template <class Body>
  void in_pieces(Order rows, const Body& body) const {
    RowCopies copies;
    for (Index at = 0; at < std::ssize(rows); at += piece_rows_) {
      copy(rows.subspan(at, std::min<Index>(piece_rows_, std::ssize(rows) - at)), copies);
      body(*view(copies, columns()), at);
    }
  }

  template <class Real>
  void sweep_pieces(Order order, Order places, const WeightsView<Real>& w,
                    DualStep<Real>& alpha) const {
    const std::vector<SampleIndex> own = numbers_of({0, piece_rows_});
    in_pieces(places, [&](const Design& piece, Index at) {
      piece.sweep(order.subspan(at, piece.rows()), Order(own).first(piece.rows()), w, alpha);
    });
  }

  const Design& x_;
  std::vector<double> shifts_;
  std::vector<std::int32_t> shifted_;  ///< The columns whose shift is not zero, in order.
  /// The number of rows in a piece.
  Index piece_rows_ = std::clamp<Index>(tuning::centred_piece_entries / (stored() / rows() + 1), 2,
                                        tuning::most_centred_piece_rows);
};

}  // namespace dfsdca
