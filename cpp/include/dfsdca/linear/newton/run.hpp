// Runs Newton's method on one group of a block's lanes, and certifies each of its steps.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>

#include "dfsdca/linear/certificate/duality_gap.hpp"
#include "dfsdca/linear/newton/newton.hpp"

namespace dfsdca {

/// One run of Newton's method, which can be paused when its budget is spent. It cannot be copied or
/// moved, because its members refer to each other.
class NewtonRun {
 public:
  /// Turns the bounds of the one group into the error that the tolerance limits.
  using Error = std::function<double(const Bounds&)>;

  /// Prepares a run on group g of the block, which must outlive it.
  NewtonRun(const Block& block, Index g)
      : whole_(block),
        index_(g),
        first_(block.lanes(g).first),
        group_(block.traits().coupled ? block : single_output(block, first_)) {}
  NewtonRun(const NewtonRun&) = delete;
  NewtonRun& operator=(const NewtonRun&) = delete;
  ~NewtonRun() = default;

  Index group() const { return index_; }

  /// Improves the group's lanes of `model` until error(bounds) <= tol or no more can be gained, and
  /// leaves the best point there. `null_scores` holds the intercepts of the null model w = 0.
  ///
  /// Returns false if it spent its `budget` of nanoseconds first. Another call then carries on from
  /// where this one stopped.
  bool run(Snapshot& model, const PerLane& null_scores, double tol, double budget,
           const Error& error) {
    const Index d = group_.columns();
    auto w = Map(model.w.data(), d, whole_.width()).middleCols(first_, group_.width());
    auto b = Map(model.b.data(), 1, whole_.width()).middleCols(first_, group_.width());
    auto a = Map(model.alpha.doubles.data(), whole_.rows(), whole_.width())
                 .middleCols(first_, group_.width());
    LaneMatrix theta(d + 1, group_.width());
    theta << w, b;
    Bounds best = certify_trial(theta, a);
    if (error(best) <= tol) return true;
    Bounds found = best;
    if (!newton_) {
      LaneMatrix null_theta = LaneMatrix::Zero(d + 1, group_.width());
      for (Index k = 0; k < group_.width(); ++k) null_theta(d, k) = null_scores[first_ + k];
      const Bounds at_null =
          certify_trial(null_theta, LaneMatrix::Zero(group_.rows(), group_.width()));
      // If the sweeps have left nothing worth keeping, the null model is the better start.
      if (best.gap[0] > tuning::worthless_gap || !(best.objective[0] <= at_null.objective[0])) {
        theta = null_theta;
        found = at_null;
      }
      newton_.emplace(group_, theta, found.objective[0], std::min(error(found), 1.0));
    }

    Newton& newton = *newton_;
    newton.allow(budget);
    // The barriers of a kinked penalty are driven lower than the gap needs, which makes more of the
    // weights exactly zero.
    const double barrier_goal =
        group_.problem.penalty.has_kink() ? tuning::last_barrier * tol : infinity;
    while (steps_++ < tuning::most_newton_steps) {
      if (newton.exhausted()) return error(best) <= tol;
      const bool gaining = newton.step(std::min(best.objective[0], found.objective[0]));
      theta = newton.theta(/*sparsest=*/true);
      found = certify_trial(theta, newton.alpha());
      const bool finished =
          error(found) <= tol && !(newton.complementarity() > barrier_goal * found.objective[0]);
      if (!(error(found) <= tol) && group_.problem.penalty.l1 > 0) {
        theta = newton.theta(/*sparsest=*/false);
        found = certify_trial(theta, newton.alpha());
      }
      if (error(found) <= tol || is_better(found, best, error)) {
        best = found;
        w = theta.topRows(d);
        b = theta.row(d);
        a = newton.alpha();
      }
      if (finished || !gaining) break;
    }
    return true;
  }

 private:
  using Map = Eigen::Map<LaneMatrix>;

  /// Returns a block of one lane, for the output that is in this lane of `block`.
  static Block single_output(const Block& block, Index lane) {
    const Index output = block.targets.range().first + lane;
    return {block.problem, {output, output + 1}, 1, block.interrupt};
  }

  /// Returns the certificate of these weights, intercepts and pseudo-duals.
  Bounds certify_trial(const LaneMatrix& theta, const LaneMatrix& alpha) const {
    const Index d = group_.columns();
    const Index width = group_.width();
    Snapshot trial{Table<double>(d, width), PerLane(width),
                   MixedTable(group_.rows(), width, false)};
    Map(trial.w.data(), d, width) = theta.topRows(d);
    Map(trial.b.data(), 1, width) = theta.row(d);
    Map(trial.alpha.doubles.data(), group_.rows(), width) = alpha;
    return compute_bounds(group_, trial.point());
  }

  /// Whether `found` should replace `best`. A gap near 1 says little, so there the objective
  /// decides.
  bool is_better(const Bounds& found, const Bounds& best, const Error& error) const {
    if (group_.problem.has_duality_gap() &&
        std::min(error(found), error(best)) < tuning::informative_gap)
      return error(found) < error(best);
    return !(found.objective[0] > best.objective[0] * (1 + 1e-12)) &&
           std::isfinite(found.objective[0]);
  }

  const Block& whole_;
  Index index_;  ///< The group's number in the whole block.
  Index first_;  ///< The group's first lane.
  Block group_;  ///< A block that holds only this group.
  std::optional<Newton> newton_;
  int steps_ = 0;
};

}  // namespace dfsdca
