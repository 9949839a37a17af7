// Minimises any finite sum, given only its terms' gradients.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "dfsdca/sum/state.hpp"

namespace dfsdca {

/// Throws std::invalid_argument if the properties are invalid for n terms, or if the options need
/// something that a general sum or these properties do not provide.
inline void check_sum(Index n, const SumProperties& properties, const Options& options) {
  const auto smoothness = properties.smoothness;
  const auto is_valid = [](double x) { return x >= 0 && std::isfinite(x); };
  require(is_valid(properties.lambda), "lam must be finite and not negative");
  require((smoothness.size() <= 1 || std::ssize(smoothness) == n) &&
              std::ranges::all_of(smoothness, is_valid),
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

/// Minimises P(w) = 1/n sum_i phi_i(w) + lambda/2 |w|^2, with any L1 term and bounds of
/// `properties`.
///
/// `w` has an entry for each variable and receives the solution. `alpha` is a row-major matrix of
/// terms x dimension. It holds the first pseudo-duals (zeros will do) and receives the last. The
/// report says why the solve ended, and its certificate is that of the `w` returned.
///
/// Throws std::invalid_argument for bad input, which includes a term that is not finite where
/// shorter steps do not help. Exceptions from the sum and from the callbacks pass through.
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
  // Only the default solver on mini-batches skips certificates. In every other case the certificate
  // of each epoch is what detects divergence.
  options.certify_every_epoch |= !terms.is_batched() || options.step != Step::automatic;
  return SumSolver<Sum>(terms, iterate, properties, options).solve();
}

}  // namespace dfsdca
