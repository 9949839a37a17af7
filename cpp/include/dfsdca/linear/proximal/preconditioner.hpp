// The ingredients of the diagonal preconditioner l2 + kappa_j = max(l2, t H_j): the diagonal H of
// the losses' Hessian, and the scale t.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "dfsdca/linear/kernels/sweep_sums.hpp"
#include "dfsdca/linear/problem/block.hpp"

namespace dfsdca {

/// Writes each row's weighted curvature c h to buffer.factors(), and returns that array. The buffer
/// must hold pseudo-duals and scores, and its pseudo-duals are overwritten. With `use_smoothness`,
/// h is the loss's smoothness constant.
///
/// While a lags far behind -l'(z), the curvature at either can be well below what the row will
/// meet, so it is taken halfway between them.
inline const double* expected_curvature(RowBuffer& buffer, bool use_smoothness) {
  double* h = buffer.factors();
  if (use_smoothness) {
    std::fill_n(h, buffer.size(), buffer.loss().traits().smoothness);
  } else {
    // If the curvature is unbounded, one extreme score would swamp the sums, so only a is used.
    if (std::isfinite(buffer.loss().traits().smoothness)) {
      const double* slope = buffer.evaluate(Quantity::derivative, buffer.scratch());
      for (Index k = 0; k < buffer.size(); ++k) buffer.a()[k] = 0.5 * (buffer.a()[k] - slope[k]);
    }
    buffer.evaluate(Quantity::curvature, h);
  }
  return buffer.weigh(h);
}

/// The curvature of a block at one point.
struct Curvature {
  std::vector<SweepSums> sums;  ///< Each lane's sums of curvature, as a sweep would find them.
  Table<double> diagonal;       ///< H_j = sum_i c_i h_i x_ij^2, if the pass scatters squared rows.
};

/// Measures the curvature in one pass, at the pseudo-duals and the weights that `pass` names.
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
        {.curvature = totals[0][k], .curvature_squares = totals[1][k], .stiffness = totals[2][k]});
  }
  return found;
}

/// Returns about the least t that brings the mean stiffness of `rows` rows down to its target. The
/// stiffnesses sum to sum_j H_j / (l2 + kappa_j), which falls as t grows, so t is found by
/// bisection on its logarithm.
///
/// Under a `ridge` penalty, t is at most `ridge_cap`. Without such a penalty no cap is safe:
/// nothing would pull back a weight that overshoots while the sweeps lag, and the iterates would
/// diverge.
inline double preconditioner_scale(const std::vector<double>& diagonal, double l2, bool ridge,
                                   double ridge_cap, double rows) {
  double high = ridge ? ridge_cap : tuning::largest_scale;
  double low = l2 > 0 ? tuning::least_scale : tuning::least_scale_without_l2;
  for (int halvings = 0; halvings < tuning::scale_halvings; ++halvings) {
    const double t = std::sqrt(low * high);
    double held = 0;  // This is t times the sum of the stiffnesses.
    for (const double h : diagonal) held += min(t * h / l2, 1);
    const bool too_stiff = held / t > tuning::target_stiffness * rows;
    if (too_stiff) {
      low = t;
    } else {
      high = t;
    }
  }
  return high;
}

}  // namespace dfsdca
