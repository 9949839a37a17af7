// The unpenalised intercept, as a constant feature that is held only by the outer loop's proximal
// term: b = centre + reach * sum_i c_i a_i. Moving the centre drives that sum to zero.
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
      : b_(width, 0), reach_(width, 0), pull_(width, 0), previous_(width, 0) {}

  std::span<const double> values() const { return b_; }
  std::span<const double> reach() const { return reach_; }
  double pull(Index k) const { return pull_[k]; }

  void place(Index k, double b, double pull) {
    b_[k] = previous_[k] = b;
    pull_[k] = pull;
  }

  /// For a caller that runs the outer loop itself.
  void impose(PerLane reach) { reach_ = std::move(reach); }

  void absorb(Index k, const Tally& tally) {
    b_[k] += reach_[k] * tally.moved;
    pull_[k] += tally.moved;
  }

  /// Sizes the reach to make the intercept a small share of the stiffness of `steps` rows: enough
  /// to settle within a sweep, too little to slow the features.
  void tune(Index k, const Tally& tally) {
    if (!(tally.squares > 0)) return;
    const double steps = tally.curved_rows();
    const double share =
        std::max({0.02 * steps, 0.05 * tally.stiffness, std::min(10.0, steps / 2)});
    const double wanted = share / tally.curvature;
    double& reach = reach_[k];
    // A metric that never stops changing could keep the outer loop from converging.
    if (reach == 0 || wanted < reach / 2) reach = wanted;
    if (wanted > 2 * reach) reach *= 2;
  }

  void survey(Index k, Motion& motion) const {
    if (reach_[k] > 0) motion.add(1 / reach_[k], b_[k], b_[k] - reach_[k] * pull_[k], previous_[k]);
  }

  void move_centre(Index k, double theta) {
    const double centre = b_[k] + theta * (b_[k] - previous_[k]);
    previous_[k] = b_[k];
    b_[k] = centre + reach_[k] * pull_[k];
  }

 private:
  PerLane b_;
  PerLane reach_;  ///< 1 / kappa, or zero for no intercept.
  PerLane pull_;   ///< sum_i c_i a_i.
  PerLane previous_;
};

/// The weighted mean of a lane's target, and whether it has only one value.
struct TargetSummary {
  double weight = 0;
  double mean = 0;
  bool constant = true;
};

inline std::vector<TargetSummary> summarise_targets(const Block& block) {
  const Index width = block.width();
  PerLane y(width);
  PerLane c(width);
  PerLane weight(width, 0);
  PerLane sum(width, 0);
  PerLane low(width, infinity);
  PerLane high(width, -infinity);
  const auto add_rows = [&](Index lanes) {
    for (Index i = 0; i < block.rows(); ++i) {
      if (i % 4096 == 0) block.interrupt.check();
      block.targets.load(i, lanes, y.data(), c.data());
      for (Index k = 0; k < lanes; k += 1) {
        weight[k] += c[k];
        sum[k] += c[k] * y[k];
        low[k] = min(low[k], c[k] > 0 ? y[k] : infinity);
        high[k] = max(high[k], c[k] > 0 ? y[k] : -infinity);
      }
    }
  };
  width == 1 ? add_rows(1) : add_rows(width);
  std::vector<TargetSummary> lanes(width);
  for (Index k = 0; k < block.targets.range().size(); ++k) {
    require(weight[k] > 0, "sample weights must contain at least one non-zero number");
    const bool constant = low[k] == high[k];
    // Rounding must not make a rare class look absent.
    const double mean = constant ? low[k]
                                 : std::clamp(sum[k] / weight[k], std::nextafter(low[k], high[k]),
                                              std::max(std::nextafter(high[k], low[k]),
                                                       std::nextafter(low[k], high[k])));
    lanes[k] = {weight[k], mean, constant};
  }
  return lanes;
}

}  // namespace dfsdca
