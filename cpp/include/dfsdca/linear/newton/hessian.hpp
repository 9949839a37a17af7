// The Hessian, and what its approximate inverses (by_columns.hpp and by_rows.hpp) share. Each is
// exact on the stiffest part that it can afford to factor, and diagonal on the rest.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>
#include <vector>

#include "dfsdca/linear/newton/products.hpp"

namespace dfsdca {

/// sum_i x_i x_i' (diag(h_i) - p_i p_i') + diag(ridge). `p` is empty but for softmax.
struct Hessian {
  Lines h, p, ridge;

  /// The curvature of each row in each class alone.
  Lines own() const { return p.size() > 0 ? (h - p.cwiseAbs2()).cwiseMax(0) : h; }

  /// Each row's own matrix times its line of z.
  Lines times(const Lines& z) const {
    Lines found = h.cwiseProduct(z);
    if (p.size() > 0) found -= p.cwiseProduct(z).rowwise().sum().asDiagonal() * p;
    return found;
  }
};

struct Inverse {
  std::function<Lines(const Lines&)> apply;
  double build_cost = 0;  ///< In nanoseconds.
  double apply_cost = 0;
  bool complete = true;  ///< A larger allowance would not change it.
};

/// In nanoseconds.
struct FactoringCost {
  double whole = 0;  ///< Of all that is stiff.
  double taken = 0;
  bool complete = true;  ///< All is taken that memory allows.
};

/// The places of the entries that are stiff enough to matter, with the stiffest first.
inline std::vector<Index> stiff_first(const Eigen::Ref<const Eigen::VectorXd>& stiffness) {
  std::vector<Index> places;
  for (Index at = 0; at < stiffness.size(); ++at) {
    if (stiffness[at] > tuning::least_factored_stiffness) places.push_back(at);
  }
  std::ranges::sort(places, {}, [&](Index at) { return std::pair(-stiffness[at], at); });
  return places;
}

/// Keeps as many of the first places as the `allowance` pays for, in ascending order. `most` fit in
/// memory, and cost(count) is that of the first `count`.
inline FactoringCost afford(std::vector<Index>& places, Index most, double allowance,
                            const std::function<double(Index)>& cost) {
  const double whole = cost(std::ssize(places));
  most = std::min<Index>(most, std::ssize(places));
  Index count = most;
  while (count > 0 && cost(count) > allowance) count = count * 7 / 8;
  const FactoringCost found{whole, cost(count), count == most};
  places.resize(count);
  std::ranges::sort(places);
  return found;
}

/// The largest side of `matrices` squares that fit in memory together.
inline Index largest_side(Index matrices) {
  return static_cast<Index>(
      std::sqrt(tuning::most_factored_entries / static_cast<double>(matrices)));
}

}  // namespace dfsdca
