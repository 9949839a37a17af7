// The quantile or pinball loss. With r = y - z, l = q r for r >= 0, and (q - 1) r otherwise. The
// best constant score is the q-quantile of the targets.
#pragma once

#include "dfsdca/loss/concept.hpp"
#include "dfsdca/loss/kink.hpp"

namespace dfsdca {

struct Quantile {
  static constexpr std::string_view name = "quantile";
  static constexpr Task task = Task::regression;
  static constexpr bool depends_on_residual = true;
  static constexpr std::string_view parameter_name = "q";
  double parameter = 0.5;
  double residual_scale = 1;
  static double smoothness() { return infinity; }

  void check_parameter() const {
    require(parameter > 0 && parameter < 1, "a quantile must be above 0 and below 1");
  }

  double value(double z, double y) const {
    return max(parameter * (y - z), (1 - parameter) * (z - y));
  }

  double derivative(double z, double y) const {
    if (z == y) return 0;
    return z < y ? -parameter : 1 - parameter;
  }

  double curvature(double a, double z, double y) const {
    // A pseudo-dual strictly between its bounds belongs to a row that ends on the kink.
    const bool on_kink = a > parameter - 1 && a < parameter;
    return kink_curvature(1, on_kink ? 0 : abs(z - y), residual_scale);
  }

  double solve(double a, double z, double norm, double y) const {
    return feasible(a + (y - z) / max(norm, least_step_norm), y);
  }

  double feasible(double a, double /*y*/) const { return clamp(a, parameter - 1, parameter); }

  static double conjugate(double a, double y) { return -y * a; }
};

}  // namespace dfsdca
