// The momentum of the outer loop.
//
// The sweeps minimise P(w) + 1/2 sum_j kappa_j (w_j - c_j)^2, which is better conditioned than P.
// Between sweeps, the proximal centre c moves to w + theta (w - w_previous). This is Catalyst (Lin,
// Mairal and Harchaoui), with adaptive restarts and two caps on the momentum theta.
#pragma once

#include <algorithm>

#include "dfsdca/solver/tuning.hpp"
#include "dfsdca/support/types.hpp"

namespace dfsdca {

/// How the weights moved since the centres last did, as sums over the coordinates of the move
/// s = w - w_previous.
struct Motion {
  /// sum kappa (c - w) s. As kappa (c - w) estimates the gradient of P, a positive value means that
  /// the move went uphill.
  double uphill = 0;
  /// sum kappa s^2, the squared length of the move.
  double distance = 0;

  /// Adds one coordinate to the sums.
  void add(double kappa, double w, double centre, double previous) {
    uphill += kappa * (centre - w) * (w - previous);
    distance += kappa * (w - previous) * (w - previous);
  }
};

/// Chooses theta for each move of the centres.
class Momentum {
 public:
  /// A larger `noise_weight` holds theta back more while the sweeps are noisy.
  explicit Momentum(double noise_weight) : noise_weight_(noise_weight) {}

  /// Returns theta for the next move. It follows Nesterov's schedule k / (k + 3), where k counts
  /// the moves since the last uphill one, under two caps.
  ///
  /// `noise` is the sum of the squared lengths of the last sweep's steps. If it is large beside the
  /// net motion, the inner problem is far from solved, and momentum would amplify its error.
  ///
  /// `stiffness` is the mean over the terms (see tuning.hpp). Stiff terms respond to a move of the
  /// centre only after many sweeps. Until their steps have died down, momentum would build on that
  /// lag and diverge.
  double next(const Motion& motion, double noise, double stiffness = 0) {
    if (motion.uphill > 0) restart();
    ++streak_;
    peak_noise_ = std::max(peak_noise_, noise);
    const double lag = noise >= tuning::settled_noise * peak_noise_ ? stiffness : 0;
    const double nesterov = streak_ / (streak_ + 3);
    const double noise_cap = motion.distance / (motion.distance + noise_weight_ * noise + 1e-300);
    const double lag_cap = tuning::lag_limit / (lag + 1e-300);
    return std::min({nesterov, noise_cap, lag_cap});
  }

  /// Starts the schedule again from a small theta.
  void restart() { streak_ = 0; }

 private:
  double noise_weight_;
  /// The number of moves since the last restart.
  double streak_ = 0;
  double peak_noise_ = 0;
};

}  // namespace dfsdca
