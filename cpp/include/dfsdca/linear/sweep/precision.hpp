// The choice between floats and doubles for the sweeps. Floats put twice as many lanes in a
// register and in a cache line. Their rounding error enters the gap only squared, so they are
// accurate enough unless the problem is badly scaled or the tolerance is extreme.
#pragma once

#include <algorithm>
#include <cmath>

#include "dfsdca/linear/problem/block.hpp"
#include "dfsdca/solver/options.hpp"

namespace dfsdca {

/// Whether a cold start may keep its weights and pseudo-duals in floats. `total_weight` is the sum
/// of the sample weights.
inline bool floats_suffice(const Block& block, const Options& options, double total_weight) {
  const LinearProblem& problem = block.problem;
  const auto in_range = [](double x) { return std::abs(x) <= tuning::float_range; };
  const auto moderate = [&](double x) { return x >= 1 / tuning::float_range && in_range(x); };
  const double norm = problem.x.summary().square_sum / static_cast<double>(block.rows());
  const double weight = total_weight / static_cast<double>(block.rows());
  const bool defaults =
      options.step == Step::curvature && options.sampling != Sampling::importance &&
      options.acceleration != Acceleration::on && options.tol >= tuning::float_tolerance;
  const double l2 = problem.penalty.l2;
  if (block.width() == 1 || !defaults || problem.penalty.has_kink()) return false;
  if (!block.traits().steps_in_floats) return false;
  const bool well_scaled = moderate(l2) && moderate(norm) && moderate(weight) &&
                           weight * norm / l2 < tuning::float_stiffness;
  return well_scaled && std::ranges::all_of(problem.targets.weights, in_range) &&
         std::ranges::all_of(problem.targets.class_weights, in_range) &&
         std::ranges::all_of(problem.targets.values, in_range);
}

}  // namespace dfsdca
