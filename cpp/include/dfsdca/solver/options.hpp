// How to solve, whatever the problem.
#pragma once

#include <cmath>
#include <cstdint>
#include <functional>

#include "dfsdca/solver/report.hpp"
#include "dfsdca/support/types.hpp"

namespace dfsdca {

enum class Step : std::uint8_t {
  automatic,   ///< The best rule for the problem, which may back off as it runs.
  convex,      ///< Theorem 1.
  nonconvex,   ///< Theorem 2.
  per_sample,  ///< Theorem 1 with each term's own smoothness.
  curvature,   ///< By the loss's curvature where the row now is. Linear models only.
  fixed,       ///< Options::eta.
};

enum class Sampling : std::uint8_t {
  automatic,
  uniform,     ///< With replacement, as in the paper.
  shuffle,     ///< Each term once an epoch.
  importance,  ///< With replacement, and more often the larger a term's smoothness constant.
  given,       ///< Options::order, once.
  adaptive,    ///< Shuffled, skipping terms the more often the flatter they now are.
};

enum class Acceleration : std::uint8_t { automatic, off, on };

struct Options {
  Step step = Step::automatic;
  double eta = 0;
  Sampling sampling = Sampling::automatic;
  Order order;
  Acceleration acceleration = Acceleration::automatic;
  double tol = 1e-4;  ///< On the relative gap. At 0, every epoch is run.
  Index max_epochs = 1000;
  std::uint64_t seed = 0;
  Index threads = 1;
  bool certify_every_epoch = false;

  /// Called about twenty times a second on the calling thread. It stops the solve by throwing.
  std::function<void()> poll;
  /// Called after each epoch, perhaps from several threads at once. False ends the solve.
  std::function<bool(const Record&)> on_epoch;
  /// Called with the number of a linear model's outputs that have just been finished, likewise.
  std::function<void(Index)> on_outputs;
  /// The error over its running estimate, as expected before the first certificate.
  double estimate_factor = 1;

  /// Whether one step size serves every term, as in the paper.
  bool paper_step() const {
    return step == Step::convex || step == Step::nonconvex || step == Step::fixed;
  }

  /// A checked copy for n terms. With a step of the paper's, `automatic` becomes the paper's
  /// algorithm: uniform sampling and no acceleration.
  Options checked(Index n) const {
    require(n > 0, "the problem has no terms");
    require(n <= Index{std::numeric_limits<SampleIndex>::max()}, "more than 2^32 - 1 terms");
    require(tol >= 0, "tol must not be negative");
    require(max_epochs >= 1, "max_iter must be at least 1");
    require(threads >= 1, "the number of threads must be at least 1");
    require(step != Step::fixed || (eta > 0 && std::isfinite(eta)), "step must be positive");
    for (const SampleIndex i : order) require(i < n, "sampling names a term that does not exist");
    Options options = *this;
    if (paper_step() && sampling == Sampling::automatic) options.sampling = Sampling::uniform;
    if (paper_step() && acceleration == Acceleration::automatic) {
      options.acceleration = Acceleration::off;
    }
    return options;
  }
};

}  // namespace dfsdca
