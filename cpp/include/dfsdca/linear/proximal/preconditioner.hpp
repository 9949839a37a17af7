// The diagonal preconditioner l2 + kappa_j = max(l2, t H_j): the Hessian's diagonal H, and t.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "dfsdca/linear/block.hpp"

namespace dfsdca {

/// c h for a buffer with pseudo-duals and scores, as its factors. While a lags far behind -l'(z),
/// either alone can understate the curvature to come, so it is taken between them.
inline const double* expected_curvature(RowBuffer& buffer, bool use_smoothness) {
  double* h = buffer.factors();
  if (use_smoothness) {
    std::fill_n(h, buffer.size(), buffer.loss().traits().smoothness);
  } else {
    if (std::isfinite(buffer.loss().traits().smoothness)) {  // Else one wild score would swamp all.
      const double* slope = buffer.evaluate(Quantity::derivative, buffer.scratch());
      for (Index k = 0; k < buffer.size(); ++k) buffer.a()[k] = 0.5 * (buffer.a()[k] - slope[k]);
    }
    buffer.evaluate(Quantity::curvature, h);
  }
  return buffer.weigh(h);
}

/// The curvature of a block at one point.
struct Curvature {
  std::vector<SweepSums> sums;  ///< What a sweep would find.
  Table<double> diagonal;       ///< H_j = sum_i c_i h_i x_ij^2, if the pass scatters squared rows.
};

inline Curvature measure_curvature(const Block& block, Pass pass, bool use_smoothness) {
  pass.totals = 3;
  PassResult result = block.scan(pass, [&](RowBuffer& buffer, Table<double>& totals) {
    const double* h = expected_curvature(buffer, use_smoothness);
    const double* q = buffer.q();
    buffer.add_up(totals[0], [&](Index at) { return h[at]; });
    buffer.add_up(totals[1], [&](Index at) { return h[at] * h[at]; });
    buffer.add_up(totals[2], [&](Index at) { return h[at] * q[at]; });
  });
  const Table<double>& totals = result.totals;
  Curvature found{{}, std::move(result.scattered)};
  for (Index k = 0; k < block.width(); ++k) {
    found.sums.push_back(
        {.curvature = totals[0][k], .squares = totals[1][k], .stiffness = totals[2][k]});
  }
  return found;
}

/// t, by bisection. The rows' stiffnesses sum to sum_j H_j / (l2 + kappa_j), which falls as t
/// grows.
///
/// Under a `ridge` penalty t is at most `ridge_cap`. Otherwise nothing would pull back a weight
/// that overshoots while the sweeps lag, and the iterates would run away.
inline double preconditioner_scale(const std::vector<double>& diagonal, double l2, bool ridge,
                                   double ridge_cap, double rows) {
  double high = ridge ? ridge_cap : 100;
  double low = l2 > 0 ? 1e-20 : 1e-10;
  for (int halvings = 0; halvings < 9; ++halvings) {
    const double t = std::sqrt(low * high);
    double held = 0;  // About how many features have a centre.
    for (const double h : diagonal) held += min(t * h / l2, 1);
    const bool too_stiff = held / t > tuning::target_stiffness * rows;
    (too_stiff ? low : high) = t;
  }
  return high;
}

}  // namespace dfsdca
