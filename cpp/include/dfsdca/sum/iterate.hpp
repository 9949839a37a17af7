// The variables of the solve of a general finite sum.
//
// The outer loop adds the proximal term 1/2 sum_j kappa_j (w_j - centre_j)^2 to P, so the paper's
// algorithm runs with lambda + kappa in place of lambda. Between steps these invariants hold:
//
//   u = (sum_i alpha_i / n + kappa centre) / (lambda + kappa), entry by entry;
//   w = u, or with an L1 term or bounds, their proximal point at u.
//
// For a variable that is not penalised, lambda is zero here. If there is one, if lambda is zero, or
// if the caller gives a starting point, the invariants hold only after restart_at().
#pragma once

#include <span>

#include "dfsdca/solver/momentum.hpp"
#include "dfsdca/sum/regulariser.hpp"
#include "dfsdca/sum/terms.hpp"

namespace dfsdca {

struct SumIterate {
  Eigen::Map<Vector> result;          ///< The caller's buffer for w.
  Eigen::Map<Eigen::MatrixXd> alpha;  ///< The caller's pseudo-duals, with a column for each term.
  Regulariser regulariser;
  bool smooth = regulariser.is_smooth();
  Vector kappa;   ///< The strength of the proximal term for each variable.
  Vector metric;  ///< 1 / (lambda + kappa).
  Vector u;
  Vector w;
  Vector centre;    ///< The proximal centre.
  Vector previous;  ///< The value of w when the centre last moved.

  /// Starts at u = sum_i alpha_i / (lambda n), or at the mean of alpha if lambda is zero.
  SumIterate(std::span<double> w_out, std::span<double> alpha0, const SumProperties& properties)
      : result(w_out.data(), std::ssize(w_out)),
        alpha(alpha0.data(), std::ssize(w_out), std::ssize(alpha0) / std::ssize(w_out)),
        regulariser(properties, result.size()),
        kappa(Vector::Zero(result.size())),
        metric(Vector::Constant(result.size(), properties.lambda > 0 ? 1 / properties.lambda : 0)),
        u(Vector::Zero(result.size())) {
    // A mean along the rows of alpha is slow, and most solves start from zeros.
    if (!alpha.isZero(0))
      u = alpha.rowwise().mean() / (properties.lambda > 0 ? properties.lambda : 1);
    require(u.allFinite(), "alpha0 is not finite");
    set_w_from_u();
    if (properties.starts_at_w) w = regulariser.clamp(result);
    require(w.allFinite(), "x0 is not finite");
    centre = previous = w;
  }

  /// Restores the invariant on w after u has changed.
  void set_w_from_u() {
    if (smooth) {
      w = u;
    } else {
      regulariser.prox(u, metric, w);
    }
  }

  /// Chooses kappa so that lambda + kappa = total. The invariants survive if w is at the centre,
  /// and otherwise the caller must follow this with restart_at().
  void set_total_strength(const Vector& total) {
    kappa = total - regulariser.ridge;
    metric = total.cwiseInverse();
    if (!smooth) u = metric.cwiseProduct(alpha.rowwise().mean() + kappa.cwiseProduct(centre));
  }

  /// Sums up how w has moved since the centre last did, which decides the outer loop's momentum.
  Motion motion() const {
    Motion sums;
    for (Index j = 0; j < w.size(); ++j) sums.add(kappa[j], w[j], centre[j], previous[j]);
    return sums;
  }

  /// Moves the proximal centre to w + theta (w - previous), and updates u and w to match.
  void move_centre(double theta) {
    const Vector moved = w + theta * (w - previous);
    previous = w;
    u += kappa.cwiseProduct(metric).cwiseProduct(moved - centre);
    centre = moved;
    set_w_from_u();
  }

  /// Puts w and the centre at `start`, and sets alpha_i = grad P(w) - grad phi_i(w). Those
  /// pseudo-duals satisfy the invariants, and make every term's next update equal to grad P(w). It
  /// costs one pass over the terms.
  template <class Sum>
  void restart_at(const Vector& start, Terms<Sum>& terms) {
    centre = previous = w = start;
    Eigen::MatrixXd gradients;
    terms.in_batches([&](Order batch) {
      terms.gradients(batch, w, gradients);
      alpha.middleCols(batch[0], gradients.cols()) = -gradients;
    });
    const Vector descent = alpha.rowwise().mean() - regulariser.ridge.cwiseProduct(w);
    const Vector subgradient = regulariser.nearest_subgradient(w, descent);
    alpha.colwise() += subgradient - descent;
    u = w + metric.cwiseProduct(subgradient);
  }

  /// Adds one vector to every pseudo-dual, so that a solve that starts from them starts at w, and
  /// returns that vector. No sweep may follow without restart_at().
  Vector align_alpha() {
    Vector sum = Vector::Zero(w.size());
    for (Index i = 0; i < alpha.cols(); ++i) sum += alpha.col(i);
    const Vector excess = sum / static_cast<double>(alpha.cols()) - regulariser.lambda * w;
    Vector shift = regulariser.nearest_subgradient(w, excess) - excess;
    alpha.colwise() += shift;
    return shift;
  }
};

}  // namespace dfsdca
