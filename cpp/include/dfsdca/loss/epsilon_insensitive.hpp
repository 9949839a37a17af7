// The loss of support vector regression, l = max(0, |z - y| - epsilon).
#pragma once

#include <cmath>

#include "dfsdca/loss/concept.hpp"
#include "dfsdca/loss/kink.hpp"

namespace dfsdca {

struct EpsilonInsensitive {
  static constexpr std::string_view name = "epsilon_insensitive";
  static constexpr Task task = Task::regression;
  static constexpr bool depends_on_residual = true;
  static constexpr std::string_view parameter_name = "epsilon";
  static constexpr bool parameter_scales_with_y = true;
  double parameter = 0;
  double residual_scale = 1;
  static double smoothness() { return infinity; }
  double insensitivity() const { return parameter; }

  void check_parameter() const {
    require(parameter >= 0 && std::isfinite(parameter), "epsilon must be finite and not negative");
  }

  double value(double z, double y) const { return max(abs(z - y) - parameter, 0); }

  double derivative(double z, double y) const {
    return abs(z - y) > parameter ? std::copysign(1.0, z - y) : 0;
  }

  double curvature(double a, double z, double y) const {
    // A pseudo-dual other than -1, 0 and 1 belongs to a row that ends on a kink. The slope jumps by
    // 1 at each of the two, and the residual is near both if epsilon is small.
    const bool on_kink = a != 0 && abs(a) < 1;
    const double residual = on_kink ? parameter : abs(z - y);
    return kink_curvature(1, abs(residual - parameter), residual_scale) +
           kink_curvature(1, residual + parameter, residual_scale);
  }

  double solve(double a, double z, double q, double y) const {
    const double norm = max(q, least_step_norm);
    return feasible(shrink(a * norm + (y - z), parameter, parameter) / norm, y);
  }

  static double feasible(double a, double /*y*/) { return clamp(a, -1, 1); }

  double conjugate(double a, double y) const { return parameter * abs(a) - y * a; }
};

}  // namespace dfsdca
