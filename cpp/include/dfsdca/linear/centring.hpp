// A column whose mean dwarfs its spread is nearly the intercept, and no diagonal metric can tell
// the two apart. A free intercept absorbs the mean, so the solver works on x - mean instead. Rows
// are centred a few at a time as they are read, which neither copies X nor cancels any digits.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "dfsdca/linear/design.hpp"
#include "dfsdca/solver/tuning.hpp"

namespace dfsdca {

/// What to subtract from each column, judged on a sample of the rows. Empty if none needs it. A
/// column is centred only if its mean exceeds its spread, so most of its entries are stored anyway.
/// The penalty holds a weight as a further variance of `ridge` would.
inline std::vector<double> column_shifts(const Design& x, double ridge = 0) {
  if (!x.can_copy_rows()) return {};
  const Index affordable = std::max<Index>(16, (Index{1} << 17) / (x.stored() / x.rows() + 1));
  const Index count = std::min({x.rows(), Index{tuning::centring_sample}, affordable});
  std::vector<SampleIndex> rows(count);
  for (Index t = 0; t < count; ++t)
    rows[t] = static_cast<SampleIndex>((2 * t + 1) * x.rows() / (2 * count));
  RowCopies sample;
  x.copy(rows, sample);
  std::vector<std::uint16_t> seen(x.columns(), sample.is_dense() ? count : 0);
  for (const Index j : sample.indices) ++seen[j];
  std::vector<std::pair<Index, double>> entries;
  for (Index at = 0; at < std::ssize(sample.values); ++at) {
    const Index j = sample.is_dense() ? at % x.columns() : sample.indices[at];
    if (2 * Index{seen[j]} > count) entries.emplace_back(j, sample.values[at]);
  }
  if (entries.empty()) return {};
  Table<double> sums(std::ranges::max(entries).first + 1, 3);
  for (const auto& [j, value] : entries) {
    sums[j][0] += value / static_cast<double>(count);
    sums[j][1] += value * value / static_cast<double>(count);
    sums[j][2] = value;
  }
  const auto ratio = [&](Index j, double extra = 0) {  // Of the mean to the spread, squared.
    const double square = sums[j][0] * sums[j][0];
    return square / (std::max(sums[j][1] - square, 1e-14 * square + 1e-300) + extra);
  };
  const auto offset = [&](const auto& entry) {
    return ratio(entry.first, ridge) > tuning::centring_ratio;
  };
  if (std::ranges::none_of(entries, offset)) return {};
  std::vector<double> shifts(x.columns(), 0);
  for (Index j = 0; j < sums.rows(); ++j) {
    // A constant column must become exactly zero.
    if (ratio(j) > 1) shifts[j] = sums[j][ratio(j) > 1e13 ? 2 : 0];
  }
  return shifts;
}

/// X less a shift for each column. X must outlive it.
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
    const Range some{0, std::min(rows(), piece_)};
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

  /// Only a bound is asked for, and this one leaves every row to be scored exactly.
  void top_scores(Order rows, const MappedWeights& /*w*/, float /*largest*/,
                  float* top) const override {
    for (const SampleIndex i : rows) top[i] = static_cast<float>(infinity);
  }

 private:
  /// A shifted column that a row does not store becomes an entry of minus its shift.
  RowCopies with_missing(const RowCopies& rows) const {
    RowCopies filled;
    std::vector<std::size_t> last_row(shifted_.size(), 0);
    for (std::size_t t = 1; t < rows.offsets.size(); ++t) {
      const auto add = [&](std::int32_t j, double value) {
        filled.indices.push_back(j), filled.values.push_back(value);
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

  /// Calls body(piece, at) on centred copies of a few rows, from rows[at] on.
  template <class Body>
  void in_pieces(Order rows, const Body& body) const {
    RowCopies copies;
    for (Index at = 0; at < std::ssize(rows); at += piece_) {
      copy(rows.subspan(at, std::min<Index>(piece_, std::ssize(rows) - at)), copies);
      body(*view(copies, columns()), at);
    }
  }

  template <class Real>
  void sweep_pieces(Order order, Order places, const WeightsView<Real>& w,
                    DualStep<Real>& alpha) const {
    const std::vector<SampleIndex> own = numbers_of({0, piece_});
    in_pieces(places, [&](const Design& piece, Index at) {
      piece.sweep(order.subspan(at, piece.rows()), Order(own).first(piece.rows()), w, alpha);
    });
  }

  const Design& x_;
  std::vector<double> shifts_;
  std::vector<std::int32_t> shifted_;
  Index piece_ =
      std::clamp<Index>(8192 / (stored() / rows() + 1), 2, 512);  ///< Stays in the cache.
};

/// Where the origin of a centred problem lies in the caller's. An intercept b there is
/// b + targets[k] - columns . w for the caller.
struct Origin {
  std::span<const double> columns;  ///< Either may be empty.
  std::span<const double> targets;

  /// That difference, as the sum of two doubles. weight(j) is that of column j.
  template <class Weight>
  std::pair<double, double> offset(Index output, const Weight& weight) const {
    double high = targets.empty() ? 0 : targets[output];
    double low = 0;
    for (Index j = 0; j < std::ssize(columns); ++j) {
      if (columns[j] == 0) continue;
      const double term = std::fma(-columns[j], weight(j), 0.0);  // Is not contracted further.
      const double sum = high + term;
      const double kept = sum - high;
      low += std::fma(-columns[j], weight(j), -term) + ((high - (sum - kept)) + (term - kept));
      high = sum;
    }
    return {high, low};
  }

  template <class Weight>
  double for_caller(double b, Index output, const Weight& weight) const {
    const auto [high, low] = offset(output, weight);
    return high + (low + b);
  }

  template <class Weight>
  double from_caller(double b, Index output, const Weight& weight) const {
    const auto [high, low] = offset(output, weight);
    return (b - high) - low;
  }

  /// What the caller's rounded intercept stands for, which is what a certificate must be about.
  template <class Weight>
  double as_stored(double b, Index output, const Weight& weight) const {
    return from_caller(for_caller(b, output, weight), output, weight);
  }
};

}  // namespace dfsdca
