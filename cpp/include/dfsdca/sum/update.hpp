// Dual-free SDCA (Shalev-Shwartz, "SDCA without Duality", 2015), one step, as in the paper's box.
//
//   minimise  P(w) = 1/n sum_i phi_i(w) + lambda/2 |w|^2
//
// Each term keeps a pseudo-dual vector alpha_i, and w = sum_i alpha_i / (lambda n) throughout.
#pragma once

#include "dfsdca/sum/concept.hpp"

namespace dfsdca {

/// Takes one step on term i. On entry `v` holds grad phi_i(w). On return it holds the update's
/// direction, grad phi_i(w) + alpha_i, whose mean over all i is grad P(w).
inline void update(VectorOut alpha_i, Vector& w, VectorOut v, double eta, double lambda, double n) {
  const double beta = eta * lambda * n;
  v += alpha_i;
  alpha_i -= beta * v;  // alpha_i = alpha_i - eta lambda n (grad phi_i(w) + alpha_i)
  w -= eta * v;         // w       = w       - eta          (grad phi_i(w) + alpha_i)
}

}  // namespace dfsdca
