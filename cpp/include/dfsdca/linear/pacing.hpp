// When a linear solve changes gear. It starts with plain steps, which are the cheapest and on easy
// problems the best, and takes up anchors once plain steps look set to cost more.
#pragma once

#include <algorithm>
#include <cmath>

#include "dfsdca/solver/report.hpp"

namespace dfsdca {

class Pacing {
 public:
  /// Anchors need doubles, so they cost more where they would replace `floats`. Rows of a `wide` X
  /// are nearly independent, and often lose their stiffness within a few plain epochs.
  /// There, anchors win back few of the epochs that `threads` sharing the rows add.
  Pacing(double tol, bool floats, bool wide, Index threads)
      : tol_(std::max(tol, 1e-12)),
        anchor_cost_((floats ? 40 : 14) * (wide ? std::sqrt(static_cast<double>(threads)) : 1)),
        hasty_(!(floats && wide)) {}

  /// `stiffness` is the mean of c h q over the rows, in the stiffest lane.
  bool wants_anchors(double epochs, double estimate, double stiffness) {
    if (hasty_ && stiffness > 40) return true;
    if (epochs < marked_at_ + 1.5) return false;
    const double rate = std::log(marked_estimate_ / estimate) / (epochs - marked_at_);
    marked_at_ = epochs;
    marked_estimate_ = estimate;
    return epochs >= 2.5 && (epochs > 4 * anchor_cost_ ||
                             (stiffness > 0.5 && std::log(estimate / tol_) > anchor_cost_ * rate));
  }

  /// The curvature settles, so the anchors are chosen again ever more rarely.
  bool refresh_due(double epochs) const { return epochs >= next_refresh_; }
  void refreshed(double epochs, double longest_wait) {
    next_refresh_ = epochs + std::min({epochs + 1, longest_wait, longest_wait_});
  }

  /// The anchors were tightened, and will let go in small steps, which must come often enough.
  void retreated(double epochs) {
    longest_wait_ = 15;
    refreshed(epochs, infinity);
  }

  /// The safeguard. If many epochs improve neither the objective nor the error, the outer loop is
  /// outrunning the sweeps. Each such stall doubles the sweeps between its moves, which tends to
  /// the exact proximal point method, and that always converges.
  bool stalled(double epochs, const Certificate& certificate) {
    if (epochs < judged_at_ + 10) return false;
    const bool stall =
        certificate.objective > best_objective_ * (1 + 1e-12) && certificate.error >= best_error_;
    judged_at_ = epochs;
    best_objective_ =
        stall ? certificate.objective : std::min(best_objective_, certificate.objective);
    best_error_ = stall ? certificate.error : std::min(best_error_, certificate.error);
    if (stall) patience_ = std::min<Index>(2 * patience_, 16);
    return stall;
  }

  /// Call once a sweep.
  bool move_due() { return ++sweeps_ % patience_ == 0; }

 private:
  double tol_;
  double anchor_cost_;  ///< About how many plain epochs a solve with anchors takes as long as.
  bool hasty_;
  double marked_at_ = -1;
  double marked_estimate_ = infinity;
  double next_refresh_ = 0;
  double longest_wait_ = infinity;
  double judged_at_ = 0;
  double best_objective_ = infinity;
  double best_error_ = infinity;
  Index patience_ = 1;
  Index sweeps_ = 0;
};

}  // namespace dfsdca
