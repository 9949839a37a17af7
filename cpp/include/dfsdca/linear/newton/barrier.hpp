// Kinks, by the primal-dual interior-point method.
//
// The L1 penalty, the hinge losses and Huber's are all sums of terms
//
//   c max { s r - gamma s^2 / 2 : low <= s <= high },
//
// where r is a weight and s its subgradient, or r is a residual y - z and s its pseudo-dual. Each
// finite bound has a slack, which is its distance from s, and a multiplier. Newton's method solves
//
//   r - gamma s = upper multiplier - lower multiplier,   c slack multiplier = mu
//
// while mu falls to zero. Eliminating all else leaves s as a linear function of r.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "dfsdca/linear/newton/products.hpp"

namespace dfsdca {

class Barrier {
 public:
  explicit Barrier(double gamma = 0) : gamma_(gamma) {}

  /// Adds the term for entry `at` of the tables. `curvature` is a typical ds / dr.
  void add(Index at, double c, double low, double high, double curvature, double kink = 0) {
    terms_.push_back({at, c, kink, curvature, 0, {Side{low}, Side{high}}});
    bounds_ += Index{std::isfinite(low)} + Index{std::isfinite(high)};
  }

  bool empty() const { return terms_.empty(); }
  Index bounds() const { return bounds_; }

  /// Puts every term on the central path for these r.
  void centre(const Lines& r, double mu) {
    for (Term& term : terms_) centre(term, r.data()[term.at] - term.kink, mu / term.c);
  }

  /// Adds c s.
  void add_slopes(Lines& to) const {
    for (const Term& term : terms_) to.data()[term.at] += term.c * term.s;
  }

  /// Adds c ds / dr.
  void add_curvatures(Lines& to) const {
    for (const Term& term : terms_) to.data()[term.at] += term.c * curvature(term);
  }

  /// Aims the next step at `mu`, and adds the c s that it gives where r stays as it is. A share of
  /// the last direction's second-order error is `corrected` in advance, as Mehrotra proposed.
  void aim(const Lines& r, double mu, double corrected, Lines& to) {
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

  /// Completes the direction from its change of r. Returns the longest step that stays inside.
  double direct(const Lines& change) {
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

  /// The sum of c slack multiplier after a step of this length. It is the duality gap that is left
  /// when the other equations hold.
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

  void advance(double length) {
    for (Term& term : terms_) {
      term.s += length * term.change;
      each_side(term, [&](Side& side, double sign) {
        side.slack -= sign * length * term.change;
        side.multiplier += length * side.change;
      });
    }
  }

  /// Zeroes each r that sits at its kink. There ds / dr grows as mu falls, and s stays at least
  /// `clear` of its bounds. Elsewhere both that slope and a slack shrink.
  void snap(Lines& r, double clear) const {
    for (const Term& term : terms_) {
      double slack = infinity;
      each_side(term, [&](const Side& side, double) { slack = std::min(slack, side.slack); });
      if (curvature(term) > term.typical || slack > clear) r.data()[term.at] = term.kink;
    }
  }

 private:
  struct Side {
    double bound;
    double slack = 1;
    double multiplier = 0;
    double goal = 0;    ///< For their product.
    double change = 0;  ///< Of the multiplier.
  };

  struct Term {
    Index at;
    double c;
    double kink;
    double typical;
    double s;
    std::array<Side, 2> sides;  ///< Low and high.
    double offset = 0;          ///< The change of s where r stays as it is.
    double change = 0;
  };

  template <class AnyTerm, class Visit>
  static void each_side(AnyTerm& term, const Visit& visit) {
    if (std::isfinite(term.sides[0].bound)) visit(term.sides[0], -1.0);
    if (std::isfinite(term.sides[1].bound)) visit(term.sides[1], 1.0);
  }

  double curvature(const Term& term) const {
    double inverse = gamma_;
    each_side(term, [&](const Side& side, double) { inverse += side.multiplier / side.slack; });
    return 1 / inverse;
  }

  void centre(Term& term, double r, double mu) const {
    auto& [low, high] = term.sides;
    const double width = high.bound - low.bound;
    if (std::isfinite(width)) {  // By bisection on the logarithm of the slacks' ratio.
      double t = 0;
      for (int power = 5; power > -7; --power) {
        low.slack = width / (1 + std::exp(-t));
        high.slack = low.slack * std::exp(-t);
        term.s = t < 0 ? low.bound + low.slack : high.bound - high.slack;
        t += std::ldexp(r - gamma_ * term.s > mu / high.slack - mu / low.slack ? 1 : -1, power);
      }
    } else {
      term.s = gamma_ > 0 ? r / gamma_ : 0;
      each_side(term, [&](Side& side, double sign) {
        // The root of gamma slack - mu / slack = inward. With no gamma, r = 0 would have none.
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
