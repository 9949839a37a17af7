// The options as they apply to a linear problem.
#pragma once

#include <cmath>

#include "dfsdca/linear/problem/problem.hpp"
#include "dfsdca/solver/options.hpp"

namespace dfsdca {

/// Returns the options with each `automatic` step or sampling replaced by its default for a linear
/// model. Throws std::invalid_argument if they do not suit the problem.
inline Options linear_options(const LinearProblem& problem, const Options& given) {
  Options options = given.checked(problem.x.rows());
  if (options.step == Step::automatic) options.step = Step::curvature;
  if (options.sampling == Sampling::automatic) {
    options.sampling = options.step == Step::curvature ? Sampling::adaptive : Sampling::shuffle;
  }
  require(std::isfinite(problem.loss.traits().smoothness) || options.step == Step::curvature ||
              options.step == Step::fixed,
          "this step rule needs a smooth loss; use step=\"auto\"");
  require(options.step != Step::fixed || problem.penalty.l2 > 0,
          "a numeric step needs an L2 penalty, since beta = step * lambda * n would be zero");
  return options;
}

}  // namespace dfsdca
