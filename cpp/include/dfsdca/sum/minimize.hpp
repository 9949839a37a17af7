// Minimises any finite sum, given only its terms' gradients.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>

#include "dfsdca/sum/state.hpp"

namespace dfsdca {

/// `alpha` (terms x dimension, row-major) holds alpha^(0) and receives the final pseudo-duals, and
/// `w` receives the solution. Throws std::invalid_argument for bad input, and lets the sum's own
/// exceptions through.
template <FiniteSum Sum>
Report minimize(Sum& sum, const SumProperties& properties, std::span<double> w,
                std::span<double> alpha, const Options& given = {}) {
  const Index n = sum.terms();
  const auto smoothness = properties.smoothness;
  Options options = given.checked(n);
  require(sum.dimension() > 0 && std::ssize(w) == sum.dimension() && std::ssize(alpha) == n * std::ssize(w),
          "w and alpha do not match the shape of the sum");
  require(properties.lambda >= 0 && std::isfinite(properties.lambda), "lam must be finite and not negative");
  require((smoothness.size() <= 1 || std::ssize(smoothness) == n) &&
              std::ranges::all_of(smoothness, [](double l) { return l >= 0 && std::isfinite(l); }),
          "smoothness must be one finite, non-negative number, or one for each term");
  require(options.step != Step::curvature && options.sampling != Sampling::adaptive,
          "step=\"curvature\" needs a linear model (LinearLoss)");
  require(!smoothness.empty() || options.step == Step::automatic || options.step == Step::fixed,
          "this step rule needs the smoothness of the terms");
  require(!smoothness.empty() || options.step != Step::fixed ||
              (options.sampling != Sampling::importance && options.acceleration != Acceleration::on &&
               properties.lambda > 0),
          "with a numeric step, importance sampling, acceleration and lam=0 need the smoothness of the terms");

  options.certify_every_epoch = true;
  if (options.sampling == Sampling::automatic) {
    const double total = std::accumulate(smoothness.begin(), smoothness.end(), 0.0);
    const bool uneven = smoothness.empty() || std::ranges::max(smoothness) * static_cast<double>(smoothness.size()) > knob("UNEVEN", 3) * total;
    options.sampling = uneven ? Sampling::importance : Sampling::shuffle;
  }
  Interrupt interrupt(options.poll);
  Terms<Sum> terms(sum, interrupt);
  SumState<Sum> state(terms, properties, w, alpha, options);
  return run(state, options);
}

}  // namespace dfsdca
