// Dual-free SDCA (Shalev-Shwartz, "SDCA without Duality", 2015), one step, as in the paper's box.
//
//   minimise  P(w) = 1/n sum_i phi_i(w) + lambda/2 |w|^2
//
// Each term keeps a pseudo-dual vector alpha_i, and w = sum_i alpha_i / (lambda n) throughout.
#pragma once

#include "dfsdca/sum/concept.hpp"

namespace dfsdca {

/// `v` holds grad phi_i(w) on entry, and on return the update's direction, whose mean over i is
/// grad P(w).
inline void update(VectorOut alpha_i, Vector& w, VectorOut v, double eta, double lambda, double n) {
  const double beta = eta * lambda * n;
  v += alpha_i;
  alpha_i -= beta * v;  // alpha_i = alpha_i - eta lambda n (grad phi_i(w) + alpha_i)
  w -= eta * v;         // w       = w       - eta          (grad phi_i(w) + alpha_i)
}

}  // namespace dfsdca
