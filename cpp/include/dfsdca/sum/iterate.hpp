// Where the solve of a general finite sum stands.
//
// With the outer loop's term 1/2 sum_j kappa_j (w_j - centre_j)^2, the paper's algorithm runs with
// lambda + kappa for lambda, and keeps u = (sum_i alpha_i / n + kappa centre) / (lambda + kappa).
// Without an L1 term or bounds w is u, and otherwise it is their proximal point at u.
#pragma once

#include <span>

#include "dfsdca/solver/momentum.hpp"
#include "dfsdca/sum/regulariser.hpp"
#include "dfsdca/sum/terms.hpp"

namespace dfsdca {

struct SumIterate {
  Eigen::Map<Vector> result;
  Eigen::Map<Eigen::MatrixXd> alpha;  ///< A column for each term.
  Regulariser regulariser;
  bool smooth = regulariser.is_smooth();
  Vector kappa;
  Vector metric;  ///< 1 / (lambda + kappa).
  Vector u;
  Vector w;
  Vector centre;
  Vector previous;

  /// Starts at u = sum_i alpha_i / (lambda n), or at the mean of alpha if lambda is zero.
  SumIterate(std::span<double> w_out, std::span<double> alpha0, const SumProperties& properties)
      : result(w_out.data(), std::ssize(w_out)),
        alpha(alpha0.data(), std::ssize(w_out), std::ssize(alpha0) / std::ssize(w_out)),
        regulariser(properties, result.size()),
        kappa(Vector::Zero(result.size())),
        metric(Vector::Constant(result.size(), properties.lambda > 0 ? 1 / properties.lambda : 0)),
        u(alpha.rowwise().mean() / (properties.lambda > 0 ? properties.lambda : 1)) {
    require(u.allFinite(), "alpha0 is not finite");
    follow_u();
    if (properties.starts_at_w) w = result.cwiseMax(regulariser.lower).cwiseMin(regulariser.upper);
    require(w.allFinite(), "x0 is not finite");
    centre = previous = w;
  }

  void follow_u() {
    if (smooth) {
      w = u;
    } else {
      regulariser.prox(u, metric, w);
    }
  }

  /// Sets lambda + kappa. It keeps w if that is at the centre, and the tie with alpha too.
  void hold(const Vector& total) {
    kappa = total.array() - regulariser.lambda;
    metric = total.cwiseInverse();
    if (!smooth) u = metric.cwiseProduct(alpha.rowwise().mean() + kappa.cwiseProduct(centre));
  }

  Motion motion() const {
    Motion sums;
    for (Index j = 0; j < w.size(); ++j) sums.add(kappa[j], w[j], centre[j], previous[j]);
    return sums;
  }

  void move_centre(double theta) {
    const Vector moved = w + theta * (w - previous);
    previous = w;
    u += kappa.cwiseProduct(metric).cwiseProduct(moved - centre);
    centre = moved;
    follow_u();
  }

  /// alpha_i = grad P(w) - grad phi_i(w) is tied to w, and makes every update the gradient.
  template <class Sum>
  void restart_at(const Vector& start, Terms<Sum>& terms) {
    centre = previous = w = start;
    Eigen::MatrixXd gradients;
    terms.in_batches([&](Order batch) {
      terms.gradients(batch, w, gradients);
      alpha.middleCols(batch[0], gradients.cols()) = -gradients;
    });
    const Vector descent = alpha.rowwise().mean() - regulariser.lambda * w;
    const Vector slope = regulariser.slope(w, descent);
    alpha.colwise() += slope - descent;
    u = w + metric.cwiseProduct(slope);
  }
};

}  // namespace dfsdca
