// The result of solving one block, before it is stored in the caller's model.
#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <span>

#include "dfsdca/linear/certificate/duality_gap.hpp"

namespace dfsdca {

/// A view of a solver's result, which the solver must outlive. If the block was solved on a working
/// set, it has only some of the rows and the columns of the whole problem.
struct SolvedBlock {
  const Block& block;
  const MixedTable& w;        ///< The weights, with a line for each of the block's columns.
  std::span<const double> b;  ///< Each lane's intercept.
  Bounds bounds;              ///< The objectives and the gaps, over the whole problem.
  PerLane total_weight;       ///< Each group's sum of sample weights, over the whole problem.
  PerLane mean_curvature;     ///< Each lane's mean of c l'' over the block's rows.
  /// For each of the block's columns, its number in the whole problem. It is empty if the columns
  /// are the same.
  std::span<const std::int32_t> columns{};
  /// The inverse of `columns`. A column that the block lacks maps to line 0, whose weights are
  /// zero.
  std::span<const std::int32_t> numbers{};
  /// If set, it returns each lane's loss under the given weights on the rows that the block lacks.
  std::function<PerLane(const MixedTable&)> outside_loss{};

  /// Writes each lane's score for row t of `rows` to z, under these weights and the block's
  /// intercepts. The rows number their columns as the whole problem does.
  template <class Real>
  void score(const RowCopies& rows, Index t, const Table<Real>& weights,
             double* __restrict z) const {
    const Index width = weights.width();
    std::ranges::copy(b, z);
    for (Index at = rows.offsets[t]; at < rows.offsets[t + 1]; ++at) {
      const Index j = rows.is_dense() ? at - rows.offsets[t] : rows.indices[at];
      const Real* line = weights[numbers.empty() ? j : numbers[j]];
      const double value = rows.values[at];
      for (Index k = 0; k < width; ++k) z[k] += value * line[k];
    }
  }
};

}  // namespace dfsdca
