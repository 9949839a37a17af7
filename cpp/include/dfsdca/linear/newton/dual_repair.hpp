// Better pseudo-duals for a certificate, where a few columns are far larger than the rest.
//
// The lower bound needs v_j = sum_i c_i a_i x_ij to match the penalty's slope at w_j. In a column
// of raw amounts, a tiny error in a is enough to spoil that. With a kinked loss such errors die
// slowly, so the gap can stay near 1 long after the weights have converged.
//
// The repair removes the mismatch in those columns and in the intercept's, by the least change
// da_i = s_i x_i . theta. The slack s_i is the distance from a_i to the nearest end of its straight
// piece of the conjugate. Only rows on a kink have any, and moving them costs the bound nothing to
// first order. Any pseudo-duals give a true bound, so a poor repair can do no harm.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "dfsdca/linear/newton/gram.hpp"
#include "dfsdca/linear/state/iterate.hpp"

namespace dfsdca {

/// Returns the few columns, if there are any, whose proximal terms in this lane are far stronger
/// than those of all the others.
inline std::vector<Index> dominant_columns(const Iterate& iterate, Index lane) {
  const Block& block = iterate.block;
  std::vector<Index> columns;
  if (block.columns() <= tuning::most_repaired_columns) return columns;
  const auto metric = [&](Index j) { return iterate.proximal.metric(j * block.width() + lane); };
  std::vector<double> metrics(block.columns());
  for (Index j = 0; j < block.columns(); ++j) metrics[j] = metric(j);
  const auto ordinary = metrics.begin() + tuning::most_repaired_columns;
  std::nth_element(metrics.begin(), ordinary, metrics.end());
  for (Index j = 0; j < block.columns(); ++j) {
    if (tuning::dominant_column_ratio * metric(j) < *ordinary) columns.push_back(j);
  }
  return columns;
}

/// The slack s of each row and lane, and the same times the sample weight.
struct Slacks {
  Table<double> plain;
  Table<double> weighted;
};

inline Slacks slacks_of(const Block& block, const MixedTable& alpha) {
  Slacks found{Table<double>(block.rows(), block.width()),
               Table<double>(block.rows(), block.width())};
  const bool bends_at_zero = block.traits().insensitivity > 0;
  block.scan({.alpha = &alpha}, [&](RowBuffer& buffer, Table<double>& /*totals*/) {
    const double* a = alpha.doubles[buffer.rows.first];
    std::fill_n(buffer.a(), buffer.size(), -infinity);
    const double* low = buffer.evaluate(Quantity::feasible, buffer.scratch());
    std::fill_n(buffer.a(), buffer.size(), infinity);
    const double* high = buffer.evaluate(Quantity::feasible, buffer.factors());
    for (Index at = 0; at < buffer.size(); ++at) {
      double slack = max(min(a[at] - low[at], high[at] - a[at]), 0);
      if (bends_at_zero) slack = min(slack, std::abs(a[at]));
      found.plain[buffer.rows.first][at] = slack;
      found.weighted[buffer.rows.first][at] = buffer.c()[at] * slack;
    }
  });
  return found;
}

/// Repairs one lane of the model's pseudo-duals on these columns. `sums` is from dual_sums().
inline void repair_lane(const Block& block, Index lane, const std::vector<Index>& columns,
                        const PassResult& sums, const Slacks& slacks, Snapshot& model) {
  const LinearProblem& problem = block.problem;
  const Index count = std::ssize(columns);
  std::vector<Index> place(block.columns(), -1);
  Eigen::VectorXd mismatch(count + 1);
  for (Index at = 0; at < count; ++at) {
    const Index j = columns[at];
    const double v = sums.scattered[j][lane];
    place[j] = at;
    mismatch[at] = problem.penalty.slope(model.w[j][lane], v) - v;
  }
  mismatch[count] = problem.intercept ? -sums.totals[0][lane] : 0;
  const auto row = [&](Index i, double* tail) {
    *tail = problem.intercept ? 1 : 0;
    return slacks.weighted[i][lane];
  };
  const Eigen::VectorXd solved =
      CholeskyFactors(weighted_gram(problem.x, block.interrupt, place, count + 1, 1, row))
          .solve(mismatch);

  std::vector<double> theta(block.columns(), 0);
  for (Index at = 0; at < count; ++at) theta[columns[at]] = solved[at];
  std::vector<double> scores(block.rows());
  problem.x.predict({0, block.rows()}, theta.data(), 1, scores.data());
  for (Index i = 0; i < block.rows(); ++i) {
    const double share = scores[i] + solved[count];
    if (std::abs(share) <= 1) model.alpha.doubles[i][lane] += slacks.plain[i][lane] * share;
  }
}

/// Returns a copy of the iterate with repaired pseudo-duals, or nothing if no repair applies.
inline std::optional<Snapshot> with_repaired_duals(const Iterate& iterate) {
  const Block& block = iterate.block;
  if (!block.traits().has_kink() || !block.problem.has_duality_gap() ||
      !iterate.proximal.active() || !block.problem.x.can_copy_rows())
    return std::nullopt;
  std::optional<Snapshot> model;
  PassResult sums;
  Slacks slacks;
  for (Index lane = 0; lane < block.targets.range().size(); ++lane) {
    const std::vector<Index> columns = dominant_columns(iterate, lane);
    if (columns.empty() || !block.targets.is_on(lane)) continue;
    if (!model) {
      model = iterate.snapshot();
      sums = iterate.dual_sums();
      slacks = slacks_of(block, model->alpha);
    }
    repair_lane(block, lane, columns, sums, slacks, *model);
  }
  return model;
}

}  // namespace dfsdca
