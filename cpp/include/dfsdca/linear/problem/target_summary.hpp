// The total weight and the mean of each of a block's targets.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "dfsdca/linear/problem/block.hpp"

namespace dfsdca {

/// What is known of one lane's target, over the rows of positive weight.
struct TargetSummary {
  double weight = 0;     ///< The sum of the sample weights.
  double mean = 0;       ///< The weighted mean of the target.
  bool constant = true;  ///< Whether the target has only one value.
};

/// Returns a summary for each lane. Throws std::invalid_argument if an output has no weight at all.
inline std::vector<TargetSummary> summarise_targets(const Block& block) {
  const Index width = block.width();
  PerLane y(width);
  PerLane c(width);
  PerLane weight(width, 0);
  PerLane sum(width, 0);
  PerLane low(width, infinity);
  PerLane high(width, -infinity);
  constexpr Index rows_per_interrupt_check = 4096;
  const auto add_rows = [&](Index lanes) {
    double* __restrict weights = weight.data();
    double* __restrict sums = sum.data();
    double* __restrict lows = low.data();
    double* __restrict highs = high.data();
    for (Index i = 0; i < block.rows(); ++i) {
      if (i % rows_per_interrupt_check == 0) block.interrupt.check();
      block.targets.load(i, lanes, y.data(), c.data());
      for (Index k = 0; k < lanes; k += 1) {
        weights[k] += c[k];
        sums[k] += c[k] * y[k];
        const double target = y[k];
        const bool counts = c[k] > 0;
        lows[k] = min(lows[k], counts ? target : infinity);
        highs[k] = max(highs[k], counts ? target : -infinity);
      }
    }
  };
  // A constant width lets the compiler remove the loop over the lanes.
  if (width == 1) {
    add_rows(1);
  } else {
    add_rows(width);
  }
  std::vector<TargetSummary> lanes(width);
  for (Index k = 0; k < block.targets.range().size(); ++k) {
    require(weight[k] > 0, "sample weights must contain at least one non-zero number");
    const bool constant = low[k] == high[k];
    // The mean is kept strictly inside the range, or rounding could make a rare class look absent.
    const double above_low = std::nextafter(low[k], high[k]);
    const double below_high = std::max(std::nextafter(high[k], low[k]), above_low);
    const double mean = constant ? low[k] : std::clamp(sum[k] / weight[k], above_low, below_high);
    lanes[k] = {weight[k], mean, constant};
  }
  return lanes;
}

}  // namespace dfsdca
