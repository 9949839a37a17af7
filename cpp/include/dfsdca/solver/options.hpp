// The options of a solve. Linear models and general finite sums share them.
#pragma once

#include <cmath>
#include <cstdint>
#include <functional>

#include "dfsdca/solver/report.hpp"
#include "dfsdca/support/types.hpp"

namespace dfsdca {

/// The rule that sizes the steps. The theorems are those of the paper (see docs/theory.md).
enum class Step : std::uint8_t {
  automatic,   ///< The best rule for the problem. It may shorten the steps as it runs.
  convex,      ///< Theorem 1's step, for convex terms.
  nonconvex,   ///< Theorem 2's step, for terms of which only the average is convex.
  per_sample,  ///< Theorem 1 with each term's own smoothness.
  curvature,   ///< Sized by the loss's curvature at the row's score. Linear models only.
  fixed,       ///< The step size in Options::eta.
};

/// How the terms to step on are chosen.
enum class Sampling : std::uint8_t {
  automatic,   ///< The best way for the step rule.
  uniform,     ///< With replacement, as in the paper.
  shuffle,     ///< Each term once an epoch, in random order.
  importance,  ///< With replacement, and more often the larger a term's smoothness constant.
  given,       ///< The terms in Options::order, which is run through once.
  adaptive,    ///< Shuffled, but terms of low curvature are left out of most sweeps.
};

/// Whether the solver may add the outer loop of momentum.hpp. `on` uses it from the start.
enum class Acceleration : std::uint8_t { automatic, off, on };

struct Options {
  Step step = Step::automatic;
  /// The step size, for Step::fixed.
  double eta = 0;
  Sampling sampling = Sampling::automatic;
  /// The terms to visit, for Sampling::given.
  Order order;
  Acceleration acceleration = Acceleration::automatic;
  /// The solve ends when Certificate::error is at most this. At 0, every epoch is run.
  double tol = 1e-4;
  Index max_epochs = 1000;
  std::uint64_t seed = 0;
  Index threads = 1;
  /// Whether a linear model must be the same for any number of threads. Threads then take whole
  /// blocks of outputs, and never share the rows of one.
  bool same_on_any_threads = false;
  /// Whether every Record gets a certificate, and the caller's buffers are current in on_epoch.
  bool certify_every_epoch = false;

  /// Is called about twenty times a second on the calling thread. It stops the solve by throwing.
  std::function<void()> poll;
  /// Is called after each epoch, perhaps from several threads at once. Returning false ends the
  /// solve.
  std::function<bool(const Record&)> on_epoch;
  /// Is called with the number of a linear model's outputs that have just been finished, perhaps
  /// from several threads at once.
  std::function<void(Index)> on_outputs;
  /// The expected ratio of the true error to its running estimate. It is used until the first
  /// certificate measures that ratio.
  double estimate_factor = 1;

  /// Whether one step size serves every term, as in the paper.
  bool paper_step() const {
    return step == Step::convex || step == Step::nonconvex || step == Step::fixed;
  }

  /// Returns a copy of the options for a problem of n terms, or throws std::invalid_argument. With
  /// one of the paper's step sizes, `automatic` becomes the paper's algorithm, which has uniform
  /// sampling and no acceleration.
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
