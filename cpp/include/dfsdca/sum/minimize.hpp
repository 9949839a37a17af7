// Minimises any finite sum, given only its terms' gradients.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "dfsdca/sum/state.hpp"

namespace dfsdca {

inline void check_sum(Index n, const SumProperties& properties, const Options& options) {
  const auto smoothness = properties.smoothness;
  const auto sound = [](double x) { return x >= 0 && std::isfinite(x); };
  require(sound(properties.lambda), "lam must be finite and not negative");
  require((smoothness.size() <= 1 || std::ssize(smoothness) == n) &&
              std::ranges::all_of(smoothness, sound),
          "smoothness must be one finite, non-negative number, or one for each term");
  require(options.step != Step::curvature && options.sampling != Sampling::adaptive,
          "step=\"curvature\" needs a linear model (LinearLoss)");
  if (!smoothness.empty() || options.step == Step::automatic) return;
  require(options.step == Step::fixed, "this step rule needs the smoothness of the terms");
  require(options.sampling != Sampling::importance && options.acceleration != Acceleration::on &&
              properties.lambda > 0,
          "with a numeric step, importance sampling, acceleration and lam=0 need the smoothness of "
          "the terms");
}

/// `alpha` (terms x dimension, row-major) holds alpha^(0) and receives the final pseudo-duals, and
/// `w` receives the solution. Throws std::invalid_argument for bad input, and lets the sum's own
/// exceptions through.
template <FiniteSum Sum>
Report minimize(Sum& sum, const SumProperties& properties, std::span<double> w,
                std::span<double> alpha, const Options& given = {}) {
  const Index n = sum.terms();
  Options options = given.checked(n);
  check_sum(n, properties, options);
  require(!w.empty() && std::ssize(w) == sum.dimension() && std::ssize(alpha) == n * std::ssize(w),
          "w and alpha do not match the shape of the sum");
  Interrupt interrupt(options.poll);
  Terms<Sum> terms(sum, interrupt);
  SumIterate iterate(w, alpha, properties);
  // Mini-batches ration their certificates. Single terms count on them to notice divergence.
  options.certify_every_epoch |= !terms.is_batched() || options.step != Step::automatic;
  return SumState<Sum>(terms, iterate, properties, options).solve();
}

}  // namespace dfsdca
