// When the proximal phase starts, when it chooses its preconditioner again, and when it moves its
// centres.
#pragma once

#include <algorithm>
#include <cmath>

#include "dfsdca/solver/report.hpp"
#include "dfsdca/solver/tuning.hpp"

namespace dfsdca {

/// Decides when to leave the plain phase. Plain steps are the cheapest, and on easy problems they
/// are the best. The proximal phase is due when their rate of convergence predicts that they will
/// cost more than a proximal solve.
class ProximalStart {
 public:
  /// Three things make the proximal phase less attractive. It needs doubles, so it costs more if
  /// the plain phase is `in_floats`. If X has `more_columns_than_rows`, the rows are nearly
  /// independent and often lose their stiffness within a few plain epochs. On such an X it also
  /// wins back few of the epochs that are added when several `threads` share the rows.
  ProximalStart(double tol, bool in_floats, bool more_columns_than_rows, Index threads)
      : tol_(std::max(tol, 1e-12)),
        cost_((in_floats ? tuning::proximal_cost_in_floats : tuning::proximal_cost) *
              (more_columns_than_rows ? std::sqrt(static_cast<double>(threads)) : 1)),
        may_start_at_once_(!(in_floats && more_columns_than_rows)) {}

  /// Whether the proximal phase should start now. `estimate` is that of the gap, and `stiffness` is
  /// the mean over the rows in the stiffest lane.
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
  double cost_;  ///< The expected cost of a proximal solve, in plain epochs.
  bool may_start_at_once_;
  double marked_at_ = -1;              ///< The epoch from which the rate is being measured.
  double marked_estimate_ = infinity;  ///< The estimate at that epoch.
};

/// Decides when to choose the preconditioner again. The curvature settles as the solve goes on, so
/// the waits double.
class RefreshSchedule {
 public:
  bool due(double epochs) const { return epochs >= next_; }

  /// Records that the preconditioner was chosen at this epoch.
  void refreshed(double epochs) { next_ = epochs + std::min(epochs + 1, longest_wait_); }

  /// Records that the proximal term was strengthened after a divergence. It then weakens only a
  /// little at each refresh, so the waits are capped from now on.
  void tightened(double epochs) {
    longest_wait_ = tuning::runaway_refresh_wait;
    refreshed(epochs);
  }

 private:
  double next_ = 0;
  double longest_wait_ = infinity;
};

/// Decides after which sweeps the centres move. At first they move after every sweep.
///
/// If many epochs improve neither the objective nor the error, the centres are moving faster than
/// the sweeps can follow. Each such stall doubles the number of sweeps between moves. That tends
/// toward the exact proximal point method, which always converges.
class MoveSchedule {
 public:
  /// Call this with each certificate. Returns true, and lengthens the wait, if it shows a stall.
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

  /// Whether the centres should move now. Call it once after each sweep.
  bool due() { return ++sweeps_ % period_ == 0; }

 private:
  double judged_at_ = 0;
  double best_objective_ = infinity;
  double best_error_ = infinity;
  Index period_ = 1;  ///< The number of sweeps between moves.
  Index sweeps_ = 0;
};

}  // namespace dfsdca
