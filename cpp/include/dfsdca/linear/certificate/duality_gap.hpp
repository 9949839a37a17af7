// The duality gap, which proves how near the optimum a point is.
//
// Take any feasible pseudo-duals a, with sum_i c_i a_i = 0 if there is an intercept, and let
// v = sum_i c_i a_i x_i. The optimum F* of the objective then satisfies
//
//   F* >= D(a) = -sum_i c_i l*(-a_i) - sum_j shrink(v_j, l1)^2 / (2 l2),
//
// so F(w, b) - D(a) bounds the error. The steps never use this dual; only the proof does. It is
// computed in doubles from X, the weights and a, with an allowance for rounding.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "dfsdca/linear/certificate/feature_totals.hpp"
#include "dfsdca/linear/certificate/row_totals.hpp"

namespace dfsdca {

/// The allowance for rounding in a gap, as a share of the size of the terms that were added up.
inline constexpr double gap_rounding = 16 * std::numeric_limits<double>::epsilon();

/// The result of a certificate. Each vector has an entry for each group of lanes.
struct Bounds {
  PerLane objective;     ///< The objective F, which is a sum and not a mean.
  PerLane gap;           ///< The duality gap divided by F, or NaN if the problem has none.
  PerLane gradient;      ///< The norm of the shortest subgradient, or NaN if there is a gap.
  double moment = 0;     ///< The sum of moment_total over the lanes.
  double unsettled = 0;  ///< The sum of unsettled_total over the lanes.
};

/// Returns the relative duality gap of group g, whose objective is given. It is at most 1, because
/// no loss or penalty is negative and so zero is always a lower bound.
inline double relative_gap(const Block& block, Index g, const Point& point, double objective,
                           const Table<double>& row_totals, const Table<double>& feature_totals) {
  const Penalty& penalty = block.problem.penalty;
  const auto total = [&](const double* line) { return block.total(g, line); };
  if (objective == 0) return 0;
  // A loss can overflow at finite weights. That is not divergence, as further steps may mend it.
  if (std::isinf(objective) && std::isfinite(total(feature_totals[penalty_total]))) return 1;

  double largest = 0;
  double imbalance = 0;  // This is |b sum c a|, which balancing leaves at the level of rounding.
  for (Index k = block.lanes(g).first; k < block.lanes(g).last; ++k) {
    largest = std::max(largest, feature_totals[largest_v][k]);
    if (block.problem.intercept) imbalance += std::abs(point.b[k] * row_totals[alpha_total][k]);
  }
  const double loss_part = -total(row_totals[conjugate_total]) - imbalance;
  double lower = 0;
  if (penalty.l2 > 0) {
    lower = max(lower, loss_part - total(feature_totals[square_total]) / (2 * penalty.l2));
  }
  if (penalty.l1 > 0) {
    // Scaling a by s = l1 / max |v_j| makes the last term of D(a) zero. By convexity l*(-s a) <= s
    // l*(-a), so s times the first term is a lower bound too.
    lower = max(lower, loss_part * penalty.l1 / std::max(largest, penalty.l1));
  }
  const double rounding =
      gap_rounding * (objective + total(row_totals[size_total])) + point.drift * objective;
  return min((max(objective - lower, 0) + rounding) / objective, 1);
}

/// Completes a certificate from the sums of measure_rows(). It reads no rows.
inline Bounds bounds_from(const Block& block, const Point& point, const PassResult& sums) {
  const Table<double> feature_totals = measure_features(block, point, sums.scattered);
  Bounds bounds;
  for (Index g = 0; g < block.groups(); ++g) {
    const auto total = [&](const double* line) { return block.total(g, line); };
    const double objective = total(sums.totals[loss_total]) + total(feature_totals[penalty_total]);
    bounds.objective.push_back(objective);
    if (block.problem.has_duality_gap()) {
      bounds.gap.push_back(relative_gap(block, g, point, objective, sums.totals, feature_totals));
      bounds.gradient.push_back(not_a_number);
    } else {
      double intercept_square = 0;  // The squared gradient with respect to the intercepts.
      for (Index k = block.lanes(g).first; k < block.lanes(g).last && block.problem.intercept;
           ++k) {
        intercept_square += sums.totals[alpha_total][k] * sums.totals[alpha_total][k];
      }
      bounds.gap.push_back(not_a_number);
      bounds.gradient.push_back(std::sqrt(total(feature_totals[square_total]) + intercept_square));
    }
    bounds.unsettled += total(sums.totals[unsettled_total]);
    bounds.moment += total(sums.totals[moment_total]);
  }
  return bounds;
}

/// Returns the point's intercepts with the rounding that they will get when they are converted from
/// the centred problem to the caller's.
inline PerLane stored_intercepts(const Block& block, const Point& point) {
  PerLane b(point.b.begin(), point.b.end());
  for (Index k = 0; k < block.targets.range().size(); ++k) {
    b[k] = block.problem.origin.as_stored(b[k], block.targets.range().first + k, [&](Index j) {
      return point.float_w != nullptr ? point.float_w[j * block.width() + k] : point.w[j][k];
    });
  }
  return b;
}

/// Moves each v_j toward zero by as much as its own rounding error, and charges the move to
/// size_total. In a column of huge numbers, such as times in nanoseconds, that error alone would
/// ruin the bound. The result is the bound for a matrix whose entries differ from X's in their last
/// digits.
inline void allow_for_rounding_of_v(const Block& block, const Point& point, PassResult& sums) {
  const Pass pass{.alpha = &point.alpha, .scatter = Scatter::squared_rows};
  const PassResult squares = block.scan(pass, [](RowBuffer& buffer, Table<double>& /*totals*/) {
    double* weighted = buffer.weigh(buffer.evaluate(Quantity::feasible, buffer.factors()));
    for (Index at = 0; at < buffer.size(); ++at) weighted[at] *= weighted[at];
  });
  for (Index at = 0; at < sums.scattered.size(); ++at) {
    // By the Cauchy-Schwarz inequality, this is at least sum_i |c_i a_i x_ij|.
    const double size = std::sqrt(static_cast<double>(block.rows()) * squares.scattered.data()[at]);
    if (!std::isfinite(size)) continue;
    const double slack = 2 * std::numeric_limits<double>::epsilon() * size;
    sums.scattered.data()[at] = shrink(sums.scattered.data()[at], slack, slack);
    const double w = point.float_w != nullptr ? point.float_w[at] : point.w.data()[at];
    sums.totals[size_total][at % block.width()] += size * std::abs(w) / 4;
  }
}

/// Returns the objective of each group at the point, and its gap or else the norm of its gradient.
/// The pseudo-duals need not be feasible, balanced or related to the weights. It makes one pass
/// over X, and a second if X holds huge numbers.
inline Bounds compute_bounds(const Block& block, Point point, bool with_moment = false) {
  const PerLane b = stored_intercepts(block, point);
  point.b = b;
  Table<double> factors;
  if (block.problem.intercept && block.problem.has_duality_gap()) {
    factors = balancing_factors(block, flows_of(block, point.alpha));
  }
  PassResult sums = measure_rows(block, point, factors, with_moment);
  const double square = block.problem.x.summary().square_sum / static_cast<double>(block.rows());
  if (block.problem.has_duality_gap() && !sums.scattered.empty() &&
      square > tuning::huge_row_square)
    allow_for_rounding_of_v(block, point, sums);
  return bounds_from(block, point, sums);
}

}  // namespace dfsdca
