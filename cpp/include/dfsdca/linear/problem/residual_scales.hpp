// The typical size of a residual, for a loss that has no scale of its own (loss/concept.hpp).
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "dfsdca/linear/problem/pass.hpp"
#include "dfsdca/linear/problem/target_lanes.hpp"
#include "dfsdca/solver/tuning.hpp"

namespace dfsdca {

/// Returns the median distance of these targets from their median, which ignores outliers. Targets
/// at the median are left out, as they may be most of them. If all are, it returns their size or 1.
inline double spread_of(std::vector<double> targets) {
  if (targets.empty()) return 1;
  std::ranges::sort(targets);
  const double median = targets[targets.size() / 2];
  std::erase(targets, median);
  if (targets.empty()) return median != 0 ? std::abs(median) : 1;
  for (double& y : targets) y = std::abs(y - median);
  std::ranges::sort(targets);
  return targets[targets.size() / 2];
}

/// Returns the spread of each lane's targets, over a sample of those of the n rows that have
/// weight.
inline PerLane residual_scales(const TargetLanes& targets, Index n) {
  const Index width = targets.width();
  PerLane y(width);
  PerLane c(width);
  std::vector<std::vector<double>> samples(width);
  const Index count = std::min<Index>(n, tuning::residual_scale_sample);
  for (Index t = 0; t < count; ++t) {
    targets.load(t * n / count, width, y.data(), c.data());
    for (Index k = 0; k < width; ++k) {
      if (c[k] > 0) samples[k].push_back(y[k]);
    }
  }
  PerLane scales;
  for (const std::vector<double>& sample : samples)
    scales.push_back(std::max(spread_of(sample), tuning::least_residual_scale));
  return scales;
}

}  // namespace dfsdca
