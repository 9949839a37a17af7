// A model of what the parts of Newton's method cost, in nanoseconds on a typical core. The solver
// decides by this model and never by a clock, because measured times would make its results differ
// from run to run.
#pragma once

#include <algorithm>
#include <cmath>

#include "dfsdca/linear/problem/block.hpp"

namespace dfsdca {

/// How many products Eigen's blocked matrix kernels add up in a nanosecond.
inline constexpr double dense_products_per_nanosecond = 24;

/// The cost of one direction's updates for each finite bound of a barrier.
inline constexpr double nanoseconds_per_bound = 30;
/// The cost of one derivative of the loss in the line search.
inline constexpr double nanoseconds_per_derivative = 10;

/// Returns the cost of one pass over the rows: a fixed cost for each row, and a cost for each entry
/// and weight that grows with the lanes.
inline double pass_cost(const Block& block) {
  constexpr Index nanoseconds_per_row = 40;
  const Index passes = 1 + block.width() / 4;
  return static_cast<double>(nanoseconds_per_row * block.rows() +
                             (block.problem.x.stored() + block.columns()) * passes);
}

/// Returns the cost of the Gram matrix of `size` columns, by the dense or the sparse method,
/// whichever is cheaper.
inline double gram_cost(const Block& block, Index size) {
  const auto n = static_cast<double>(block.rows());
  const auto m = static_cast<double>(size);
  const double length = static_cast<double>(block.problem.x.stored()) / n;
  return n * (length +
              std::min(m * m / dense_products_per_nanosecond, std::pow(std::min(m, length), 2))) +
         m * m;
}

/// Returns the cost of the Cholesky factors of a matrix with `size` rows and columns.
inline double cholesky_cost(Index size) {
  const auto m = static_cast<double>(size);
  return m * m * (4 + m / 40);
}

}  // namespace dfsdca
