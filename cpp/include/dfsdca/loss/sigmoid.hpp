// The sigmoid loss, l = 1 / (1 + exp(y z)). It is bounded, so a wrong label costs at most 1, and it
// is not convex.
#pragma once

#include "dfsdca/loss/concept.hpp"

namespace dfsdca {

struct Sigmoid {
  static constexpr std::string_view name = "sigmoid";
  static constexpr Task task = Task::classification;
  static double smoothness() { return 0.09622504486493764; }  // sqrt(3) / 18

  template <class T>
  DFSDCA_INLINE T value(T z, T y) const {
    return 1 / (1 + bounded_exp(y * z));
  }

  template <class T>
  DFSDCA_INLINE T derivative(T z, T y) const {
    const T odds = bounded_exp(-abs(z));
    return -y * odds / ((1 + odds) * (1 + odds));
  }

  template <class T>
  DFSDCA_INLINE T curvature(T a, T /*z*/, T /*y*/) const {
    // This is an upper bound, since |l''| <= |l'| everywhere and a tends to -l'.
    return min(abs(a), smoothness());
  }
};

}  // namespace dfsdca
