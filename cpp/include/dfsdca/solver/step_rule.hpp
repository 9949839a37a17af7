// The paper's step sizes.
//
// They are expressed as beta = eta lambda n, which is the fraction of the way that alpha_i moves
// toward -grad phi_i(w). Here the stiffness of a term is L_i / (lambda n), where L_i is its
// smoothness constant.
#pragma once

#include <algorithm>
#include <sstream>
#include <stdexcept>

#include "dfsdca/solver/options.hpp"

namespace dfsdca {

/// Gives beta for each term, as Options::step says.
class StepRule {
 public:
  StepRule() = default;

  /// Makes the rule for n terms whose stiffnesses have the given `largest` and `mean` values.
  /// Throws std::invalid_argument if a fixed step is too large to converge.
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

  /// Returns beta for a term of this stiffness.
  template <class T>
  DFSDCA_INLINE T beta(T stiffness) const {
    if (per_term_) return 1 / (1 + stiffness);
    // Under importance sampling, dividing by n p_i keeps the update an unbiased estimate of the
    // gradient.
    return mean_ > 0 ? beta_ * 2 * mean_ / (stiffness + mean_) : T(beta_);
  }

 private:
  bool per_term_ = true;  ///< Whether each term's own stiffness sizes its step.
  double mean_ = 0;       ///< The mean stiffness under importance sampling, and otherwise zero.
  double beta_ = 0;       ///< The step that all terms share, unless per_term_ is set.
};

}  // namespace dfsdca
