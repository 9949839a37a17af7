// When and how Newton's method (newton.hpp) takes over from sweeps that are crawling.
#pragma once

#include <algorithm>
#include <cmath>

#include "dfsdca/linear/iterate.hpp"
#include "dfsdca/linear/newton/newton.hpp"
#include "dfsdca/solver/options.hpp"

namespace dfsdca {

/// Whether the options leave the method to the solver.
inline bool allows_newton(const Options& options) {
  return options.acceleration != Acceleration::off && options.step == Step::curvature &&
         options.tol > 0 && static_cast<double>(options.max_epochs) > tuning::earliest_newton;
}

/// Newton's method is due when the sweeps have cost about what it would, or look set to.
class Handover {
 public:
  Handover(const Block& block, const Options& options)
      : tol_(options.tol), last_epoch_(static_cast<double>(options.max_epochs)) {
    if (!allows_newton(options)) return;
    const Index classes = block.lanes(0).size();
    const double step =
        static_cast<double>(block.groups() * classes) * gram_cost(block, block.columns() + 1);
    cost_ = std::clamp(tuning::expected_newton_steps * step / pass_cost(block),
                       tuning::earliest_newton, tuning::latest_newton);
    earliest_ = std::max(tuning::earliest_newton, cost_ / 5);
  }

  /// Call with each certificate's error, until it is true.
  bool due(double epochs, double error) {
    if (epochs >= last_epoch_) return error > tol_ && cost_ < infinity;
    const double rate = std::log(marked_error_ / error) / (epochs - marked_at_);
    const bool crawling = !(std::log(error / tol_) < cost_ * rate);
    if (epochs < marked_at_ + tuning::stall_epochs && epochs < cost_) return false;
    marked_at_ = epochs;
    marked_error_ = error;
    if (error <= tol_ || epochs < earliest_ || (epochs < cost_ && !crawling)) return false;
    cost_ = earliest_ = 4 * epochs;
    return true;
  }

  /// What a group may then cost, in nanoseconds. At the end, a wait is better than a warning.
  double budget(double epochs, const Block& block) const {
    const double least =
        epochs >= last_epoch_ ? tuning::last_newton_budget * epochs : tuning::least_newton_budget;
    const auto groups = static_cast<double>(block.groups());
    return std::max(least, tuning::newton_budget * epochs * pass_cost(block)) / std::sqrt(groups);
  }

 private:
  double tol_;
  double last_epoch_;
  double cost_ = infinity;  ///< In epochs.
  double earliest_ = infinity;
  double marked_at_ = 0;
  double marked_error_ = infinity;
};

/// Improves group g of `model` until error(bounds) <= tol, keeping the best round.
template <class Error>
void solve_by_newton(const Block& block, Index g, Snapshot& model, const PerLane& null_scores,
                     double tol, double limit, const Error& error) {
  using Map = Eigen::Map<Lines>;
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
  const auto judge = [&](const Lines& theta, const Lines& alpha) {
    Map(trial.w.data(), d, width) = theta.topRows(d);
    Map(trial.b.data(), 1, width) = theta.row(d);
    Map(trial.alpha.wide.data(), block.rows(), width) = alpha;
    return certify(group, trial.point());
  };
  Lines theta(d + 1, width);
  theta.topRows(d) = w;
  theta.row(d) = b;
  Bounds best = judge(theta, a);
  if (error(best) <= tol) return;
  Lines alpha = a;
  if (best.gap[0] > 0.9 || !std::isfinite(best.objective[0])) {  // Nothing here is worth keeping.
    theta.setZero();
    alpha.setZero();
    for (Index k = 0; k < width; ++k) theta(d, k) = null_scores[first + k];
  }

  Newton newton(group, theta, alpha);
  double enough = std::min(tol * best.objective[0], 1e100);
  for (int round = 0;
       round < tuning::most_newton_rounds && newton.spent() < limit && error(best) > tol; ++round) {
    newton.round(enough /= 100, limit);
    theta = newton.theta();
    const Bounds found = judge(theta, newton.alpha());
    // A gap near 1 says little, so the objective decides.
    const bool better = block.problem.provable() && std::min(error(found), error(best)) < 0.5
                            ? error(found) < error(best)
                            : !(found.objective[0] > best.objective[0] * (1 + 1e-12)) &&
                                  std::isfinite(found.objective[0]);
    if (!better) continue;
    best = found;
    enough = std::min(enough, tol * best.objective[0]);
    w = theta.topRows(d);
    b = theta.row(d);
    a = newton.alpha();
  }
}

}  // namespace dfsdca
