// All of P but the terms: lambda/2 |w|^2 + l1 |w|_1, within bounds.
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
        lower(side(given.lower, size, -infinity)),
        upper(side(given.upper, size, infinity)) {
    require(l1 >= 0 && std::isfinite(l1), "l1 must be finite and not negative");
    require(
        (lower.array() <= upper.array() && lower.array() < infinity && upper.array() > -infinity)
            .all(),
        "each lower bound must be a number that is not above its upper bound");
  }

  bool is_smooth() const {
    return l1 == 0 && !(lower.array().isFinite() || upper.array().isFinite()).any();
  }
  double value(const Vector& w) const {
    return 0.5 * lambda * w.squaredNorm() + l1 * w.lpNorm<1>();
  }

  /// The proximal point of the L1 term and the bounds, in a diagonal metric.
  void prox(const Vector& u, const Vector& metric, Vector& w) const {
    w = (u - u.cwiseMax(-l1 * metric).cwiseMin(l1 * metric)).cwiseMax(lower).cwiseMin(upper);
  }

  /// Their subgradient at w that is nearest to v.
  Vector slope(const Vector& w, Vector v) const {
    for (Index j = 0; j < w.size(); ++j) {
      v[j] = std::clamp(v[j],
                        w[j] <= lower[j] ? -infinity
                        : w[j] > 0       ? l1
                                         : -l1,
                        w[j] >= upper[j] ? infinity
                        : w[j] < 0       ? -l1
                                         : l1);
    }
    return v;
  }

 private:
  static Vector side(std::span<const double> given, Index size, double open) {
    require(given.empty() || std::ssize(given) == size, "there must be a bound for each variable");
    return given.empty() ? Vector::Constant(size, open)
                         : Vector(Eigen::Map<const Vector>(given.data(), size));
  }
};

}  // namespace dfsdca
