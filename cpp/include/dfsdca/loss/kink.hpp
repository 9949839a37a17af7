// What the regression losses with kinks share.
#pragma once

#include "dfsdca/support/pack.hpp"

namespace dfsdca {

/// A step divides by the row's squared norm, but by no less than this. A residual of 1e100, which
/// is the largest target, then still gives a finite quotient.
inline constexpr double least_step_norm = 1e-200;

/// Returns a substitute for l'', which is a spike at a kink and zero elsewhere. The slope jumps by
/// `jump` at the kink, `distance` is the score's distance from it, and `scale` is the typical size
/// of a residual. As for the hinge, the substitute fades with the distance.
inline double kink_curvature(double jump, double distance, double scale) {
  const double fading = 1 + 8 * distance / scale;
  return 2 * jump / (scale * fading * fading);
}

}  // namespace dfsdca
