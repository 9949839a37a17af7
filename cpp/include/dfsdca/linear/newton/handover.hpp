// When and how Newton's method (newton.hpp) takes over from sweeps that are crawling.
#pragma once

#include <algorithm>

#include "dfsdca/linear/iterate.hpp"
#include "dfsdca/linear/newton/newton.hpp"
#include "dfsdca/solver/options.hpp"

namespace dfsdca {

/// The epoch by which the sweeps have cost about as much as Newton's method would. Infinite if the
/// Hessian is too large.
inline double newton_epoch(const Block& block, const Options& options) {
  if (options.acceleration == Acceleration::off || options.step != Step::curvature ||
      options.tol == 0)
    return infinity;
  const Index classes = block.lanes(0).size();
  if ((block.columns() + 1) * classes > 2048) return infinity;
  // Both in nanoseconds, roughly. Measured time would make results differ from run to run.
  const double newton =
      Newton::cost(block.rows(), block.columns(), classes) * static_cast<double>(block.groups());
  const Index passes = 1 + block.width() / 4;
  const auto epoch = static_cast<double>(40 * block.rows() + block.problem.x.stored() * passes);
  const double even = std::max(24.0, newton / epoch);
  // If the epochs would run out first, a few seconds are better than a warning.
  return newton < 2e9 ? std::min(even, std::max(100.0, static_cast<double>(options.max_epochs) / 2))
                      : even;
}

/// Improves group g of `model` until error(bounds) <= tol, keeping the best round.
template <class Error>
void solve_by_newton(const Block& block, Index g, Snapshot& model, const PerLane& null_scores,
                     double tol, const Error& error) {
  using Map = Eigen::Map<Newton::Matrix>;
  const Index first = block.lanes(g).first;
  const Index output = block.targets.range().first + first;
  const Block group = block.traits().coupled
                          ? block
                          : Block(block.problem, {output, output + 1}, 1, block.interrupt);
  const Index d = block.columns();
  const Index width = group.width();
  auto w = Map(model.w.data(), d, block.width()).middleCols(first, width);
  auto b = Map(model.b.data(), 1, block.width()).middleCols(first, width);
  auto a = Map(model.alpha.wide.data(), block.rows(), block.width()).middleCols(first, width);

  Snapshot trial{Table<double>(d, width), PerLane(width), MixedTable(block.rows(), width, false)};
  const auto judge = [&](const Newton::Matrix& theta, const Newton::Matrix& alpha) {
    Map(trial.w.data(), d, width) = theta.topRows(d);
    Map(trial.b.data(), 1, width) = theta.row(d);
    Map(trial.alpha.wide.data(), block.rows(), width) = alpha;
    return certify(group, trial.point());
  };
  Newton::Matrix theta(d + 1, width);
  theta.topRows(d) = w;
  theta.row(d) = b;
  Bounds best = judge(theta, a);
  if (error(best) <= tol) return;
  Newton::Matrix alpha = a;
  if (best.gap[0] > 0.9 || !std::isfinite(best.objective[0])) {  // Nothing here is worth keeping.
    theta.setZero();
    alpha.setZero();
    for (Index k = 0; k < width; ++k) theta(d, k) = null_scores[first + k];
  }

  Newton newton(group, theta, alpha);
  for (Index round = 0, steps = 0; round < 40 && steps < 800 && error(best) > tol; ++round) {
    const Index took = newton.round();
    steps += took;
    theta = newton.theta();
    const Bounds found = judge(theta, newton.alpha());
    const bool better = block.problem.provable()
                            ? error(found) < error(best) ||
                                  (error(best) == 1 && found.objective[0] < best.objective[0])
                            : found.objective[0] <= best.objective[0] * (1 + 1e-12);
    if (!better) continue;
    best = found;
    w = theta.topRows(d);
    b = theta.row(d);
    a = newton.alpha();
  }
}

}  // namespace dfsdca
