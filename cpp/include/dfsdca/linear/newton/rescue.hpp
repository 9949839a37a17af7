// Runs Newton's method on one group of a block's lanes, and certifies each of its steps.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>

#include "dfsdca/linear/iterate.hpp"
#include "dfsdca/linear/newton/newton.hpp"

namespace dfsdca {

/// It cannot be moved, as its parts refer to each other.
class Rescue {
 public:
  using Error = std::function<double(const Bounds&)>;

  Rescue(const Block& block, Index g)
      : whole_(block),
        index_(g),
        first_(block.lanes(g).first),
        group_(block.traits().coupled ? block : single_output(block, first_)) {}
  Rescue(const Rescue&) = delete;
  Rescue& operator=(const Rescue&) = delete;
  ~Rescue() = default;

  Index group() const { return index_; }

  /// Improves the group in `model` until error(bounds) <= tol, keeping the best step. False if it
  /// spent its `budget` of nanoseconds first, and another call may then carry on.
  bool run(Snapshot& model, const PerLane& null_scores, double tol, double budget,
           const Error& error) {
    const Index d = group_.columns();
    auto w = Map(model.w.data(), d, whole_.width()).middleCols(first_, group_.width());
    auto b = Map(model.b.data(), 1, whole_.width()).middleCols(first_, group_.width());
    auto a = Map(model.alpha.wide.data(), whole_.rows(), whole_.width())
                 .middleCols(first_, group_.width());
    Lines theta(d + 1, group_.width());
    theta << w, b;
    Bounds best = judge(theta, a);
    if (error(best) <= tol) return true;
    Bounds found = best;
    if (!newton_) {
      Lines null = Lines::Zero(d + 1, group_.width());
      for (Index k = 0; k < group_.width(); ++k) null(d, k) = null_scores[first_ + k];
      const Bounds at_null = judge(null, Lines::Zero(group_.rows(), group_.width()));
      // The sweeps may have left nothing worth keeping.
      if (best.gap[0] > 0.9 || !(best.objective[0] <= at_null.objective[0]))
        theta = null, found = at_null;
      newton_.emplace(group_, theta, found.objective[0], std::min(error(found), 1.0));
    }

    Newton& newton = *newton_;
    newton.allow(budget);
    // A kinked penalty's barriers go further than the gap needs, which leaves more weights zero.
    const double sharpness =
        group_.problem.penalty.kinked() ? tuning::last_barrier * tol : infinity;
    while (steps_++ < tuning::most_newton_steps) {
      if (newton.exhausted()) return error(best) <= tol;
      const bool gaining = newton.step(std::min(best.objective[0], found.objective[0]));
      found = judge(theta = newton.theta(true), newton.alpha());
      const bool finished =
          error(found) <= tol && !(newton.complementarity() > sharpness * found.objective[0]);
      if (!(error(found) <= tol) && group_.problem.penalty.l1 > 0)
        found = judge(theta = newton.theta(false), newton.alpha());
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
  using Map = Eigen::Map<Lines>;

  static Block single_output(const Block& block, Index lane) {
    const Index output = block.targets.range().first + lane;
    return {block.problem, {output, output + 1}, 1, block.interrupt};
  }

  Bounds judge(const Lines& theta, const Lines& alpha) const {
    const Index d = group_.columns();
    const Index width = group_.width();
    Snapshot trial{Table<double>(d, width), PerLane(width),
                   MixedTable(group_.rows(), width, false)};
    Map(trial.w.data(), d, width) = theta.topRows(d);
    Map(trial.b.data(), 1, width) = theta.row(d);
    Map(trial.alpha.wide.data(), group_.rows(), width) = alpha;
    return certify(group_, trial.point());
  }

  /// A gap near 1 says little, so there the objective decides.
  bool is_better(const Bounds& found, const Bounds& best, const Error& error) const {
    if (group_.problem.provable() && std::min(error(found), error(best)) < 0.5)
      return error(found) < error(best);
    return !(found.objective[0] > best.objective[0] * (1 + 1e-12)) &&
           std::isfinite(found.objective[0]);
  }

  const Block& whole_;
  Index index_;
  Index first_;  ///< The group's first lane.
  Block group_;
  std::optional<Newton> newton_;
  int steps_ = 0;
};

}  // namespace dfsdca
