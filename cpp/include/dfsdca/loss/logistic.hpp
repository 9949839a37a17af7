// The logistic loss, l = log(1 + exp(-y z)). At the optimum, y a is the probability that the model
// gives to the wrong label.
#pragma once

#include "dfsdca/loss/concept.hpp"

namespace dfsdca {

struct Logistic {
  static constexpr std::string_view name = "logistic";
  static constexpr Task task = Task::classification;
  static constexpr bool models_probability = true;
  static double smoothness() { return 0.25; }

  template <class T>
  DFSDCA_INLINE T value(T z, T y) const {
    return max(-y * z, 0) + log_one_plus(exp(-abs(z)));
  }

  template <class T>
  DFSDCA_INLINE T derivative(T z, T y) const {
    return -y / (1 + bounded_exp(y * z));
  }

  template <class T>
  DFSDCA_INLINE T curvature(T a, T /*z*/, T y) const {
    return max(a * (y - a), 0);
  }

  template <class T>
  DFSDCA_INLINE T feasible(T a, T y) const {
    return y * clamp(y * a, 0, 1);
  }

  template <class T>
  DFSDCA_INLINE T conjugate(T a, T y) const {
    const T p = y * a;
    return x_log_x(p) + (1 - p) * log_one_plus(-p);
  }
};

}  // namespace dfsdca
