// The cross-entropy between a target y from 0 to 1 and the probability p = 1 / (1 + exp(-z)):
// l = -y log p - (1 - y) log(1 - p). For targets of 0 and 1 it is the logistic loss. At the
// optimum, y - a is the predicted probability.
#pragma once

#include "dfsdca/loss/concept.hpp"

namespace dfsdca {

struct CrossEntropy {
  static constexpr std::string_view name = "cross_entropy";
  static constexpr Task task = Task::regression;
  static constexpr Link link = Link::logit;
  static constexpr double lowest_target = 0;
  static constexpr double highest_target = 1;
  static constexpr bool models_probability = true;
  static double smoothness() { return 0.25; }

  template <class T>
  DFSDCA_INLINE T value(T z, T y) const {
    return max((1 - y) * z, -y * z) + log_one_plus(exp(-abs(z)));
  }

  /// This is p - y, in a form that stays accurate when both are near 1.
  template <class T>
  DFSDCA_INLINE T derivative(T z, T y) const {
    const T odds = bounded_exp(z);
    return ((1 - y) * odds - y) / (1 + odds);
  }

  template <class T>
  DFSDCA_INLINE T curvature(T a, T /*z*/, T y) const {
    return max((y - a) * ((1 - y) + a), 0);
  }

  template <class T>
  DFSDCA_INLINE T feasible(T a, T y) const {
    return clamp(a, y - 1, y);
  }

  /// This is p log p + (1 - p) log(1 - p) for p = y - a. It is computed from the smaller of p and
  /// 1 - p, which is the more accurate.
  template <class T>
  DFSDCA_INLINE T conjugate(T a, T y) const {
    const T smaller = max(min(y - a, (1 - y) + a), 0);
    return x_log_x(smaller) + (1 - smaller) * log_one_plus(-smaller);
  }
};

}  // namespace dfsdca
