// When the proximal phase starts, and when it moves its centres and chooses its preconditioner.
#pragma once

#include <algorithm>
#include <cmath>

#include "dfsdca/solver/report.hpp"
#include "dfsdca/solver/tuning.hpp"

namespace dfsdca {

/// Plain steps are the cheapest, and on easy problems the best. This says when they look set to
/// cost more than a proximal solve.
class ProximalStart {
 public:
  /// The proximal phase needs doubles, so it costs more where it would replace `floats`. Rows of a
  /// `wide` X are nearly independent, and often lose their stiffness within a few plain epochs.
  /// There, it wins back few of the epochs that `threads` sharing the rows add.
  ProximalStart(double tol, bool floats, bool wide, Index threads)
      : tol_(std::max(tol, 1e-12)),
        cost_((floats ? tuning::proximal_cost_in_floats : tuning::proximal_cost) *
              (wide ? std::sqrt(static_cast<double>(threads)) : 1)),
        may_start_at_once_(!(floats && wide)) {}

  /// `stiffness` is the mean over the rows, in the stiffest lane.
  bool due(double epochs, double estimate, double stiffness) {
    if (may_start_at_once_ && stiffness > tuning::hopeless_stiffness) return true;
    if (epochs < marked_at_ + tuning::rate_window) return false;
    const double rate = std::log(marked_estimate_ / estimate) / (epochs - marked_at_);
    marked_at_ = epochs;
    marked_estimate_ = estimate;
    return epochs >= tuning::earliest_rate && std::log(estimate / tol_) > cost_ * rate;
  }

 private:
  double tol_;
  double cost_;  ///< In plain epochs.
  bool may_start_at_once_;
  double marked_at_ = -1;
  double marked_estimate_ = infinity;
};

/// The curvature settles, so the preconditioner is chosen again ever more rarely.
class RefreshSchedule {
 public:
  bool due(double epochs) const { return epochs >= next_; }

  void refreshed(double epochs) { next_ = epochs + std::min(epochs + 1, longest_wait_); }

  /// The preconditioner was tightened, and will let go in small steps, which must come often.
  void tightened(double epochs) {
    longest_wait_ = tuning::runaway_refresh_wait;
    refreshed(epochs);
  }

 private:
  double next_ = 0;
  double longest_wait_ = infinity;
};

/// If many epochs improve neither the objective nor the error, the outer loop is outrunning the
/// sweeps. Each such stall doubles the sweeps between moves of the centres, which tends to the
/// exact proximal point method, and that always converges.
class MoveSchedule {
 public:
  bool stalled(double epochs, const Certificate& certificate) {
    if (epochs < judged_at_ + tuning::stall_epochs) return false;
    const bool stall =
        certificate.objective > best_objective_ * (1 + 1e-12) && certificate.error >= best_error_;
    judged_at_ = epochs;
    best_objective_ =
        stall ? certificate.objective : std::min(best_objective_, certificate.objective);
    best_error_ = stall ? certificate.error : std::min(best_error_, certificate.error);
    if (stall) period_ = std::min(2 * period_, static_cast<Index>(tuning::most_sweeps_per_move));
    return stall;
  }

  /// Call once a sweep.
  bool due() { return ++sweeps_ % period_ == 0; }

 private:
  double judged_at_ = 0;
  double best_objective_ = infinity;
  double best_error_ = infinity;
  Index period_ = 1;
  Index sweeps_ = 0;
};

}  // namespace dfsdca
