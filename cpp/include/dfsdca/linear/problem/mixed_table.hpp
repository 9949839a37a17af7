// A table of weights or pseudo-duals that starts in floats, for speed, and may switch to doubles.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "dfsdca/support/memory.hpp"
#include "dfsdca/support/threads.hpp"

namespace dfsdca {

/// A table that holds either floats or doubles. The member that is not in use is empty.
struct MixedTable {
  Table<float> floats;
  Table<double> doubles;

  MixedTable(Index rows, Index width, bool in_floats) {
    if (in_floats) {
      floats = Table<float>(rows, width);
    } else {
      doubles = Table<double>(rows, width);
    }
  }

  bool holds_floats() const { return !floats.empty(); }

  void switch_to_doubles() {
    if (holds_floats()) doubles = Table<double>::copy_of(std::exchange(floats, {}));
  }

  /// Returns visit(table) for whichever table is in use.
  template <class Visit>
  auto visit(const Visit& visit) const {
    return holds_floats() ? visit(floats) : visit(doubles);
  }

  /// Whether any lane of this row is not zero.
  bool any(Index row) const {
    return visit([&](const auto& table) {
      return std::any_of(table[row], table[row + 1], [](auto x) { return x != 0; });
    });
  }

  /// Copies a range of rows to `out`, as doubles.
  void read(Range rows, double* out) const {
    visit([&](const auto& table) { std::copy(table[rows.first], table[rows.last], out); });
  }
};

/// Calls visit(column, lane, w) for each weight that is not zero.
template <class Visit>
void for_each_weight(const MixedTable& weights, const Visit& visit) {
  weights.visit([&](const auto& w) {
    std::vector<Index> lanes(w.width());
    for (Index j = 0; j < w.rows(); ++j) {
      Index count = 0;
      // The lanes are listed without a branch, which would often be mispredicted.
      for (Index k = 0; k < w.width(); ++k) {
        lanes[count] = k;
        count += Index{w[j][k] != 0};
      }
      for (Index at = 0; at < count; ++at) visit(j, lanes[at], double{w[j][lanes[at]]});
    }
  });
}

}  // namespace dfsdca
