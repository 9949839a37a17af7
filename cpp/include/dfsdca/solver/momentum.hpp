// The outer loop. The sweeps minimise P(w) + 1/2 sum_j kappa_j (w_j - c_j)^2, which is better
// conditioned than P, and between sweeps the centre c moves to w + theta (w - w_previous).
// This is Catalyst (Lin, Mairal and Harchaoui), with adaptive restarts and two caps on theta.
#pragma once

#include <algorithm>

#include "dfsdca/solver/tuning.hpp"
#include "dfsdca/support/types.hpp"

namespace dfsdca {

/// Sums over the coordinates, with s = w - w_previous.
struct Motion {
  double uphill = 0;    ///< sum kappa (c - w) s, where kappa (c - w) estimates the gradient of P.
  double distance = 0;  ///< sum kappa s^2.

  void add(double kappa, double w, double centre, double previous) {
    uphill += kappa * (centre - w) * (w - previous);
    distance += kappa * (w - previous) * (w - previous);
  }
};

class Momentum {
 public:
  explicit Momentum(double noise_weight) : noise_weight_(noise_weight) {}

  /// theta. `noise` is the summed squared length of the sweep's steps: where it is large beside
  /// the net motion the inner problem is far from solved, and extrapolating would amplify error.
  /// Terms of high `stiffness` answer a move of the centre only after many sweeps. Until their
  /// steps have died down, momentum would build on that lag and run away.
  double next(const Motion& motion, double noise, double stiffness = 0) {
    if (motion.uphill > 0) restart();
    ++streak_;
    peak_noise_ = std::max(peak_noise_, noise);
    const double lag = noise >= tuning::settled_noise * peak_noise_ ? stiffness : 0;
    return std::min({streak_ / (streak_ + 3),
                     motion.distance / (motion.distance + noise_weight_ * noise + 1e-300),
                     tuning::lag_limit / (lag + 1e-300)});
  }

  void restart() { streak_ = 0; }

 private:
  double noise_weight_;
  double streak_ = 0;
  double peak_noise_ = 0;
};

}  // namespace dfsdca
