// Where the solve of a general finite sum stands.
//
// With the outer loop's term kappa/2 |w - centre|^2, the paper's algorithm runs unchanged with
// lambda + kappa for lambda, and keeps w = (sum_i alpha_i / n + kappa centre) / (lambda + kappa).
#pragma once

#include <span>

#include "dfsdca/solver/momentum.hpp"
#include "dfsdca/sum/terms.hpp"

namespace dfsdca {

struct SumIterate {
  Eigen::Map<Vector> result;
  Eigen::Map<Eigen::MatrixXd> alpha;  ///< A column for each term.
  double lambda;
  double kappa = 0;
  Vector w;
  Vector centre;
  Vector previous;

  /// Starts at w = sum_i alpha_i / (lambda n), or at the mean of alpha if lambda is zero.
  SumIterate(std::span<double> w_out, std::span<double> alpha0, double regularisation)
      : result(w_out.data(), std::ssize(w_out)),
        alpha(alpha0.data(), std::ssize(w_out), std::ssize(alpha0) / std::ssize(w_out)),
        lambda(regularisation),
        w(alpha.rowwise().mean() / (lambda > 0 ? lambda : 1)),
        centre(w),
        previous(w) {
    require(w.allFinite(), "alpha0 is not finite");
  }

  Motion motion() const {
    Motion sums;
    for (Index j = 0; j < w.size(); ++j) sums.add(kappa, w[j], centre[j], previous[j]);
    return sums;
  }

  void move_centre(double theta) {
    const Vector moved = w + theta * (w - previous);
    previous = w;
    w += kappa / (lambda + kappa) * (moved - centre);
    centre = moved;
  }

  /// alpha_i = grad P(w) - grad phi_i(w) sums to lambda n w, and makes every update the gradient.
  template <class Sum>
  void restart_at(const Vector& start, Terms<Sum>& terms) {
    centre = previous = w = start;
    Vector gradient(w.size());
    for (Index i = 0; i < terms.size(); ++i) {
      terms.gradient(i, w, gradient);
      alpha.col(i) = -gradient;
    }
    gradient = lambda * w - alpha.rowwise().mean();
    alpha.colwise() += gradient;
  }
};

}  // namespace dfsdca
