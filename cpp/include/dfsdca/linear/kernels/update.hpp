// Dual-free SDCA (Shalev-Shwartz, "SDCA without Duality") for a linear model.
//
// With phi_i(w) = l(x_i . w), every gradient is a multiple of x_i, and so is every pseudo-dual:
// alpha_i = a_i x_i. The paper's update (see sum/update.hpp) then needs one number a row and
// output, and a step costs the row's non-zeros:
//
//   a_i += delta = -beta (l'(x_i . w) + a_i)
//   w   += delta x_i / (lambda n)
#pragma once

#include <algorithm>

#include "dfsdca/linear/kernels/dual_step.hpp"
#include "dfsdca/rows/ops.hpp"

namespace dfsdca {

/// Takes that step on each sample of `order`. Sample order[t] is row places[t] of x. `w` holds the
/// row operations on the weights, and `alpha` computes each delta.
template <class Rows, class Ops, class Real>
void sweep_rows(const Rows x, const Ops w, Order order, Order places, DualStep<Real>& alpha) {
  // A random row misses the cache at three loads, each of which depends on the one before: its
  // offsets, its entries and their weights. Each is prefetched some steps ahead, the first
  // furthest. Long rows take longer to step, so their entries need fewer steps of notice.
  constexpr Index offsets_distance = 12;
  constexpr Index alpha_distance = 6;
  constexpr Index long_row_entries = 64;
  const Index last = std::ssize(order) - 1;
  const auto ahead = [&](Index t, Index distance) { return places[std::min(t + distance, last)]; };
  const Index data_distance = x.stored() > long_row_entries * x.rows() ? 2 : 6;

  for (Index t = 0; t <= last; ++t) {
    x.prefetch_header(ahead(t, offsets_distance));
    alpha.prefetch_row(order[std::min(t + alpha_distance, last)]);
    Lookahead coming(x[ahead(t, data_distance)]);
    w.prefetch_weights(x[ahead(t, 1)], x.columns, coming);

    const Index i = places[t];
    w.dot(x[i], coming, alpha.z(), alpha.q());
    if (alpha.step(order[t])) w.axpy(x[i], coming, alpha.move());
    coming.finish();
  }
}

}  // namespace dfsdca
