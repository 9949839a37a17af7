// Half the Poisson deviance of the mean exp(z): l = exp(z) - y z + y log y - y, for y >= 0.
// At the optimum, y - a is the predicted mean.
#pragma once

#include "dfsdca/loss/concept.hpp"

namespace dfsdca {

struct Poisson {
  static constexpr std::string_view name = "poisson";
  static constexpr Task task = Task::regression;
  static constexpr double lowest_target = 0;
  static double smoothness() { return infinity; }

  template <class T>
  DFSDCA_INLINE T value(T z, T y) const {
    return max(exp(z) - y + (x_log_x(y) - y * z), 0);
  }

  template <class T>
  DFSDCA_INLINE T derivative(T z, T y) const {
    return bounded_exp(z) - y;
  }

  template <class T>
  DFSDCA_INLINE T curvature(T a, T /*z*/, T y) const {
    return max(y - a, 0);
  }

  /// The logarithm s of the new mean solves s + q exp(s) = z + q (y - a). Newton's method falls
  /// toward that root from an upper bound, so it cannot overflow however large z is.
  template <class T>
  T solve(T a, T z, T q, T y) const {
    const T target = z + q * (y - a);
    const T log_q = log(max(q, 1e-30));
    T s = min(target, log(max(target + log_q, 1)) - log_q);
    T mean = 0;
    for (int step = 0; step < 4; ++step) {
      mean = bounded_exp(s);
      const T change = (target - s - q * mean) / (1 + q * mean);
      s = s + change;
      mean = mean * (1 + change);
    }
    return y - max(mean, 0);
  }

  template <class T>
  DFSDCA_INLINE T feasible(T a, T y) const {
    return min(a, y);
  }

  template <class T>
  DFSDCA_INLINE T conjugate(T a, T y) const {
    return x_log_x(y - a) - x_log_x(y) + a;
  }
};

}  // namespace dfsdca
