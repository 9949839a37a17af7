// Sums over a sweep's steps, which steer the outer loop and estimate the gap at no extra cost.
#pragma once

#include <algorithm>
#include <vector>

namespace dfsdca {

/// Of one lane. A row has weight c, curvature h and squared norm q = x' M x in the metric M.
struct SweepSums {
  double moved = 0;      ///< Sum of c (a_new - a_old).
  double noise = 0;      ///< Sum of the squared lengths of the steps.
  double curvature = 0;  ///< Sum of c h.
  double squares = 0;    ///< Sum of (c h)^2.
  double stiffness = 0;  ///< Sum of c h q.

  /// How many rows carry the curvature. For a rare class that is far fewer than there are.
  double curved_rows() const { return squares > 0 ? curvature * (curvature / squares) : 1; }
  double mean_stiffness() const { return stiffness / curved_rows(); }

  SweepSums& operator+=(const SweepSums& other) {
    moved += other.moved;
    noise += other.noise;
    curvature += other.curvature;
    squares += other.squares;
    stiffness += other.stiffness;
    return *this;
  }
};

/// The mean stiffness of the stiffest lane.
inline double stiffest(const std::vector<SweepSums>& lanes) {
  return std::ranges::max(lanes, {}, &SweepSums::mean_stiffness).mean_stiffness();
}

}  // namespace dfsdca
