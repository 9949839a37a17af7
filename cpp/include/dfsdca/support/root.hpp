// The root of an increasing function of one variable, by Newton's method with safeguards.
#pragma once

#include <algorithm>
#include <cmath>

#include "dfsdca/support/types.hpp"

namespace dfsdca {

/// A function's value and slope at one point.
struct Tangent {
  double value;
  double slope;
};

/// Returns a root of an increasing function, starting from x. tangent(x) must return its Tangent,
/// which may overflow. The search ends with a step of at most `tolerance`.
///
/// Newton's step is taken while it is at most half the step before. Otherwise the steps double
/// until they pass the root, and then bisect. So a steep function such as an exponential, down
/// which Newton's method would creep, takes few steps from any start.
template <class Function>
double find_root(const Function& tangent, double x, double tolerance) {
  constexpr int most_steps = 1000;  // These can reach a root at 1e100, and then bisect to it.
  double low = -infinity;
  double high = infinity;
  double stride = std::max(1.0, 1e-6 * std::abs(x));  // It must not be lost in the rounding of x.
  double longest_newton_step = stride;
  for (int steps = 0; steps < most_steps; ++steps) {
    const auto [value, slope] = tangent(x);
    if (value == 0 || std::isnan(value)) return x;
    if (value < 0) {
      low = x;
    } else {
      high = x;
    }
    double next = x - value / slope;
    const bool trusted = std::isfinite(slope) && std::abs(next - x) <= longest_newton_step &&
                         next >= low && next <= high;
    if (!trusted && std::isfinite(high - low)) {
      next = low + (high - low) / 2;
    } else if (!trusted) {
      next = x - std::copysign(stride, value);
      stride *= 2;
    }
    if (std::abs(next - x) <= tolerance) return next;
    longest_newton_step = std::max(std::abs(next - x) / 2, tolerance);
    x = next;
  }
  return x;
}

}  // namespace dfsdca
