// The loss of least squares, l = (z - y)^2 / 2.
#pragma once

#include "dfsdca/loss/concept.hpp"

namespace dfsdca {

struct Squared {
  static constexpr std::string_view name = "squared";
  static constexpr Task task = Task::regression;
  static constexpr bool is_least_squares = true;
  static constexpr bool depends_on_residual = true;
  static double smoothness() { return 1; }
  static double gradient_exponent() { return 1; }

  template <class T>
  DFSDCA_INLINE T value(T z, T y) const {
    return 0.5 * (z - y) * (z - y);
  }

  template <class T>
  DFSDCA_INLINE T derivative(T z, T y) const {
    return z - y;
  }

  template <class T>
  DFSDCA_INLINE T curvature(T /*a*/, T /*z*/, T /*y*/) const {
    return 1;
  }

  template <class T>
  DFSDCA_INLINE T solve(T a, T z, T q, T y) const {
    return a + (y - z - a) / (q + 1);
  }

  template <class T>
  DFSDCA_INLINE T feasible(T a, T /*y*/) const {
    return a;
  }

  template <class T>
  DFSDCA_INLINE T conjugate(T a, T y) const {
    return a * (0.5 * a - y);
  }
};

}  // namespace dfsdca
