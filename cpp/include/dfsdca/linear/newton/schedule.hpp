// When Newton's method takes over from sweeps that converge slowly.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "dfsdca/linear/newton/costs.hpp"
#include "dfsdca/solver/options.hpp"

namespace dfsdca {

/// Whether the options leave the solver free to use Newton's method. They do not if they ask for
/// the paper's algorithm, for every epoch to be run, or for only a few epochs.
inline bool allows_newton(const Options& options) {
  return options.acceleration != Acceleration::off && options.step == Step::curvature &&
         options.tol > 0 && static_cast<double>(options.max_epochs) > tuning::earliest_newton;
}

/// Newton's method is due when the sweeps have cost about as much as it would, or when their rate
/// of convergence predicts that they will.
class NewtonSchedule {
 public:
  NewtonSchedule(const Block& block, const Options& options)
      : tol_(options.tol), last_epoch_(static_cast<double>(options.max_epochs)) {
    if (!allows_newton(options) || !block.problem.x.can_copy_rows()) return;
    const Index classes = block.lanes(0).size();
    const Index size = block.columns() + 1;
    const double step = static_cast<double>(block.groups() * classes) *
                        (gram_cost(block, size) + cholesky_cost(size));
    cost_ = std::clamp(tuning::expected_newton_steps * step / pass_cost(block),
                       tuning::earliest_newton, tuning::latest_newton);
    earliest_ = std::max(tuning::earliest_newton, cost_ / tuning::newton_trial_divisor);
  }

  /// Whether Newton's method should run now. Call it with the error of each certificate. After it
  /// returns true, the sweeps get several times their epochs so far before it does so again.
  bool due(double epochs, double error) {
    if (epochs >= last_epoch_) return error > tol_ && cost_ < infinity;
    marks_.push_back({epochs, std::min(error, marks_.back().error)});
    if (error <= tol_ || epochs < earliest_) return false;
    // Gaps are noisy, so the rate is measured on the least error so far, and over at least the last
    // third of the epochs.
    const Mark& from = *std::ranges::find_if(marks_.rbegin(), marks_.rend(), [&](const Mark& mark) {
      return 3 * mark.epochs <= 2 * epochs;
    });
    const double rate = std::log(from.error / marks_.back().error) / (epochs - from.epochs);
    const double affordable = epochs < cost_ ? cost_ : tuning::newton_grace * cost_;
    const bool will_finish = std::log(marks_.back().error / tol_) < affordable * rate;
    if (will_finish && epochs < tuning::newton_deadline * cost_) return false;
    cost_ = tuning::newton_retry_factor * epochs;
    earliest_ = cost_;
    return true;
  }

  /// Returns how many nanoseconds Newton's method may spend on each group. The budget is larger
  /// once the epochs have run out, since users prefer a wait to a fit that has not converged.
  double budget(double epochs, const Block& block) const {
    const double least =
        epochs >= last_epoch_ ? tuning::last_newton_budget * epochs : tuning::least_newton_budget;
    const auto groups = static_cast<double>(block.groups());
    return std::max(least, tuning::newton_budget * epochs * pass_cost(block)) / std::sqrt(groups);
  }

 private:
  struct Mark {
    double epochs;
    double error;  ///< The least error up to that epoch.
  };

  double tol_;
  double last_epoch_;
  double cost_ = infinity;      ///< The expected cost of Newton's method, in epochs.
  double earliest_ = infinity;  ///< The first epoch at which it may be due.
  std::vector<Mark> marks_{{0, infinity}};
};

}  // namespace dfsdca
