// Half the Poisson deviance of the mean exp(z): l = exp(z) - y z + y log y - y, for y >= 0. At the
// optimum, y - a is the predicted mean.
#pragma once

#include <array>

#include "dfsdca/loss/concept.hpp"

namespace dfsdca {

struct Poisson {
  static constexpr std::string_view name = "poisson";
  static constexpr Task task = Task::regression;
  static constexpr Link link = Link::log;
  static constexpr double lowest_target = 0;
  static double smoothness() { return infinity; }
  static double gradient_exponent() { return 1; }

  /// With t = z - log y, the loss is y (exp(t) - 1 - t). Those terms cancel near t = 0, so their
  /// Taylor series is used there.
  template <class T>
  DFSDCA_INLINE T value(T z, T y) const {
    constexpr std::array<double, 8> series{1 / 2.,   1 / 6.,    1 / 24.,    1 / 120.,
                                           1 / 720., 1 / 5040., 1 / 40320., 1 / 362880.};
    const T t = z - bounded_log(y);
    return if_less(abs(t), 0.05, y * t * t * detail::polynomial(t, series),
                   max(exp(z) - y - y * t, 0));
  }

  template <class T>
  DFSDCA_INLINE T derivative(T z, T y) const {
    return bounded_exp(z) - y;
  }

  template <class T>
  DFSDCA_INLINE T curvature(T a, T /*z*/, T y) const {
    return max(y - a, 0);
  }

  /// The logarithm s of the new mean solves s + q exp(s) = z + q (y - a). Newton's method descends
  /// to that root from an upper bound, so it cannot overflow however large z is.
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

  /// The two branches are the same function. The first avoids cancellation when a is small beside
  /// y.
  template <class T>
  DFSDCA_INLINE T conjugate(T a, T y) const {
    const T share = clamp(a / max(y, 1e-300), -1, 1);
    return a + if_less(abs(share), 0.5, (y - a) * log_one_plus(-share) - a * bounded_log(y),
                       x_log_x(y - a) - x_log_x(y));
  }
};

}  // namespace dfsdca
