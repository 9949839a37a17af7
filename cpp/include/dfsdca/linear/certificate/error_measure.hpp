// Turns the bounds of a block's groups into the one Certificate that the tolerance is tested on.
#pragma once

#include <cmath>
#include <span>
#include <utility>

#include "dfsdca/linear/certificate/duality_gap.hpp"
#include "dfsdca/linear/problem/target_summary.hpp"
#include "dfsdca/solver/report.hpp"

namespace dfsdca {

class ErrorMeasure {
 public:
  /// `targets` has a summary for each lane. Certificates have a moment only `with_moment`. The
  /// block and the summaries must outlive this object.
  ErrorMeasure(const Block& block, std::span<const TargetSummary> targets, bool with_moment)
      : block_(block), targets_(targets), with_moment_(with_moment) {}

  /// Sets the norm of each group's gradient at w = 0. A problem without a duality gap needs them,
  /// since its error is the norm of the gradient relative to that first one.
  void set_first_gradients(PerLane norms) { first_gradients_ = std::move(norms); }

  /// Returns the error of group g, which is entry `at` of the bounds. NaN means divergence.
  double error(const Bounds& bounds, Index at, Index g) const {
    if (block_.problem.has_duality_gap()) return bounds.gap[at];
    if (!std::isfinite(bounds.objective[at])) return not_a_number;
    return bounds.gradient[at] / (first_gradients_[g] > 0 ? first_gradients_[g] : 1);
  }

  /// Returns the block's certificate. Its objective is the sum of the groups' objectives P, and its
  /// gap and its error are those of the worst group.
  Certificate certificate(const Bounds& bounds) const {
    Certificate found{.objective = 0, .gap = 0, .error = 0};
    for (Index g = 0; g < block_.groups(); ++g) {
      found.objective += bounds.objective[g] / targets_[g].weight;
      found.gap = worst(found.gap, bounds.gap[g]);
      found.error = worst(found.error, error(bounds, g, g));
    }
    if (with_moment_) found.moment = bounds.moment / targets_[0].weight;
    return found;
  }

 private:
  const Block& block_;
  std::span<const TargetSummary> targets_;
  bool with_moment_;
  PerLane first_gradients_;
};

}  // namespace dfsdca
