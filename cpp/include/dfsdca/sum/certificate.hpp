// The proof of how far a point is from the optimum of a general finite sum.
//
// If the terms' average is convex then P is lambda-strongly convex, and so
//
//   P(w) - P* <= |grad P(w)|^2 / (2 lambda).
//
// This bound needs no dual problem, and holds however non-convex the single terms are. With an L1
// term or bounds, the shortest subgradient takes the gradient's place.
#pragma once

#include <cmath>
#include <limits>

#include "dfsdca/solver/report.hpp"
#include "dfsdca/sum/iterate.hpp"

namespace dfsdca {

template <FiniteSum Sum>
class SumCertifier {
 public:
  SumCertifier(Terms<Sum>& terms, const SumProperties& properties)
      : terms_(terms),
        lambda_(properties.lambda),
        provable_(properties.convexity != Convexity::none && properties.lambda > 0) {}

  /// Certifies at.w in one pass over the terms. The gap is relative if the terms have values, and
  /// absolute if not. The error, which `tol` limits, is the relative gap if there is one. Otherwise
  /// it is the gradient's norm divided by the norm that the first call found.
  Certificate operator()(const SumIterate& at) {
    const auto n = static_cast<double>(terms_.size());
    Eigen::MatrixXd gradients;
    Vector sum = Vector::Zero(at.w.size());
    double values = 0;
    double squares = 0;
    double moment = 0;
    terms_.in_batches([&](Order batch) {
      terms_.gradients(batch, at.w, gradients);
      values += terms_.value(batch, at.w);
      for (Index k = 0; k < gradients.cols(); ++k) sum += gradients.col(k);
      squares += gradients.squaredNorm();
      moment += (gradients + at.alpha.middleCols(batch[0], gradients.cols())).squaredNorm();
    });
    const Vector descent = -(sum / n + lambda_ * at.w);
    const double gradient = (descent - at.regulariser.nearest_subgradient(at.w, descent)).norm();
    if (std::isnan(first_gradient_)) first_gradient_ = gradient;

    const double objective = values / n + at.regulariser.value(at.w);
    Certificate certificate{
        .objective = objective, .error = error_at(gradient, objective), .moment = moment / n};
    if (provable_) {
      // The bound allows for the rounding error of the computed gradient.
      const double rounding = 4 * std::numeric_limits<double>::epsilon() * std::sqrt(squares / n);
      certificate.gap = std::pow(gradient + rounding, 2) / (2 * lambda_);
      if (terms_.has_value())
        certificate.error = certificate.gap = relative(certificate.gap, objective);
    }
    return certificate;
  }

  /// Returns the error that a point with this gradient norm and objective would have.
  double error_at(double gradient, double objective) const {
    return provable_ && terms_.has_value()
               ? relative(gradient * gradient / (2 * lambda_), objective)
               : relative(gradient, first_gradient_);
  }

 private:
  Terms<Sum>& terms_;
  double lambda_;
  bool provable_;
  double first_gradient_ = not_a_number;
};

}  // namespace dfsdca
