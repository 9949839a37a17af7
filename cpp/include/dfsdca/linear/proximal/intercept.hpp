// The unpenalised intercept, as a constant feature that is held only by the outer loop's proximal
// term: b = centre + metric * sum_i c_i a_i. Moving the centre drives that sum to zero.
#pragma once

#include <algorithm>
#include <span>
#include <utility>

#include "dfsdca/linear/block.hpp"
#include "dfsdca/solver/momentum.hpp"

namespace dfsdca {

class Intercept {
 public:
  explicit Intercept(Index width)
      : b_(width, 0), metric_(width, 0), alpha_sum_(width, 0), previous_(width, 0) {}

  std::span<const double> values() const { return b_; }
  std::span<const double> metric() const { return metric_; }
  double alpha_sum(Index k) const { return alpha_sum_[k]; }

  void place(Index k, double b, double alpha_sum) {
    b_[k] = previous_[k] = b;
    alpha_sum_[k] = alpha_sum;
  }

  /// For a caller that runs the outer loop itself.
  void impose(PerLane metric) { metric_ = std::move(metric); }

  void absorb(Index k, const SweepSums& lane) {
    b_[k] += metric_[k] * lane.moved;
    alpha_sum_[k] += lane.moved;
  }

  /// Sizes the metric to make the intercept a small share of the rows' stiffness.
  void tune(Index k, const SweepSums& lane) {
    if (!(lane.squares > 0)) return;
    const double rows = lane.curved_rows();
    const double share = std::max(tuning::intercept_stiffness * rows,
                                  tuning::intercept_stiffness_share * lane.stiffness);
    const double wanted = share / lane.curvature;
    double& metric = metric_[k];
    // A metric that never stops changing could keep the outer loop from converging.
    if (metric == 0 || wanted < metric / 2) metric = wanted;
    if (wanted > 2 * metric) metric *= 2;
  }

  void add_motion(Index k, Motion& motion) const {
    if (metric_[k] > 0)
      motion.add(1 / metric_[k], b_[k], b_[k] - metric_[k] * alpha_sum_[k], previous_[k]);
  }

  void move_centre(Index k, double theta) {
    const double centre = b_[k] + theta * (b_[k] - previous_[k]);
    previous_[k] = b_[k];
    b_[k] = centre + metric_[k] * alpha_sum_[k];
  }

 private:
  PerLane b_;
  PerLane metric_;     ///< 1 / kappa, or zero for no intercept.
  PerLane alpha_sum_;  ///< sum_i c_i a_i.
  PerLane previous_;
};

}  // namespace dfsdca
