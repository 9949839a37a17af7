// What a block's solve hands on to be stored.
#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <span>

#include "dfsdca/linear/certificate/duality_gap.hpp"

namespace dfsdca {

/// A solved block, perhaps of only some rows and columns of the whole problem.
struct Solved {
  const Block& block;
  const MixedTable& w;
  std::span<const double> b;
  Bounds bounds;           ///< Of the whole problem.
  PerLane total_weight;    ///< Likewise, by group.
  PerLane mean_curvature;  ///< Of c l'' over the block's rows, by lane.
  /// The whole problem's column for each of the block's. Empty if they are the same.
  std::span<const std::int32_t> columns{};
  std::span<const std::int32_t> numbers{};  ///< The reverse, with a column of zeros for the rest.
  /// For given weights, each lane's loss on the rows that the block lacks.
  std::function<PerLane(const MixedTable&)> outside_loss{};

  /// Writes the line of scores of row t of the whole problem's `rows`, under these `weights`.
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
