// Ridge regression by the normal equations. When X has few columns and many rows, one pass for its
// Gram matrix gives the exact solution at less cost than the sweeps.
#pragma once

#include <Eigen/Core>
#include <numeric>
#include <vector>

#include "dfsdca/linear/newton/costs.hpp"
#include "dfsdca/linear/newton/gram.hpp"
#include "dfsdca/linear/problem/point.hpp"

namespace dfsdca {

/// Whether all outputs have the same sample weights, and so the same Gram matrix.
inline bool has_shared_weights(const Block& block) {
  return std::ssize(block.problem.targets.weights) <= block.rows();
}

/// Whether the block is a ridge regression whose normal equations cost less than a few sweeps.
inline bool suits_normal_equations(const Block& block) {
  const auto grams = static_cast<double>(has_shared_weights(block) ? 1 : block.groups());
  return block.traits().is_least_squares && !block.problem.penalty.has_kink() &&
         block.problem.has_duality_gap() && block.rows() > 2 * block.columns() &&
         grams * (gram_cost(block, block.columns() + 1) + cholesky_cost(block.columns() + 1)) <
             tuning::normal_equations_cost * pass_cost(block);
}

/// Returns the solution and its pseudo-duals. `b` holds the intercepts of the null model. The
/// targets are taken relative to them, and lanes that are switched off keep them.
inline Snapshot solve_normal_equations(const Block& block, const PerLane& b) {
  const Index d = block.columns();
  const Index outputs = block.groups();
  const Targets& targets = block.problem.targets;
  Snapshot model{Table<double>(d, block.width()), b,
                 MixedTable(block.rows(), block.width(), false)};
  std::vector<Index> place(d);
  std::iota(place.begin(), place.end(), Index{0});
  const Index together = has_shared_weights(block) ? outputs : 1;
  for (Index first = 0; first < outputs; first += together) {
    // The intercept's constant and the targets are appended to each row, so the Gram matrix holds
    // the right-hand sides too.
    const Index output = block.targets.range().first + first;
    Eigen::MatrixXd sums = weighted_gram(
        block.problem.x, block.interrupt, place, d + 1 + together, 1 + together,
        [&](Index i, double* tail) {
          const Index at = i * targets.outputs + output;
          tail[0] = block.problem.intercept ? 1 : 0;
          for (Index k = 0; k < together; ++k) tail[1 + k] = targets.values[at + k] - b[first + k];
          return targets.weights.empty() ? 1 : targets.weights[has_shared_weights(block) ? i : at];
        });
    sums.diagonal().head(d).array() += block.problem.penalty.l2;
    if (!block.problem.intercept) sums(d, d) = 1;
    const CholeskyFactors factors(sums.topLeftCorner(d + 1, d + 1));
    for (Index k = first; k < first + together; ++k) {
      if (!block.targets.is_on(k)) continue;
      const Eigen::VectorXd theta = factors.solve(sums.row(d + 1 + k - first).head(d + 1));
      for (Index j = 0; j < d; ++j) model.w[j][k] = theta[j];
      model.b[k] += theta[d];
    }
  }
  const Pass scores{.w = {.u = model.w.data(), .width = block.width()}, .intercept = model.b};
  block.scan(scores, [&](RowBuffer& buffer, Table<double>& /*totals*/) {
    double* a = model.alpha.doubles[buffer.rows.first];
    for (Index at = 0; at < buffer.size(); ++at)
      a[at] = buffer.c()[at] > 0 ? buffer.y()[at] - buffer.z()[at] : 0;
  });
  return model;
}

}  // namespace dfsdca
