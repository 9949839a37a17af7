// The part of P that is not the terms: lambda/2 |w|^2 + l1 |w|_1, with lower <= w <= upper.
// The two norms leave out any variables that are not penalised.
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
  Vector penalised;  ///< 1 for each variable that is penalised, and 0 for the others.
  Vector ridge;      ///< lambda * penalised.
  Vector lasso;      ///< l1 * penalised.

  Regulariser(const SumProperties& given, Index size)
      : lambda(given.lambda),
        l1(given.l1),
        lower(bound_or_default(given.lower, size, -infinity)),
        upper(bound_or_default(given.upper, size, infinity)),
        penalised(Vector::Ones(size)) {
    for (const Index j : given.unpenalized) {
      require(j >= 0 && j < size, "unpenalized names a variable that does not exist");
      penalised[j] = 0;
    }
    ridge = lambda * penalised;
    lasso = l1 * penalised;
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
  bool penalises_all() const { return penalised.isOnes(0); }

  double value(const Vector& w) const {
    const Vector counted = penalised.cwiseProduct(w);
    return 0.5 * lambda * counted.squaredNorm() + l1 * counted.lpNorm<1>();
  }

  /// Returns the slope of value() at w, as it is reached along `direction`.
  double slope_into(const Vector& w, const Vector& direction) const {
    double slope = 0;
    for (Index j = 0; j < w.size(); ++j) {
      const double side = w[j] != 0 ? w[j] : -direction[j];
      slope += (ridge[j] * w[j] + std::copysign(lasso[j], side)) * direction[j];
    }
    return slope;
  }

  /// Returns the nearest point to w within the bounds.
  Vector clamp(const Vector& w) const { return w.cwiseMax(lower).cwiseMin(upper); }

  /// Sets w to the proximal point at u of the L1 term and the bounds. That soft-thresholds each u_j
  /// by l1 * metric_j, and then clamps it to its bounds.
  void prox(const Vector& u, const Vector& metric, Vector& w) const {
    const auto threshold = lasso.cwiseProduct(metric);
    w = (u - u.cwiseMax(-threshold).cwiseMin(threshold)).cwiseMax(lower).cwiseMin(upper);
  }

  /// Among the subgradients at w of the L1 term and the bounds, returns the one nearest to v.
  Vector nearest_subgradient(const Vector& w, Vector v) const {
    for (Index j = 0; j < w.size(); ++j) {
      double least = w[j] > 0 ? lasso[j] : -lasso[j];
      double most = w[j] < 0 ? -lasso[j] : lasso[j];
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
