// The hinge loss, l = max(0, 1 - y z). It is not smooth, so the paper's step sizes do not apply to
// it.
#pragma once

#include "dfsdca/loss/concept.hpp"

namespace dfsdca {

struct Hinge {
  static constexpr std::string_view name = "hinge";
  static constexpr Task task = Task::classification;
  static constexpr double flat_margin = 1;
  static double smoothness() { return infinity; }

  template <class T>
  DFSDCA_INLINE T value(T z, T y) const {
    return max(1 - y * z, 0);
  }

  template <class T>
  DFSDCA_INLINE T derivative(T z, T y) const {
    return if_less(y * z, 1, -y, 0);
  }

  template <class T>
  DFSDCA_INLINE T curvature(T a, T z, T y) const {
    // The true curvature is a spike at the kink. This substitute is 2 for a row whose pseudo-dual
    // is strictly between its bounds, and otherwise fades with the distance from the kink.
    const T distance = 1 + 8 * abs(1 - y * z);
    return 2 * if_less(0, a * (y - a), 1, 1 / (distance * distance));
  }

  template <class T>
  DFSDCA_INLINE T solve(T a, T z, T q, T y) const {
    return feasible(a + (y - z) / max(q, 1e-30), y);
  }

  template <class T>
  DFSDCA_INLINE T feasible(T a, T y) const {
    return y * clamp(y * a, 0, 1);
  }

  template <class T>
  DFSDCA_INLINE T conjugate(T a, T y) const {
    return -y * a;
  }
};

}  // namespace dfsdca
