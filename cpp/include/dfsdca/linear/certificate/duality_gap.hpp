// The duality gap. For any feasible a with sum_i c_i a_i = 0, and v = sum_i c_i a_i x_i,
//
//   F* >= D(a) = -sum_i c_i l*(-a_i) - sum_j shrink(v_j, l1)^2 / (2 l2).
//
// The steps never use this dual; only the proof does. It is computed in doubles from X, the weights
// and a, with an allowance for rounding.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <span>
#include <vector>

#include "dfsdca/linear/block.hpp"
#include "dfsdca/linear/certificate/balance.hpp"
#include "dfsdca/solver/report.hpp"

namespace dfsdca {

/// Lines of a pass's totals.
enum Total : std::uint8_t {
  loss_total,       ///< sum c l
  conjugate_total,  ///< sum c l*(-a)
  alpha_total,      ///< sum c a
  size_total,       ///< The size of the terms that cancel, which rounding errors scale with.
  moment_total,     ///< sum (c (l' + a))^2 |x|^2
  unsettled_total,  ///< The number of long rows whose a is far from -l'.
  total_count,
};

/// A point at which to take a certificate.
struct Point {
  Table<double>& w;
  std::span<const double> b;
  const MixedTable& alpha;
  float* narrow_w = nullptr;  ///< If not null, the weights, and w is empty.
  /// If positive, the sweeps have kept v = l2 w, to within this relative effect on the bound, and
  /// half of the pass can be saved.
  double drift = 0;
  double long_row = infinity;  ///< The squared norm above which unsettled rows are counted.
};

/// The sums over the rows, with v scattered. They add up across shards of the data. Where no gap
/// exists, a is replaced by -l', so that v gives the gradient. `factors` is empty or balances a.
inline PassResult measure(const Block& block, const Point& point, const Table<double>& factors,
                          bool with_moment) {
  const double long_row = point.long_row;
  const auto body = [&](RowBuffer& buffer, Table<double>& totals) {
    double* a = buffer.a();
    double* x = buffer.scratch();
    double* weighted = buffer.factors();
    const double* z = buffer.z();
    const double* y = buffer.y();
    if (with_moment) {
      buffer.evaluate(Quantity::derivative, x);
      for (Index at = 0; at < buffer.size(); ++at) x[at] += a[at];
      buffer.weigh(x);
      buffer.add_up(totals[moment_total], [&](Index at) { return x[at] * x[at] * buffer.q()[at]; });
    }
    if (long_row < infinity &&
        *std::max_element(buffer.q(), buffer.q() + buffer.size()) > long_row) {
      buffer.evaluate(Quantity::derivative, x);
      buffer.add_up(totals[unsettled_total], [&](Index at) {
        const bool far = std::abs(x[at] + a[at]) > tuning::long_row_residual;
        return far && buffer.q()[at] > long_row && buffer.c()[at] > 0 ? 1.0 : 0.0;
      });
    }
    buffer.weigh(buffer.evaluate(Quantity::value, x));
    buffer.add_up(totals[loss_total], [&](Index at) { return x[at]; });
    if (block.problem.provable()) {
      std::copy_n(buffer.evaluate(Quantity::feasible, x), buffer.size(), a);
      if (!factors.empty()) rebalance(block, factors, buffer);
      buffer.weigh(buffer.evaluate(Quantity::conjugate, x));
      buffer.add_up(totals[conjugate_total], [&](Index at) { return x[at]; });
      std::copy_n(a, buffer.size(), weighted);
    } else {
      buffer.evaluate(Quantity::derivative, x);
      for (Index at = 0; at < buffer.size(); ++at) weighted[at] = -x[at];
    }
    buffer.weigh(weighted);
    buffer.add_up(totals[alpha_total], [&](Index at) { return weighted[at]; });
    buffer.add_up(totals[size_total], [&](Index at) {
      return std::abs(weighted[at]) * (std::abs(z[at]) + std::abs(y[at]));
    });
  };
  const Pass pass{.alpha = &point.alpha,
                  .w = {.u = point.w.data(), .width = block.width()},
                  .narrow_w = {.u = point.narrow_w, .width = block.width()},
                  .intercept = point.b,
                  .scatter = point.drift > 0 ? Scatter::nothing : Scatter::rows,
                  .totals = total_count};
  return block.scan(pass, body);
}

/// What is known of each group of lanes, in the units of F.
struct Bounds {
  PerLane objective;
  PerLane gap;       ///< Relative. NaN where none exists.
  PerLane gradient;  ///< The norm of the shortest subgradient, where no gap exists.
  double moment = 0;
  double unsettled = 0;
};

/// Lines of the totals over the features.
enum FeatureTotal : std::uint8_t {
  penalty_total,
  square_total,  ///< Of shrink(v), or of the shortest subgradient where no gap exists.
  largest_v,     ///< max |v|
  feature_total_count,
};

/// `v` is null where it is l2 w.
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
  if (!block.problem.provable()) {
    add_features(block.width(), any_sum,
                 [&](double w, double sum) { return sum - penalty.slope(w, sum); });
  } else if (block.width() == 1) {
    add_features(1, any_sum, shrunk);
  } else if (v != nullptr) {  // With no branch left, this vectorises.
    add_features(block.width(), [=](Index at) { return v[at]; }, shrunk);
  } else {
    add_features(block.width(), any_sum, shrunk);
  }
  return lines;
}

inline Table<double> measure_features(const Block& block, const Point& point,
                                      const Table<double>& v) {
  std::vector<Table<double>> parts(block.threads());
  block.over_columns([&](Index part, Range columns) {
    parts[part] = point.narrow_w != nullptr
                      ? measure_features(block, columns, point.narrow_w, v.data())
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

inline Bounds bounds_from(const Block& block, const Point& point, const PassResult& sums) {
  const Penalty& penalty = block.problem.penalty;
  const bool provable = block.problem.provable();
  const Table<double> lines = measure_features(block, point, sums.scattered);

  Bounds bounds;
  for (Index g = 0; g < block.groups(); ++g) {
    const auto total = [&](const double* line) { return block.total(g, line); };
    const double objective = total(sums.totals[loss_total]) + total(lines[penalty_total]);
    double largest = 0;
    double leftover = 0;  // b . sum c a, which balancing leaves at rounding level.
    double intercept_slope = 0;
    for (Index k = block.lanes(g).first; k < block.lanes(g).last && block.problem.intercept; ++k) {
      leftover += std::abs(point.b[k] * sums.totals[alpha_total][k]);
      intercept_slope += sums.totals[alpha_total][k] * sums.totals[alpha_total][k];
    }
    for (Index k = block.lanes(g).first; k < block.lanes(g).last; ++k) {
      largest = std::max(largest, lines[largest_v][k]);
    }
    double gap = not_a_number;
    if (provable) {
      const double gain = -total(sums.totals[conjugate_total]) - leftover;
      double lower = 0;  // No loss or penalty is negative.
      if (penalty.l2 > 0) lower = max(lower, gain - total(lines[square_total]) / (2 * penalty.l2));
      // Scaled by s until |v| <= l1, a loses the last term, and l*(-s a) <= s l*(-a).
      if (penalty.l1 > 0) lower = max(lower, gain * penalty.l1 / std::max(largest, penalty.l1));
      const double rounding = 16 * std::numeric_limits<double>::epsilon() *
                                  (objective + total(sums.totals[size_total])) +
                              point.drift * objective;
      gap = objective == 0 ? 0 : min((max(objective - lower, 0) + rounding) / objective, 1);
      // A loss can overflow at finite weights, which further steps may mend.
      if (std::isinf(objective) && std::isfinite(total(lines[penalty_total]))) gap = 1;
    }
    bounds.objective.push_back(objective);
    bounds.gap.push_back(gap);
    bounds.gradient.push_back(provable ? not_a_number
                                       : std::sqrt(total(lines[square_total]) + intercept_slope));
    bounds.unsettled += total(sums.totals[unsettled_total]);
    bounds.moment += total(sums.totals[moment_total]);
  }
  return bounds;
}

/// Point::long_row, from the median of a sample of the rows. Only probabilities need it.
inline double long_row_norm(const Block& block, double tol) {
  if (!block.traits().models_probability || tol <= std::pow(tuning::long_row_residual, 2))
    return infinity;
  if (!block.problem.x.can_copy_rows()) return infinity;
  std::vector<double> norms(std::min<Index>(block.rows(), 33));
  RowCopies row;
  for (Index t = 0; t < std::ssize(norms); ++t) {
    const auto i = static_cast<SampleIndex>(t * block.rows() / std::ssize(norms));
    block.problem.x.copy({&i, 1}, row);
    for (const double x : row.values) norms[t] += x * x;
  }
  std::ranges::sort(norms);
  return tuning::long_row * norms[norms.size() / 2];
}

/// The intercepts as the caller's rounded ones will have them.
inline PerLane stored_intercepts(const Block& block, const Point& point) {
  PerLane b(point.b.begin(), point.b.end());
  for (Index k = 0; k < block.targets.range().size(); ++k) {
    b[k] = block.problem.origin.as_stored(b[k], block.targets.range().first + k, [&](Index j) {
      return point.narrow_w != nullptr ? point.narrow_w[j * block.width() + k] : point.w[j][k];
    });
  }
  return b;
}

/// In a column of huge numbers, such as a time in nanoseconds, the rounding of v_j alone would ruin
/// the bound. So v_j may move toward zero by that much, which is as if the column's entries had
/// been rounded otherwise, and the objective's allowance pays for the move.
inline void forgive_rounding(const Block& block, const Point& point, PassResult& sums) {
  const Pass pass{.alpha = &point.alpha, .scatter = Scatter::squared_rows};
  const PassResult squares = block.scan(pass, [](RowBuffer& buffer, Table<double>& /*totals*/) {
    double* weighted = buffer.weigh(buffer.evaluate(Quantity::feasible, buffer.factors()));
    for (Index at = 0; at < buffer.size(); ++at) weighted[at] *= weighted[at];
  });
  for (Index at = 0; at < sums.scattered.size(); ++at) {
    // This is at least sum_i |c_i a_i x_ij|.
    const double size = std::sqrt(static_cast<double>(block.rows()) * squares.scattered.data()[at]);
    if (!std::isfinite(size)) continue;
    const double slack = 2 * std::numeric_limits<double>::epsilon() * size;
    sums.scattered.data()[at] = shrink(sums.scattered.data()[at], slack, slack);
    const double w = point.narrow_w != nullptr ? point.narrow_w[at] : point.w.data()[at];
    sums.totals[size_total][at % block.width()] += size * std::abs(w) / 4;
  }
}

inline Bounds certify(const Block& block, Point point, bool with_moment = false) {
  const PerLane b = stored_intercepts(block, point);
  point.b = b;
  Table<double> factors;
  if (block.problem.intercept && block.problem.provable()) {
    factors = balancing_factors(block, flows_of(block, point.alpha));
  }
  PassResult sums = measure(block, point, factors, with_moment);
  const double square = block.problem.x.summary().square_sum / static_cast<double>(block.rows());
  if (block.problem.provable() && !sums.scattered.empty() && square > tuning::huge_row_square)
    forgive_rounding(block, point, sums);
  return bounds_from(block, point, sums);
}

}  // namespace dfsdca
