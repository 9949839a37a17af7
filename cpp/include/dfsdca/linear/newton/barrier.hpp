// Handling kinks by the primal-dual interior-point method.
//
// The L1 penalty and the piecewise quadratic losses, such as the hinge and Huber's, are all sums of
// terms
//
//   c max { s r - gamma s^2 / 2 : low <= s <= high }.
//
// For the penalty, r is a weight and s is its subgradient. For a loss, r is a residual y - z, less
// the position of the kink, and s is its pseudo-dual. Each finite bound has a slack, which is its
// distance from s, and a Lagrange multiplier. Newton's method solves
//
//   r - gamma s = upper multiplier - lower multiplier,   c * slack * multiplier = mu
//
// while the barrier parameter mu falls to zero. Eliminating the slacks and the multipliers leaves
// the change of s as a linear function of the change of r, so a term enters Newton's system as a
// slope and a curvature.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "dfsdca/linear/newton/products.hpp"

namespace dfsdca {

/// A set of such terms. One Newton step calls aim_at(), solves the linear system, calls
/// complete_direction() with its solution, and then calls advance().
class Barrier {
 public:
  explicit Barrier(double gamma = 0) : gamma_(gamma) {}

  /// Adds a term whose r is entry `at` of the matrices, less `kink`. `curvature` is a typical value
  /// of ds / dr, which sets the term's scale.
  void add(Index at, double c, double low, double high, double curvature, double kink = 0) {
    terms_.push_back({at, c, kink, curvature, 0, {Side{low}, Side{high}}});
    bounds_ += Index{std::isfinite(low)} + Index{std::isfinite(high)};
  }

  bool empty() const { return terms_.empty(); }
  /// Returns the number of finite bounds over all the terms.
  Index bounds() const { return bounds_; }

  /// Puts every term on the central path, where both equations hold for these r and this mu.
  void centre(const LaneMatrix& r, double mu) {
    for (Term& term : terms_) centre(term, r.data()[term.at] - term.kink, mu / term.c);
  }

  /// Adds each term's slope c s to its entry of `to`.
  void add_slopes(LaneMatrix& to) const {
    for (const Term& term : terms_) to.data()[term.at] += term.c * term.s;
  }

  /// Adds each term's curvature c ds / dr to its entry of `to`.
  void add_curvatures(LaneMatrix& to) const {
    for (const Term& term : terms_) to.data()[term.at] += term.c * curvature(term);
  }

  /// Makes `mu` the target of the next step. Adds to `to` the slope c s that each term would have
  /// after that step if r did not change.
  ///
  /// The share `corrected` of the last direction's second-order error is subtracted in advance. It
  /// is zero for Mehrotra's predictor and positive for his corrector.
  void aim_at(const LaneMatrix& r, double mu, double corrected, LaneMatrix& to) {
    for (Term& term : terms_) {
      double excess = (r.data()[term.at] - term.kink) - gamma_ * term.s;
      each_side(term, [&](Side& side, double sign) {
        side.goal = mu / term.c + corrected * sign * term.change * side.change;
        excess -= sign * side.goal / side.slack;
      });
      term.offset = curvature(term) * excess;
      to.data()[term.at] += term.c * (term.s + term.offset);
    }
  }

  /// Computes the changes of s and of the multipliers that go with this change of r. Returns the
  /// longest step that keeps every slack and every multiplier positive.
  double complete_direction(const LaneMatrix& change) {
    double steepest = 0;
    for (Term& term : terms_) {
      term.change = term.offset + curvature(term) * change.data()[term.at];
      each_side(term, [&](Side& side, double sign) {
        side.change =
            (side.goal + sign * side.multiplier * term.change) / side.slack - side.multiplier;
        steepest =
            std::max({steepest, sign * term.change / side.slack, -side.change / side.multiplier});
      });
    }
    return 1 / steepest;
  }

  /// Returns the sum of c * slack * multiplier after a step of this length. When the other
  /// equations hold, that is the duality gap.
  double complementarity(double length = 0) const {
    double sum = 0;
    for (const Term& term : terms_) {
      each_side(term, [&](const Side& side, double sign) {
        sum += term.c * (side.slack - sign * length * term.change) *
               (side.multiplier + length * side.change);
      });
    }
    return sum;
  }

  /// Takes a step of this length along the last direction.
  void advance(double length) {
    for (Term& term : terms_) {
      term.s += length * term.change;
      each_side(term, [&](Side& side, double sign) {
        side.slack -= sign * length * term.change;
        side.multiplier += length * side.change;
      });
    }
  }

  /// Sets each entry of r that belongs at its kink exactly to the kink, which an interior point
  /// never reaches by itself. As mu falls, a term at its kink has a growing ds / dr and keeps s
  /// away from both bounds, and any other term does neither. So a term is snapped if ds / dr
  /// exceeds its typical value, or if both slacks exceed `clearance`.
  void snap_to_kinks(LaneMatrix& r, double clearance) const {
    for (const Term& term : terms_) {
      double slack = infinity;
      each_side(term, [&](const Side& side, double) { slack = std::min(slack, side.slack); });
      if (curvature(term) > term.typical || slack > clearance) r.data()[term.at] = term.kink;
    }
  }

 private:
  /// One bound on s.
  struct Side {
    double bound;
    double slack = 1;
    double multiplier = 0;
    double goal = 0;    ///< The value of slack * multiplier that the step aims at.
    double change = 0;  ///< The multiplier's change along the direction.
  };

  struct Term {
    Index at;
    double c;
    double kink;
    double typical;  ///< A typical value of ds / dr.
    double s;
    std::array<Side, 2> sides;  ///< The lower bound and the upper bound.
    double offset = 0;          ///< The change of s where r stays as it is.
    double change = 0;          ///< The change of s along the direction.
  };

  /// Calls visit(side, sign) for each finite bound. The sign is -1 for the lower and +1 for the
  /// upper.
  template <class AnyTerm, class Visit>
  static void each_side(AnyTerm& term, const Visit& visit) {
    if (std::isfinite(term.sides[0].bound)) visit(term.sides[0], -1.0);
    if (std::isfinite(term.sides[1].bound)) visit(term.sides[1], 1.0);
  }

  /// Returns ds / dr.
  double curvature(const Term& term) const {
    double inverse = gamma_;
    each_side(term, [&](const Side& side, double) { inverse += side.multiplier / side.slack; });
    return 1 / inverse;
  }

  /// Puts one term on the central path. Here `mu` has been divided by the term's c.
  void centre(Term& term, double r, double mu) const {
    auto& [low, high] = term.sides;
    const double width = high.bound - low.bound;
    if (std::isfinite(width)) {
      // Bisect on t, the logarithm of the ratio of the two slacks, to within 1/64 in (-64, 64).
      double t = 0;
      for (int power = 5; power > -7; --power) {
        low.slack = width / (1 + std::exp(-t));
        high.slack = low.slack * std::exp(-t);
        term.s = t < 0 ? low.bound + low.slack : high.bound - high.slack;
        const bool s_is_too_low = r - gamma_ * term.s > mu / high.slack - mu / low.slack;
        t += std::ldexp(s_is_too_low ? 1 : -1, power);
      }
    } else {
      term.s = gamma_ > 0 ? r / gamma_ : 0;
      each_side(term, [&](Side& side, double sign) {
        // The slack is the positive root of gamma slack - mu / slack = inward. With gamma = 0 and
        // r = 0 there is no root, so the term's typical scale replaces a gamma of zero.
        const double gamma = gamma_ > 0 ? gamma_ : 1 / term.typical;
        const double inward = sign * (gamma_ * side.bound - r);
        const double sum = std::abs(inward) + std::sqrt(inward * inward + 4 * gamma * mu);
        side.slack = inward > 0 ? sum / (2 * gamma) : 2 * mu / sum;
        term.s = side.bound - sign * side.slack;
      });
    }
    each_side(term, [&](Side& side, double) { side.multiplier = mu / side.slack; });
  }

  double gamma_;
  std::vector<Term> terms_;
  Index bounds_ = 0;
};

}  // namespace dfsdca
