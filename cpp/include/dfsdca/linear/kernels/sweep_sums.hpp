// Sums over the steps of a sweep. They cost almost nothing to collect, and they steer the outer
// loop and estimate the gap.
#pragma once

#include <algorithm>
#include <vector>

namespace dfsdca {

/// The sums of one lane. A row has the sample weight c, the curvature h = l'' and the squared norm
/// q = sum_j m_j x_j^2 in the metric m.
struct SweepSums {
  double alpha_change = 0;  ///< The sum of c (new a - old a).
  double noise = 0;         ///< The sum of the steps' squared lengths, c^2 (new a - old a)^2 q.
  double curvature = 0;     ///< The sum of c h.
  double curvature_squares = 0;  ///< The sum of (c h)^2.
  double stiffness = 0;          ///< The sum of c h q.

  /// Returns the effective number of rows that carry the curvature, (sum c h)^2 / sum (c h)^2. For
  /// a rare class it is far below the number of rows.
  double effective_rows() const {
    return curvature_squares > 0 ? curvature * (curvature / curvature_squares) : 1;
  }
  double mean_stiffness() const { return stiffness / effective_rows(); }

  SweepSums& operator+=(const SweepSums& other) {
    alpha_change += other.alpha_change;
    noise += other.noise;
    curvature += other.curvature;
    curvature_squares += other.curvature_squares;
    stiffness += other.stiffness;
    return *this;
  }
};

/// Returns the largest mean stiffness of any lane.
inline double largest_mean_stiffness(const std::vector<SweepSums>& lanes) {
  return std::ranges::max(lanes, {}, &SweepSums::mean_stiffness).mean_stiffness();
}

}  // namespace dfsdca
