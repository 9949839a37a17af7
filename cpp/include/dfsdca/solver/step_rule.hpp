// Step sizes, as the paper's beta = eta lambda n: the share of the way that alpha_i moves toward
// -grad phi_i(w). A term's stiffness is s_i = L_i / (lambda n).
#pragma once

#include <algorithm>
#include <sstream>
#include <stdexcept>

#include "dfsdca/solver/options.hpp"

namespace dfsdca {

class StepRule {
 public:
  StepRule() = default;

  /// For n terms whose stiffnesses have the given largest and mean value.
  StepRule(const Options& options, Index n, double lambda_n, double largest, double mean)
      : per_term_(!options.paper_step()),
        mean_(options.sampling == Sampling::importance ? mean : 0) {
    const auto terms = static_cast<double>(n);
    const bool importance = mean_ > 0;
    if (options.step == Step::fixed) {
      beta_ = options.eta * lambda_n;
      if (beta_ >= (importance ? 0.5 : 1)) {
        std::ostringstream message;
        message << "step is too large: step * lambda * n = " << beta_ << " must be below "
                << (importance ? "1/2 with importance sampling" : "1");
        throw std::invalid_argument(message.str());
      }
    } else if (options.step == Step::convex) {
      // Theorem 1: eta = 1 / (L + lambda n).
      beta_ = importance ? 0.25 / std::max(mean, 1.0) : 1 / (1 + largest);
    } else if (options.step == Step::nonconvex) {
      // Theorem 2: eta = min(lambda / (2 L^2), 1 / (2 lambda n)).
      beta_ = importance ? 0.25 / std::max(terms * mean * mean, 1.0)
                         : 0.5 / std::max(terms * largest * largest, 1.0);
    }
  }

  /// The step for a term of this stiffness.
  template <class T>
  DFSDCA_INLINE T beta(T stiffness) const {
    if (per_term_) return 1 / (1 + stiffness);
    // Dividing by n p_i keeps the update an unbiased estimate of the gradient.
    return mean_ > 0 ? beta_ * 2 * mean_ / (stiffness + mean_) : T(beta_);
  }

 private:
  bool per_term_ = true;
  double mean_ = 0;
  double beta_ = 0;
};

}  // namespace dfsdca
