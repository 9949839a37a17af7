// Starting from given weights, such as those of an earlier model with another penalty or other
// data.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "dfsdca/linear/state/iterate.hpp"

namespace dfsdca {

/// Copies this block's outputs from one of the caller's arrays, which has this many rows. Lanes
/// that are switched off get zeros. Throws std::invalid_argument for a value that is not finite.
inline Table<double> read_lanes(const Block& block, std::span<const double> from, Index rows) {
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

/// Reads this block's starting point from the caller's model. If the model has no pseudo-duals,
/// they become -l'(z). If it has, they are made feasible, since the targets may have changed.
///
/// `b` gives the intercepts to use where the caller's do not apply: without an intercept, in lanes
/// that are switched off, and in lanes whose earlier target was constant.
inline Snapshot read_model(const Block& block, const LinearModel& from, std::span<const double> b) {
  const bool has_alpha = from.start == Start::from_both;
  Snapshot model{read_lanes(block, from.weights, block.columns()),
                 {b.begin(), b.end()},
                 MixedTable(has_alpha ? 0 : block.rows(), block.width(), false)};
  for (Index at = 0; at < model.w.size() && block.problem.penalty.positive; ++at)
    model.w.data()[at] = std::max(model.w.data()[at], 0.0);
  const Table<double> intercepts = read_lanes(block, from.intercepts, 1);
  for (Index k = 0; k < block.width() && block.problem.intercept; ++k) {
    const bool was_constant =
        std::abs(intercepts[0][k]) == certain_score ||
        (block.traits().link == Link::log && intercepts[0][k] < -certain_score);
    if (block.targets.is_on(k) && !was_constant)
      model.b[k] =
          block.problem.origin.from_caller(intercepts[0][k], block.targets.range().first + k,
                                           [&](Index j) { return model.w[j][k]; });
  }
  if (has_alpha) model.alpha.doubles = read_lanes(block, from.alpha, block.rows());
  if (has_alpha && !block.traits().convex) return model;

  Pass pass{.alpha = &model.alpha, .intercept = model.b};
  if (!has_alpha) pass.w = {.u = model.w.data(), .width = block.width()};
  block.scan(pass, [&](RowBuffer& buffer, Table<double>& /*totals*/) {
    const double* x =
        buffer.evaluate(has_alpha ? Quantity::feasible : Quantity::proximal, buffer.scratch());
    double* a = model.alpha.doubles[buffer.rows.first];
    for (Index at = 0; at < buffer.size(); ++at) a[at] = buffer.c()[at] > 0 ? x[at] : 0;
  });
  return model;
}

/// Restores the invariants of an Iterate after move_to(), by recomputing u from alpha.
///
/// Each group's alpha is first scaled by the factor between 0 and 1 that best reproduces the
/// weights, which matters when the penalty has changed. With `add_proximal_term`, a new proximal
/// term is centred on the weights first, so that they change little. `use_smoothness` is as in
/// Iterate::precondition.
inline void reconcile(Iterate& iterate, bool add_proximal_term, bool use_smoothness) {
  const Block& block = iterate.block;
  ProximalTerm& proximal = iterate.proximal;
  Table<double>& u = iterate.u.doubles;
  if (add_proximal_term) iterate.precondition(use_smoothness);
  PassResult sums = iterate.dual_sums();
  Table<double>& v = sums.scattered;

  // At an optimum, v is a subgradient of the penalty at w. The factor is the least-squares fit of v
  // to that subgradient, weighted by the metric.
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
  for (Table<double>* table : {&v, &iterate.alpha.doubles, &sums.totals}) {
    for (Index i = 0; i < table->rows(); ++i) {
      for (Index k = 0; k < width; ++k) (*table)[i][k] *= scale[k];
    }
  }
  proximal.join(v, u);
  for (Index k = 0; k < width; ++k) {
    iterate.intercept.set(k, iterate.intercept.values()[k], sums.totals[0][k]);
  }
}

}  // namespace dfsdca
