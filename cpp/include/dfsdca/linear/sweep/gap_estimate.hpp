// An estimate of the relative gap from the sums that a sweep leaves behind. It costs almost
// nothing, and decides when a certificate is worth computing. It proves nothing.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "dfsdca/linear/state/iterate.hpp"
#include "dfsdca/solver/report.hpp"

namespace dfsdca {

class GapEstimate {
 public:
  /// Returns the estimate for the worst group. Call it once after each sweep. Both vectors have an
  /// entry for each group of lanes.
  ///
  /// The gap has two parts. The inner part is the error of the sweeps on their proximal problem,
  /// which is proportional to the squared lengths of their steps. The outer part comes from the
  /// gradient of the proximal term, which vanishes when the centres reach the optimum.
  double operator()(const Iterate& iterate, const std::vector<SweepSums>& sums,
                    const std::vector<ProximalResidual>& residuals) {
    const Block& block = iterate.block;
    const Penalty& penalty = block.problem.penalty;
    if (sweeps_++ == next_measure_) estimate_objectives(iterate);
    double estimate = 0;
    for (Index g = 0; g < block.groups(); ++g) {
      const ProximalResidual& residual = residuals[g];
      double outer =
          penalty.l2 > 0 ? residual.squares / (2 * penalty.l2) : residual.motion.distance;
      if (penalty.l1 > 0) {
        const double rescaled = objectives_[g] * residual.largest / (residual.largest + penalty.l1);
        outer = penalty.l2 > 0 ? std::min(outer, rescaled) : rescaled;
      }
      for (Index k = block.lanes(g).first; k < block.lanes(g).last; ++k) {
        outer += 0.5 * std::pow(iterate.intercept.alpha_sum(k), 2) * iterate.intercept.metric()[k];
      }
      estimate = worst(estimate, (tuning::gap_per_noise * sums[g].noise + outer) / objectives_[g]);
    }
    // Without a gap, the error is the norm of a gradient, which grows as the square root of a gap.
    return block.problem.has_duality_gap() ? estimate : std::sqrt(estimate);
  }

 private:
  /// Estimates each group's objective F from the conjugates of a sample of the rows, which needs no
  /// access to X. The waits between these estimates double.
  void estimate_objectives(const Iterate& iterate) {
    const Block& block = iterate.block;
    const auto body = [&](RowBuffer& buffer, Table<double>& totals) {
      const double* x = block.traits().convex
                            ? buffer.weigh(buffer.evaluate(Quantity::conjugate, buffer.scratch()))
                            : buffer.c();
      buffer.add_up(totals[0], [&](Index at) { return x[at]; });
    };
    const PassResult sample =
        block.scan({.alpha = &iterate.alpha, .totals = 1, .sample = true}, body);
    objectives_.clear();
    for (Index g = 0; g < block.groups(); ++g) {
      const double size =
          tuning::objective_per_conjugate * std::abs(block.total(g, sample.totals[0]));
      objectives_.push_back(size > 1e-200 && std::isfinite(size) ? size : 1);
    }
    next_measure_ = 2 * next_measure_ + 2;
  }

  PerLane objectives_;  ///< Each group's estimated objective.
  Index sweeps_ = 0;
  Index next_measure_ = 0;  ///< The sweep after which the objectives are next estimated.
};

}  // namespace dfsdca
