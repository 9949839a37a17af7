// A guess at the relative gap from what a sweep leaves behind. It decides when to certify.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "dfsdca/linear/iterate.hpp"

namespace dfsdca {

class GapEstimate {
 public:
  /// The gap has an inner part, which goes with the length of the last steps, and an outer part,
  /// which is the gradient of the proximal term. Both arguments have an entry for each group of
  /// lanes.
  double operator()(const Iterate& iterate, const std::vector<SweepSums>& sums,
                    const std::vector<ProximalResidual>& residuals) {
    const Block& block = iterate.block;
    const Penalty& penalty = block.problem.penalty;
    if (sweeps_++ == next_measure_) measure_size(iterate);
    double estimate = 0;
    for (Index g = 0; g < block.groups(); ++g) {
      const ProximalResidual& residual = residuals[g];
      double outer =
          penalty.l2 > 0 ? residual.squares / (2 * penalty.l2) : residual.motion.distance;
      if (penalty.l1 > 0) {
        const double rescaled = size_[g] * residual.largest / (residual.largest + penalty.l1);
        outer = penalty.l2 > 0 ? std::min(outer, rescaled) : rescaled;
      }
      for (Index k = block.lanes(g).first; k < block.lanes(g).last; ++k) {
        outer += 0.5 * std::pow(iterate.intercept.alpha_sum(k), 2) * iterate.intercept.metric()[k];
      }
      estimate = worst(estimate, (tuning::gap_per_noise * sums[g].noise + outer) / size_[g]);
    }
    // The stand-in for a missing gap is a gradient's norm, which goes with the square root.
    return block.problem.provable() ? estimate : std::sqrt(estimate);
  }

 private:
  /// The size of F, from a sample of the conjugates, which need no look at X.
  void measure_size(const Iterate& iterate) {
    const Block& block = iterate.block;
    const auto body = [&](RowBuffer& buffer, Table<double>& totals) {
      const double* x = block.traits().convex
                            ? buffer.weigh(buffer.evaluate(Quantity::conjugate, buffer.scratch()))
                            : buffer.c();
      buffer.add_up(totals[0], [&](Index at) { return x[at]; });
    };
    const PassResult sample =
        block.scan({.alpha = &iterate.alpha, .totals = 1, .sample = true}, body);
    size_.clear();
    for (Index g = 0; g < block.groups(); ++g) {
      const double size =
          tuning::objective_per_conjugate * std::abs(block.total(g, sample.totals[0]));
      size_.push_back(size > 1e-200 && std::isfinite(size) ? size : 1);
    }
    next_measure_ = 2 * next_measure_ + 2;
  }

  PerLane size_;
  Index sweeps_ = 0;
  Index next_measure_ = 0;
};

}  // namespace dfsdca
