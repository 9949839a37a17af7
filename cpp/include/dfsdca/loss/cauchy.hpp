// The Cauchy loss, l = scale^2 / 2 * log(1 + ((z - y) / scale)^2). The derivative fades as the
// residual grows, so outliers have little influence and the loss is not convex.
#pragma once

#include "dfsdca/loss/concept.hpp"

namespace dfsdca {

struct Cauchy {
  static constexpr std::string_view name = "cauchy";
  static constexpr Task task = Task::regression;
  static constexpr bool depends_on_residual = true;
  static constexpr std::string_view parameter_name = "scale";
  static constexpr bool parameter_scales_with_y = true;
  double parameter = 1;
  static double smoothness() { return 1; }
  static double gradient_exponent() { return 1; }

  template <class T>
  DFSDCA_INLINE T value(T z, T y) const {
    const T r = (z - y) / parameter;
    return 0.5 * parameter * parameter * log_one_plus(r * r);
  }

  template <class T>
  DFSDCA_INLINE T derivative(T z, T y) const {
    return (z - y) * curvature(z, z, y);
  }

  template <class T>
  DFSDCA_INLINE T curvature(T /*a*/, T z, T y) const {
    const T r = (z - y) / parameter;
    // This is the secant slope l' / (z - y), which is positive and at least |l''|.
    return 1 / (1 + r * r);
  }
};

}  // namespace dfsdca
