// Starting from given weights: an earlier model's, which may have had another penalty or other
// data.
#pragma once

#include <algorithm>
#include <utility>

#include "dfsdca/linear/iterate.hpp"

namespace dfsdca {

/// This block's lanes of one of the caller's arrays.
inline Table<double> gather(const Block& block, std::span<const double> from, Index rows) {
  const Range outputs = block.targets.range();
  Table<double> table(rows, block.width());
  for (Index i = 0; i < rows; ++i) {
    for (Index k = 0; k < outputs.size(); ++k) {
      const double x = from[i * block.problem.targets.outputs + outputs.first + k];
      require(std::isfinite(x), "the starting point is not finite");
      table[i][k] = block.targets.is_on(k) ? x : 0;
    }
  }
  return table;
}

/// The caller's model. Pseudo-duals that it lacks become -l'(z), and the rest are made feasible,
/// since the targets may have changed. `b` gives the intercepts of lanes that are switched off.
inline Snapshot read_model(const Block& block, const LinearModel& from, std::span<const double> b) {
  const bool has_alpha = from.start == Start::from_both;
  Snapshot model{gather(block, from.weights, block.columns()),
                 {b.begin(), b.end()},
                 MixedTable(has_alpha ? 0 : block.rows(), block.width(), false)};
  for (Index at = 0; at < model.w.size() && block.problem.penalty.positive; ++at)
    model.w.data()[at] = std::max(model.w.data()[at], 0.0);
  const Table<double> intercepts = gather(block, from.intercepts, 1);
  for (Index k = 0; k < block.width() && block.problem.intercept; ++k) {
    if (block.targets.is_on(k) && std::abs(intercepts[0][k]) != certain_score)
      model.b[k] =
          block.problem.origin.from_caller(intercepts[0][k], block.targets.range().first + k,
                                           [&](Index j) { return model.w[j][k]; });
  }
  if (has_alpha) model.alpha.wide = gather(block, from.alpha, block.rows());
  if (has_alpha && !block.traits().convex) return model;

  Pass pass{.alpha = &model.alpha, .intercept = model.b};
  if (!has_alpha) pass.w = {.u = model.w.data(), .width = block.width()};
  block.scan(pass, [&](RowBuffer& buffer, Table<double>& /*totals*/) {
    const double* x =
        buffer.evaluate(has_alpha ? Quantity::feasible : Quantity::proximal, buffer.scratch());
    double* a = model.alpha.wide[buffer.rows.first];
    for (Index at = 0; at < buffer.size(); ++at) a[at] = buffer.c()[at] > 0 ? x[at] : 0;
  });
  return model;
}

/// Restores the tie between the weights and alpha after Iterate::adopt. Alpha is first scaled to
/// reproduce the weights as well as it can, which matters when the penalty has changed.
/// With `centred`, a new proximal term has the adopted weights for its centres.
inline void reconcile(Iterate& iterate, bool centred, bool use_smoothness) {
  const Block& block = iterate.block;
  ProximalTerm& proximal = iterate.proximal;
  Table<double>& u = iterate.u.wide;
  if (centred) iterate.precondition(use_smoothness);
  PassResult sums = iterate.dual_sums();
  Table<double>& v = sums.scattered;

  const Index width = block.width();
  PerLane agreement(width, 0);
  PerLane squares(width, 0);
  for (Index j = 0; j < block.columns(); ++j) {
    for (Index k = 0; k < width; ++k) {
      const Index at = j * width + k;
      const double m = proximal.active() ? proximal.metric(at) : 1;
      agreement[k] += m * v[j][k] * block.problem.penalty.slope(proximal.weight(u, at), v[j][k]);
      squares[k] += m * v[j][k] * v[j][k];
    }
  }
  PerLane scale(width, 0);
  for (Index g = 0; g < block.groups(); ++g) {
    const double best =
        block.total(g, agreement.data()) / (block.total(g, squares.data()) + 1e-300);
    std::fill_n(&scale[block.lanes(g).first], block.lanes(g).size(), std::clamp(best, 0.0, 1.0));
  }
  for (Table<double>* table : {&v, &iterate.alpha.wide, &sums.totals}) {
    for (Index i = 0; i < table->rows(); ++i) {
      for (Index k = 0; k < width; ++k) (*table)[i][k] *= scale[k];
    }
  }
  proximal.join(v, u);
  for (Index k = 0; k < width; ++k) {
    iterate.intercept.place(k, iterate.intercept.values()[k], sums.totals[0][k]);
  }
}

}  // namespace dfsdca
