// A small gap says little about the predicted probability of a row whose norm is far above the
// others', because a small error in w makes a large one in its score. So certificates count the
// long rows that are unsettled, which means that a is still far from -l', and the solver waits for
// them.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "dfsdca/linear/problem/block.hpp"

namespace dfsdca {

/// Returns the squared norm above which a row is long, from the median of a sample of the rows. It
/// is infinite, so that no row is long, if the loss gives no probabilities or the tolerance is
/// tight enough to settle them anyway.
inline double long_row_norm(const Block& block, double tol) {
  if (!block.traits().models_probability || tol <= std::pow(tuning::long_row_residual, 2))
    return infinity;
  if (!block.problem.x.can_copy_rows()) return infinity;
  std::vector<double> norms(std::min<Index>(block.rows(), tuning::long_row_sample));
  RowCopies row;
  for (Index t = 0; t < std::ssize(norms); ++t) {
    const auto i = static_cast<SampleIndex>(t * block.rows() / std::ssize(norms));
    block.problem.x.copy({&i, 1}, row);
    for (const double x : row.values) norms[t] += x * x;
  }
  std::ranges::sort(norms);
  return tuning::long_row * norms[norms.size() / 2];
}

}  // namespace dfsdca
