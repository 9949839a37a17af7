// One step of the quasi-Newton method, and how it changed the gradients.
#pragma once

#include <Eigen/Core>
#include <cmath>

#include "dfsdca/sum/concept.hpp"

namespace dfsdca {

struct Secant {
  Vector step;    ///< s, the change of w.
  Vector change;  ///< y, the change of the gradient of the terms' mean.
  /// Minus each term's gradient before and after the step, with a column for each term. `after` is
  /// empty if there was no room for both.
  Eigen::Ref<const Eigen::MatrixXd> before;
  Eigen::Ref<const Eigen::MatrixXd> after;

  /// Writes y_i / sqrt(y_i . s), where y_i is the change of term i's gradient. It writes zero if
  /// y_i . s is negative, or within the rounding error of the gradients.
  void term_factor(Index i, VectorOut out) const {
    constexpr double rounding = 1e-13;
    out = before.col(i) - after.col(i);
    const double curvature = out.dot(step);
    const double size = after.col(i).cwiseAbs().dot(step.cwiseAbs());
    out *= curvature > rounding * size ? 1 / std::sqrt(curvature) : 0;
  }

  /// Whether the step left each term's gradient on its own line, as it does for a function of one
  /// linear score, and found little negative curvature. Angles are measured with the variables
  /// scaled by a Hessian's `diagonal`, or the largest variable would decide them.
  bool has_rank_one_terms(const Vector& diagonal) const {
    constexpr double most_turning = 1e-6;
    constexpr double most_negative_share = 0.1;
    const Vector metric = (diagonal.array() > 0).select(diagonal.cwiseInverse(), 0);
    Vector difference;
    Vector line;
    double turning = 0;
    double differences = 0;
    double positive = 0;
    double negative = 0;
    for (Index i = 0; i < after.cols(); ++i) {
      difference = before.col(i) - after.col(i);
      line = before.col(i) + after.col(i);
      const double length = line.cwiseAbs2().dot(metric);
      if (length > 0) {
        const double along = difference.cwiseProduct(line).dot(metric) / length;
        turning += (difference - along * line).cwiseAbs2().dot(metric);
      }
      differences += difference.cwiseAbs2().dot(metric);
      const double curvature = difference.dot(step);
      (curvature > 0 ? positive : negative) += std::abs(curvature);
    }
    return after.cols() > 0 && turning <= most_turning * differences &&
           negative <= most_negative_share * positive;
  }
};

}  // namespace dfsdca
