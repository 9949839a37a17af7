// A survey of the losses' curvature, from which the anchors and the intercept's reach are sized.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "dfsdca/linear/block.hpp"

namespace dfsdca {

/// c h for a batch with pseudo-duals and scores, as its factors. While a lags far behind -l'(z),
/// either alone can understate the curvature to come, so it is taken between them.
inline const double* expected_curvature(Batch& batch, bool use_smoothness) {
  double* h = batch.factors();
  if (use_smoothness) {
    std::fill_n(h, batch.size(), batch.loss().traits().smoothness);
  } else {
    if (std::isfinite(batch.loss().traits().smoothness)) {  // Else one wild score would swamp all.
      const double* slope = batch.evaluate(Quantity::derivative, batch.scratch());
      for (Index k = 0; k < batch.size(); ++k) batch.a()[k] = 0.5 * (batch.a()[k] - slope[k]);
    }
    batch.evaluate(Quantity::curvature, h);
  }
  return batch.weigh(h);
}

/// The curvature of a block at one point.
struct Curvature {
  std::vector<Tally> tallies;  ///< What a sweep would find.
  PerLane stiff_rows;          ///< About how many rows would be stiff without anchors.
  Table<double> diagonal;      ///< H_j = sum_i c_i h_i x_ij^2, if the pass scatters squared rows.
};

inline Curvature survey_curvature(const Block& block, Pass pass, bool use_smoothness) {
  const double norm = block.problem.x.summary().square_sum / static_cast<double>(block.rows());
  const double soft = block.problem.penalty.l2 / (norm + 1e-300) + 1e-300;
  pass.totals = 4;
  PassResult result = block.scan(pass, [&](Batch& batch, Table<double>& totals) {
    const double* h = expected_curvature(batch, use_smoothness);
    const double* q = batch.q();
    batch.add_up(totals[0], [&](Index at) { return h[at]; });
    batch.add_up(totals[1], [&](Index at) { return h[at] * h[at]; });
    batch.add_up(totals[2], [&](Index at) { return h[at] * q[at]; });
    if (pass.scatter == Scatter::nothing) return;
    batch.add_up(totals[3], [&](Index at) { return h[at] / (h[at] + soft); });
  });
  const Table<double>& totals = result.totals;
  Curvature found{{}, PerLane(totals[3], totals[3] + block.width()), std::move(result.scattered)};
  for (Index k = 0; k < block.width(); ++k) {
    found.tallies.push_back(
        {.curvature = totals[0][k], .squares = totals[1][k], .stiffness = totals[2][k]});
  }
  return found;
}

}  // namespace dfsdca
