// The part of P that is not the terms: lambda/2 |w|^2 + l1 |w|_1, with lower <= w <= upper.
#pragma once

#include <algorithm>
#include <cmath>

#include "dfsdca/sum/concept.hpp"

namespace dfsdca {

struct Regulariser {
  double lambda;
  double l1;
  Vector lower;
  Vector upper;

  Regulariser(const SumProperties& given, Index size)
      : lambda(given.lambda),
        l1(given.l1),
        lower(bound_or_default(given.lower, size, -infinity)),
        upper(bound_or_default(given.upper, size, infinity)) {
    require(l1 >= 0 && std::isfinite(l1), "l1 must be finite and not negative");
    require(
        (lower.array() <= upper.array() && lower.array() < infinity && upper.array() > -infinity)
            .all(),
        "each lower bound must be a number that is not above its upper bound");
  }

  /// Whether there is neither an L1 term nor a finite bound.
  bool is_smooth() const {
    return l1 == 0 && !(lower.array().isFinite() || upper.array().isFinite()).any();
  }
  double value(const Vector& w) const {
    return 0.5 * lambda * w.squaredNorm() + l1 * w.lpNorm<1>();
  }

  /// Sets w to the proximal point at u of the L1 term and the bounds. That soft-thresholds each u_j
  /// by l1 * metric_j, and then clamps it to its bounds.
  void prox(const Vector& u, const Vector& metric, Vector& w) const {
    w = (u - u.cwiseMax(-l1 * metric).cwiseMin(l1 * metric)).cwiseMax(lower).cwiseMin(upper);
  }

  /// Among the subgradients at w of the L1 term and the bounds, returns the one nearest to v.
  Vector nearest_subgradient(const Vector& w, Vector v) const {
    for (Index j = 0; j < w.size(); ++j) {
      double least = w[j] > 0 ? l1 : -l1;
      double most = w[j] < 0 ? -l1 : l1;
      if (w[j] <= lower[j]) least = -infinity;
      if (w[j] >= upper[j]) most = infinity;
      v[j] = std::clamp(v[j], least, most);
    }
    return v;
  }

 private:
  /// Returns a copy of one side of the bounds, or a vector of `unbounded` if that side is empty.
  static Vector bound_or_default(std::span<const double> given, Index size, double unbounded) {
    require(given.empty() || std::ssize(given) == size, "there must be a bound for each variable");
    return given.empty() ? Vector::Constant(size, unbounded)
                         : Vector(Eigen::Map<const Vector>(given.data(), size));
  }
};

}  // namespace dfsdca
