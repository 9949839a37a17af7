// Huber's loss. With r = |z - y|, l = r^2 / 2 up to r = delta, and delta (r - delta / 2) beyond.
#pragma once

#include "dfsdca/loss/concept.hpp"

namespace dfsdca {

struct Huber {
  static constexpr std::string_view name = "huber";
  static constexpr Task task = Task::regression;
  static constexpr bool depends_on_residual = true;
  static constexpr std::string_view parameter_name = "delta";
  static constexpr bool parameter_scales_with_y = true;
  double parameter = 1;
  static double smoothness() { return 1; }
  static double gradient_exponent() { return 1; }

  template <class T>
  DFSDCA_INLINE T value(T z, T y) const {
    const T slope = derivative(z, y);
    return slope * (z - y - 0.5 * slope);
  }

  template <class T>
  DFSDCA_INLINE T derivative(T z, T y) const {
    return clamp(z - y, -parameter, parameter);
  }

  template <class T>
  DFSDCA_INLINE T curvature(T /*a*/, T z, T y) const {
    // On the straight parts l'' is zero, so the secant slope l' / (z - y) is used instead.
    return parameter / max(abs(z - y), parameter);
  }

  template <class T>
  DFSDCA_INLINE T solve(T a, T z, T q, T y) const {
    return feasible(a + (y - z - a) / (q + 1), y);
  }

  template <class T>
  DFSDCA_INLINE T feasible(T a, T /*y*/) const {
    return clamp(a, -parameter, parameter);
  }

  template <class T>
  DFSDCA_INLINE T conjugate(T a, T y) const {
    return a * (0.5 * a - y);
  }
};

}  // namespace dfsdca
