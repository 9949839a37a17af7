// When Newton's method (rescue.hpp) takes over from sweeps that are crawling.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "dfsdca/linear/newton/gram.hpp"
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
    if (!allows_newton(options) || !block.problem.x.can_copy_rows()) return;
    const Index classes = block.lanes(0).size();
    const Index size = block.columns() + 1;
    const double step = static_cast<double>(block.groups() * classes) *
                        (gram_cost(block, size) + cholesky_cost(size));
    cost_ = std::clamp(tuning::expected_newton_steps * step / pass_cost(block),
                       tuning::earliest_newton, tuning::latest_newton);
    earliest_ = std::max(tuning::earliest_newton, cost_ / 5);
  }

  /// Call with each certificate's error, until it is true.
  bool due(double epochs, double error) {
    if (epochs >= last_epoch_) return error > tol_ && cost_ < infinity;
    marks_.push_back({epochs, std::min(error, marks_.back().error)});
    if (error <= tol_ || epochs < earliest_) return false;
    // Gaps are noisy, so the rate is that of the best one over at least a third of the epochs.
    const Mark& from = *std::ranges::find_if(marks_.rbegin(), marks_.rend(), [&](const Mark& mark) {
      return 3 * mark.epochs <= 2 * epochs;
    });
    const double rate = std::log(from.error / marks_.back().error) / (epochs - from.epochs);
    const double affordable = epochs < cost_ ? cost_ : tuning::newton_grace * cost_;
    if (std::log(marks_.back().error / tol_) < affordable * rate && epochs < 2 * cost_)
      return false;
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
  struct Mark {
    double epochs;
    double error;  ///< The least so far.
  };

  double tol_;
  double last_epoch_;
  double cost_ = infinity;  ///< In epochs.
  double earliest_ = infinity;
  std::vector<Mark> marks_{{0, infinity}};
};

}  // namespace dfsdca
