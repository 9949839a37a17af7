// What the quasi-Newton method needs of its model of the Hessian.
#pragma once

#include "dfsdca/sum/quasi_newton/secant.hpp"

namespace dfsdca {

/// A positive definite matrix A = B + diag(ridge). B is learned from differences of gradients, and
/// stands for the Hessian of the terms' mean. The ridge is the L2 penalty's exact curvature.
class HessianModel {
 public:
  HessianModel() = default;
  HessianModel(const HessianModel&) = delete;
  HessianModel(HessianModel&&) = delete;
  HessianModel& operator=(const HessianModel&) = delete;
  HessianModel& operator=(HessianModel&&) = delete;
  virtual ~HessianModel() = default;

  /// Returns A v.
  virtual Vector times(const Vector& v) const = 0;
  /// Solves A x = b in the variables where `movable` is 1. Where it is 0, so is x.
  virtual Vector solve(const Vector& movable, const Vector& b) const = 0;
  /// Changes B so that B s is near y.
  virtual void update(const Secant& secant) = 0;
};

}  // namespace dfsdca
