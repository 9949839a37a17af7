// A linear problem. For each output, or with softmax for all of them together, it is
//
//   minimise  F(w, b) = sum_i c_i l(x_i . w + b, y_i) + l2 / 2 |w|^2 + l1 |w|_1
//
// where row x_i has the target y_i and the sample weight c_i. The paper's objective P is
// F / sum_i c_i, so its lambda n is l2. scikit-learn's C is 1 / l2.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>

#include "dfsdca/linear/problem/any_loss.hpp"
#include "dfsdca/linear/problem/design.hpp"
#include "dfsdca/linear/problem/origin.hpp"
#include "dfsdca/linear/problem/targets.hpp"

namespace dfsdca {

/// The elastic-net penalty on the weights. The intercept is never penalised.
struct Penalty {
  double l2 = 1;
  double l1 = 0;
  bool positive = false;  ///< Whether the weights are constrained not to be negative.

  /// Returns how steeply the penalty rises as a weight falls below zero.
  double l1_below() const { return positive ? infinity : l1; }
  /// Whether the penalty is not differentiable at zero, so that weights can be exactly zero.
  bool has_kink() const { return l1 > 0 || positive; }

  /// Returns the penalty on one weight.
  double value(double w) const { return 0.5 * l2 * w * w + l1 * std::abs(w); }

  /// Returns the subgradient of the penalty at w that is nearest to v.
  double slope(double w, double v) const {
    return w == 0 ? std::clamp(v, -l1_below(), l1) : l2 * w + std::copysign(l1, w);
  }
};

/// Returns the message for a target that is outside the loss's range.
inline const char* target_error(const LossTraits& traits, double y) {
  if (traits.lowest_target == 0 && traits.highest_target == 1)
    return "y must be from 0 to 1 for this loss";
  if (y > traits.highest_target) return "y has a value that is too large for this loss";
  if (traits.lowest_target == 0) return "y must not be negative for this loss";
  if (traits.lowest_target == std::numeric_limits<double>::min())
    return "y must be positive for this loss";
  return "y has a value that is too small for this loss";
}

/// It only refers to the matrix, the loss and the targets' arrays, which must outlive it.
struct LinearProblem {
  const Design& x;
  const AnyLoss& loss;
  Targets targets;
  Penalty penalty;
  bool intercept = false;  ///< Whether b is fitted. Otherwise it is zero.
  Origin origin{};         ///< Callers leave this empty. fit() sets it in its centred copy.

  /// Whether a duality gap can bound the error, which takes a convex loss and some penalty.
  /// Otherwise the solver stops on the norm of the gradient.
  bool has_duality_gap() const {
    return loss.traits().convex && (penalty.l2 > 0 || penalty.l1 > 0);
  }

  /// Throws std::invalid_argument unless the parts are valid and suit each other.
  void check() const {
    const LossTraits& traits = loss.traits();
    require(x.rows() > 0, "X has no rows");
    require(!x.summary().repeats, "a row of X names a column twice; sum the repeats first");
    targets.check(x.rows());
    require(penalty.l2 >= 0 && penalty.l1 >= 0 && std::isfinite(penalty.l2 + penalty.l1),
            "the penalty must be finite and not negative");
    require(traits.task == Task::regression ||
                std::ranges::all_of(targets.values, [](double y) { return std::abs(y) == 1; }),
            "a classification loss needs targets of -1 and +1");
    require(traits.task == Task::classification || !targets.values.empty(),
            "a regression loss needs numeric targets");
    for (const double y : targets.values) {
      if (y < traits.lowest_target || y > traits.highest_target)
        throw std::invalid_argument(target_error(traits, y));
    }
    require(!traits.coupled ||
                (targets.outputs > 1 && !targets.labels.empty() &&
                 std::ssize(targets.weights) <= x.rows() && targets.class_weights.empty()),
            "softmax needs one label and at most one weight a row, and two or more outputs");
  }
};

}  // namespace dfsdca
