// The squared hinge loss, l = max(0, 1 - y z)^2. It is the default of scikit-learn's LinearSVC.
#pragma once

#include "dfsdca/loss/concept.hpp"

namespace dfsdca {

struct SquaredHinge {
  static constexpr std::string_view name = "squared_hinge";
  static constexpr Task task = Task::classification;
  static constexpr double flat_margin = 1;
  static double smoothness() { return 2; }

  template <class T>
  DFSDCA_INLINE T value(T z, T y) const {
    const T shortfall = max(1 - y * z, 0);
    return shortfall * shortfall;
  }

  template <class T>
  DFSDCA_INLINE T derivative(T z, T y) const {
    return -2 * y * max(1 - y * z, 0);
  }

  template <class T>
  DFSDCA_INLINE T curvature(T a, T z, T y) const {
    // Past the margin l'' is zero. The substitute fades out gradually instead, so that adaptive
    // sampling still visits the rows that may soon cross back.
    return if_less(0, y * a, 2, clamp(1 - 8 * (y * z - 1), 0, 2));
  }

  template <class T>
  DFSDCA_INLINE T solve(T a, T z, T q, T y) const {
    return feasible(a + (y - z - 0.5 * a) / (q + 0.5), y);
  }

  template <class T>
  DFSDCA_INLINE T feasible(T a, T y) const {
    return y * max(y * a, 0);
  }

  template <class T>
  DFSDCA_INLINE T conjugate(T a, T y) const {
    return a * (0.25 * a - y);
  }
};

}  // namespace dfsdca
