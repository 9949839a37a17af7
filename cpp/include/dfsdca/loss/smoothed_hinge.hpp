// The hinge loss with its kink rounded off. With s = max(0, 1 - y z), l = s^2 / (2 gamma) up to
// s = gamma, and s - gamma / 2 beyond.
#pragma once

#include "dfsdca/loss/concept.hpp"

namespace dfsdca {

struct SmoothedHinge {
  static constexpr std::string_view name = "smoothed_hinge";
  static constexpr Task task = Task::classification;
  static constexpr double flat_margin = 1;
  static constexpr std::string_view parameter_name = "gamma";
  double parameter = 1;
  double smoothness() const { return 1 / parameter; }

  template <class T>
  DFSDCA_INLINE T value(T z, T y) const {
    const T p = -y * derivative(z, y);
    return p * (1 - y * z - 0.5 * parameter * p);
  }

  template <class T>
  DFSDCA_INLINE T derivative(T z, T y) const {
    return -feasible((y - z) / parameter, y);
  }

  template <class T>
  DFSDCA_INLINE T curvature(T a, T z, T y) const {
    // As for the hinge, the substitute fades with the distance from the curved part.
    const T distance = 1 + 8 * abs(1 - y * z - parameter * y * a);
    return min(smoothness(), 2) * if_less(0, a * (y - a), 1, 1 / (distance * distance));
  }

  template <class T>
  DFSDCA_INLINE T solve(T a, T z, T q, T y) const {
    return feasible(a + (y - z - parameter * a) / (q + parameter), y);
  }

  template <class T>
  DFSDCA_INLINE T feasible(T a, T y) const {
    return y * clamp(y * a, 0, 1);
  }

  template <class T>
  DFSDCA_INLINE T conjugate(T a, T y) const {
    return a * (0.5 * parameter * a - y);
  }
};

}  // namespace dfsdca
