// The intercept, which has no penalty.
//
// SDCA needs every weight to be penalised, so the intercept is treated as the weight of a constant
// feature that has only a proximal term. With the metric m = 1 / kappa, the sweeps keep
// b = centre + m sum_i c_i a_i. Moving the centre to b again and again drives that sum to zero,
// which is the condition for an optimal intercept.
#pragma once

#include <algorithm>
#include <span>
#include <utility>

#include "dfsdca/linear/kernels/sweep_sums.hpp"
#include "dfsdca/linear/problem/pass.hpp"
#include "dfsdca/solver/momentum.hpp"

namespace dfsdca {

/// The intercepts of a block. Each method with an argument k works on lane k. The centre is not
/// stored, since it follows from the equation above.
class Intercept {
 public:
  explicit Intercept(Index width)
      : b_(width, 0), metric_(width, 0), alpha_sum_(width, 0), previous_(width, 0) {}

  std::span<const double> values() const { return b_; }
  std::span<const double> metric() const { return metric_; }
  double alpha_sum(Index k) const { return alpha_sum_[k]; }

  /// Sets the intercept and the sum of c a, and forgets the previous intercept.
  void set(Index k, double b, double alpha_sum) {
    b_[k] = previous_[k] = b;
    alpha_sum_[k] = alpha_sum;
  }

  /// Sets the metric directly, for a caller that runs the outer loop itself.
  void set_metric(PerLane metric) { metric_ = std::move(metric); }

  /// Applies the change that a sweep made to the sum of c a.
  void apply_sweep(Index k, const SweepSums& lane) {
    b_[k] += metric_[k] * lane.alpha_change;
    alpha_sum_[k] += lane.alpha_change;
  }

  /// Chooses the metric so that the intercept adds a small share to the rows' stiffness.
  void choose_metric(Index k, const SweepSums& lane) {
    if (!(lane.curvature_squares > 0)) return;
    const double rows = lane.effective_rows();
    const double share = std::max(tuning::intercept_stiffness * rows,
                                  tuning::intercept_stiffness_share * lane.stiffness);
    const double wanted = share / lane.curvature;
    double& metric = metric_[k];
    // The metric changes only when it is wrong by a factor of two, because one that never stopped
    // changing could keep the outer loop from converging.
    if (metric == 0 || wanted < metric / 2) metric = wanted;
    if (wanted > 2 * metric) metric *= 2;
  }

  /// Adds the intercept's move to the sums that choose the momentum.
  void add_motion(Index k, Motion& motion) const {
    if (metric_[k] > 0)
      motion.add(1 / metric_[k], b_[k], b_[k] - metric_[k] * alpha_sum_[k], previous_[k]);
  }

  /// Moves the centre to b + theta (b - previous b), and b with it.
  void move_centre(Index k, double theta) {
    const double centre = b_[k] + theta * (b_[k] - previous_[k]);
    previous_[k] = b_[k];
    b_[k] = centre + metric_[k] * alpha_sum_[k];
  }

 private:
  PerLane b_;
  PerLane metric_;     ///< 1 / kappa, or zero for no intercept.
  PerLane alpha_sum_;  ///< sum_i c_i a_i.
  PerLane previous_;   ///< The intercept when the centre last moved.
};

}  // namespace dfsdca
