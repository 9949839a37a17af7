// The part of a certificate (duality_gap.hpp) that sums over the features.
#pragma once

#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "dfsdca/linear/problem/block.hpp"
#include "dfsdca/linear/problem/point.hpp"

namespace dfsdca {

/// The totals over the features. Each is one line of the table that measure_features() returns.
enum FeatureTotal : std::uint8_t {
  penalty_total,  ///< The value of the penalty.
  square_total,   ///< |shrink(v, l1)|^2, or without a gap the squared shortest subgradient.
  largest_v,      ///< max |v_j|, or max v_j if the weights must not be negative.
  feature_total_count,
};

/// Returns the totals over a range of columns. A null `v` stands for v = l2 w.
template <class Real>
Table<double> measure_features(const Block& block, Range columns, const Real* weights,
                               const double* v) {
  const Penalty penalty = block.problem.penalty;
  const double below = penalty.l1_below();
  Table<double> lines(feature_total_count, block.width());
  const double side = penalty.positive ? 0 : -1;
  const auto add_features = [&](Index lanes, const auto& sum_at, const auto& excess) {
    double* __restrict values = lines[penalty_total];
    double* __restrict squares = lines[square_total];
    double* __restrict maxima = lines[largest_v];
    for (Index at = columns.first * lanes; at < columns.last * lanes; at += lanes) {
      for (Index k = 0; k < lanes; ++k) {
        const double w = weights[at + k];
        const double sum = sum_at(at + k);
        const double x = excess(w, sum);
        values[k] += penalty.value(w);
        squares[k] += x * x;
        maxima[k] = max(maxima[k], max(sum, side * sum));
      }
    }
  };
  const auto any_sum = [&](Index at) { return v == nullptr ? penalty.l2 * weights[at] : v[at]; };
  const auto shrunk = [=](double /*w*/, double sum) { return shrink(sum, penalty.l1, below); };
  if (!block.problem.has_duality_gap()) {
    add_features(block.width(), any_sum,
                 [&](double w, double sum) { return sum - penalty.slope(w, sum); });
  } else if (block.width() == 1) {
    add_features(1, any_sum, shrunk);
  } else if (v != nullptr) {
    // This case is separate because its loop has no branch, and so is vectorised.
    add_features(block.width(), [=](Index at) { return v[at]; }, shrunk);
  } else {
    add_features(block.width(), any_sum, shrunk);
  }
  return lines;
}

/// Returns the totals over all the columns, which the block's threads share. An empty `v` stands
/// for v = l2 w.
inline Table<double> measure_features(const Block& block, const Point& point,
                                      const Table<double>& v) {
  std::vector<Table<double>> parts(block.pass_parts());
  block.over_columns([&](Index part, Range columns) {
    parts[part] = point.float_w != nullptr
                      ? measure_features(block, columns, point.float_w, v.data())
                      : measure_features(block, columns, point.w.data(), v.data());
  });
  Table<double> lines = std::move(parts[0]);
  for (const Table<double>& part : std::span(parts).subspan(1)) {
    for (Index k = 0; k < part.width(); ++k) {
      lines[penalty_total][k] += part[penalty_total][k];
      lines[square_total][k] += part[square_total][k];
      lines[largest_v][k] = max(lines[largest_v][k], part[largest_v][k]);
    }
  }
  return lines;
}

}  // namespace dfsdca
