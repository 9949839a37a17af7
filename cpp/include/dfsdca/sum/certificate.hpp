// A convex average makes P lambda-strongly convex, so P(w) - P* <= |grad P(w)|^2 / (2 lambda).
// That needs no dual, and holds however non-convex the single terms are.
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
        provable_(properties.convexity != Convexity::none && properties.lambda > 0) {}

  /// One pass over the terms. Without their values the gap is absolute. The error is the relative
  /// gap if there is one, and otherwise the gradient's norm relative to that of the first call.
  Certificate operator()(const SumIterate& at) {
    const auto n = static_cast<double>(terms_.size());
    Vector term(at.w.size());
    Vector sum = Vector::Zero(at.w.size());
    double values = 0;
    double squares = 0;
    double moment = 0;
    for (Index i = 0; i < terms_.size(); ++i) {
      terms_.gradient(i, at.w, term);
      values += terms_.value(i, at.w);
      sum += term;
      squares += term.squaredNorm();
      moment += (term + at.alpha.col(i)).squaredNorm();
    }
    const double gradient = (sum / n + at.lambda * at.w).norm();
    if (std::isnan(first_gradient_)) first_gradient_ = gradient;

    Certificate certificate{.objective = values / n + 0.5 * at.lambda * at.w.squaredNorm(),
                            .error = relative(gradient, first_gradient_),
                            .moment = moment / n};
    if (provable_) {
      const double rounding = 4 * std::numeric_limits<double>::epsilon() * std::sqrt(squares / n);
      certificate.gap = std::pow(gradient + rounding, 2) / (2 * at.lambda);
      if (terms_.has_value())
        certificate.error = certificate.gap = relative(certificate.gap, certificate.objective);
    }
    return certificate;
  }

 private:
  Terms<Sum>& terms_;
  bool provable_;
  double first_gradient_ = not_a_number;
};

}  // namespace dfsdca
