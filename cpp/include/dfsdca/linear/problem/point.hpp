// A candidate solution of a block, as a view and as an owned copy.
#pragma once

#include <span>

#include "dfsdca/linear/problem/pass.hpp"

namespace dfsdca {

/// A view of the weights, the intercepts and the pseudo-duals at which to take a certificate.
struct Point {
  Table<double>& w;
  std::span<const double> b;
  const MixedTable& alpha;
  /// If not null, it holds the weights as floats, and `w` is empty.
  float* float_w = nullptr;
  /// If positive, the sweeps have kept v = l2 w so closely that assuming it changes the bound by at
  /// most this share of the objective. The pass then need not compute v, which halves its cost.
  double drift = 0;
  /// A row is long if its squared norm is above this (certificate/long_rows.hpp).
  double long_row = infinity;
};

/// A block's weights, intercepts and pseudo-duals, owned and in doubles. Unlike an Iterate, it need
/// not satisfy any relation between them.
struct Snapshot {
  Table<double> w;
  PerLane b;
  MixedTable alpha;

  /// Returns a view of this snapshot.
  Point point() { return {w, b, alpha}; }

  Snapshot copy() const {
    Snapshot twin{Table<double>::copy_of(w), b, MixedTable(0, 0, false)};
    twin.alpha.doubles = Table<double>::copy_of(alpha.doubles);
    return twin;
  }
};

}  // namespace dfsdca
