// The point that a quasi-Newton step aims for. Within the bounds, it minimises
//
//   g . (z - w) + (z - w)' A (z - w) / 2 + l1 |z|_1,
//
// where g is the gradient of P's smooth part at w, and A is the model of its Hessian. The L1 term
// and the bounds cut each variable's range into linear pieces. An active-set method holds some
// variables at the ends of their pieces, and solves a linear system for the others.
#pragma once

#include <algorithm>
#include <cmath>

#include "dfsdca/sum/quasi_newton/hessian_model.hpp"
#include "dfsdca/sum/regulariser.hpp"

namespace dfsdca {

/// For each variable, an interval on which the L1 term is linear and the bounds hold.
struct LinearPieces {
  Vector low;
  Vector high;

  /// Finds the pieces that z is in. A variable at zero gets the one on the side of `direction`.
  LinearPieces(const Regulariser& regulariser, const Vector& z, const Vector& direction)
      : low(regulariser.lower), high(regulariser.upper) {
    for (Index j = 0; j < z.size(); ++j) {
      if (regulariser.lasso[j] == 0) continue;
      if ((z[j] != 0 ? z[j] : direction[j]) > 0) {
        low[j] = std::max(low[j], 0.0);
      } else {
        high[j] = std::min(high[j], 0.0);
      }
    }
  }

  /// Returns the end of variable j's piece that a move of this sign leads to.
  double end(Index j, double move) const { return move > 0 ? high[j] : low[j]; }

  /// Returns the largest t for which z + t direction stays in the pieces.
  double reach(const Vector& z, const Vector& direction) const {
    double least = infinity;
    for (Index j = 0; j < z.size(); ++j) {
      if (direction[j] != 0) least = std::min(least, (end(j, direction[j]) - z[j]) / direction[j]);
    }
    return least;
  }

  /// Returns z + t direction, with each variable that gets to the end of its piece exactly there.
  Vector move(Vector z, double t, const Vector& direction) const {
    for (Index j = 0; j < z.size(); ++j) {
      if (direction[j] == 0) continue;
      const double stop = end(j, direction[j]);
      z[j] = t >= (stop - z[j]) / direction[j]
                 ? stop
                 : std::clamp(z[j] + t * direction[j], low[j], high[j]);
    }
    return z;
  }
};

/// Returns the Newton direction in the `movable` variables. A variable that it would take straight
/// out of its piece is held still, and the direction is found again.
inline Vector direction_within(const LinearPieces& pieces, const HessianModel& hessian,
                               const Vector& z, const Vector& descent, Vector movable) {
  while (true) {
    Vector direction = hessian.solve(movable, descent);
    const double count = movable.sum();
    for (Index j = 0; j < z.size(); ++j) {
      if (direction[j] != 0 && pieces.end(j, direction[j]) == z[j]) movable[j] = 0;
    }
    if (movable.sum() == count) return direction;
  }
}

/// Returns the minimum of the model at w, or after `most_rounds` a point where the model is lower
/// than at w.
inline Vector model_minimum(const HessianModel& hessian, const Regulariser& regulariser,
                            const Vector& w, const Vector& gradient, int most_rounds) {
  // A step that leaves the pieces is projected on them, and halved this often until it descends.
  constexpr int most_halvings = 8;
  Vector z = w;
  bool solved_for_movable = false;
  for (int round = 0; round < most_rounds; ++round) {
    const Vector smooth_descent = -gradient - hessian.times(z - w);
    const Vector descent = smooth_descent - regulariser.nearest_subgradient(z, smooth_descent);
    const LinearPieces pieces(regulariser, z, descent);
    const auto inside = pieces.low.array() < z.array() && z.array() < pieces.high.array();
    const auto released = !inside && descent.array() != 0;
    if (solved_for_movable && !released.any()) break;
    // Variables are released only at a minimum over the others, or the method could zigzag.
    Vector movable = inside.cast<double>();
    if (round == 0 || solved_for_movable) movable += released.cast<double>().matrix();

    const Vector direction = direction_within(pieces, hessian, z, descent, movable);
    const double reach = pieces.reach(z, direction);
    solved_for_movable = reach >= 1;
    double length = std::min(reach, 1.0);
    for (int k = 0; k < most_halvings; ++k) {
      const double t = std::ldexp(1.0, -k);
      if (t <= length) break;
      const Vector step = pieces.move(z, t, direction) - z;
      if (step.dot(hessian.times(step)) / 2 < step.dot(descent)) length = t;
    }
    z = pieces.move(z, length, direction);
  }
  return z;
}

}  // namespace dfsdca
