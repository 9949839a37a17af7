// When the sweeps of a general finite sum hand over to the quasi-Newton method.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "dfsdca/solver/options.hpp"
#include "dfsdca/sum/tuning.hpp"

namespace dfsdca {

class Handover {
 public:
  /// `needs_probe` says that the sweeps would first have to estimate the terms' smoothness.
  Handover(Index terms, Index dimension, bool needs_probe, const Options& options)
      : allowed_(options.step == Step::automatic && options.sampling == Sampling::automatic &&
                 options.acceleration == Acceleration::automatic),
        // A probe of so few terms reads them all about twenty times, which is more than the
        // quasi-Newton method needs for the whole solve.
        at_once_(allowed_ && needs_probe && terms <= tuning::sum::probe_sample &&
                 dimension <= tuning::sum::cheap_dimension),
        target_(std::max(options.tol, least_target)),
        cost_(tuning::sum::quasi_newton_epochs * cost_of_a_step(dimension)) {}

  /// Whether the caller has left every choice of method to the solver.
  bool is_allowed() const { return allowed_; }
  /// Whether the terms are so few that no sweep is worth starting.
  bool at_once() const { return at_once_; }

  /// Takes note of the error, or its estimate, after one more epoch.
  void note_epoch(double error) {
    if (!allowed_) return;
    least_errors_.push_back(std::fmin(error, least_errors_.empty() ? error : least_errors_.back()));
  }

  void note_back_off() { ++back_offs_; }

  /// Whether the sweeps keep failing, or their rate over the last half of their epochs predicts
  /// that they need longer than the quasi-Newton method would.
  bool is_due() const {
    if (!allowed_) return false;
    if (back_offs_ >= tuning::sum::most_back_offs) return true;
    const Index epochs = std::ssize(least_errors_);
    if (static_cast<double>(epochs) < tuning::sum::trial_share * cost_) return false;
    const Index window = epochs / 2;
    const double now = least_errors_.back();
    const double gain_per_epoch =
        std::log(least_errors_[epochs - 1 - window] / now) / static_cast<double>(window);
    // An estimate that is within the target and has stopped falling has misled the sweeps.
    const double to_gain = std::max(std::log(now / target_), 1.0);
    return !(gain_per_epoch * cost_ >= to_gain);
  }

 private:
  /// With a tolerance of zero, the sweeps are judged by how soon they would reach this.
  static constexpr double least_target = 1e-14;

  /// Returns about how many epochs' time one step of the quasi-Newton method takes.
  static double cost_of_a_step(Index dimension) {
    if (dimension > tuning::sum::dense_dimension) return 2;
    return std::max(1.0, static_cast<double>(dimension) / tuning::sum::cheap_dimension);
  }

  bool allowed_;
  bool at_once_;
  double target_;
  double cost_;  ///< The expected cost of the quasi-Newton method, in epochs.
  int back_offs_ = 0;
  std::vector<double> least_errors_;  ///< The least error so far, after each epoch.
};

}  // namespace dfsdca
