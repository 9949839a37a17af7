// The Hessian of one group, and what its two preconditioners (by_columns.hpp and by_rows.hpp)
// share. Each preconditioner is exact on the stiffest part that it can afford to factor, and
// diagonal on the rest.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>
#include <vector>

#include "dfsdca/linear/newton/products.hpp"

namespace dfsdca {

/// The Hessian sum_i x_i x_i' (diag(h_i) - p_i p_i') + diag(ridge). The sum is called the rows'
/// part. The matrix in brackets is row i's Hessian with respect to its scores, times its sample
/// weight.
struct Hessian {
  LaneMatrix h;  ///< It has a line for each row.
  LaneMatrix p;  ///< It has a line for each row with softmax, and is otherwise empty.
  LaneMatrix
      ridge;  ///< The curvature of the penalty, with a line for each column and the intercept.

  /// Returns the diagonal of each row's matrix, which is its curvature in each class alone.
  LaneMatrix own_curvatures() const { return p.size() > 0 ? (h - p.cwiseAbs2()).cwiseMax(0) : h; }

  /// Returns each row's matrix times that row's line of z.
  LaneMatrix times(const LaneMatrix& z) const {
    LaneMatrix found = h.cwiseProduct(z);
    if (p.size() > 0) found -= p.cwiseProduct(z).rowwise().sum().asDiagonal() * p;
    return found;
  }
};

/// A preconditioner for conjugate gradients. Its costs are in nanoseconds.
struct ApproximateInverse {
  std::function<LaneMatrix(const LaneMatrix&)> apply;  ///< Multiplies by the approximate inverse.
  double build_cost = 0;
  double apply_cost = 0;
  bool complete = true;  ///< Whether a larger allowance would leave it the same.
};

/// What a preconditioner would cost to build, in nanoseconds.
struct FactoringCost {
  double whole = 0;      ///< The cost of factoring every row or weight whose curvature is large.
  double taken = 0;      ///< The cost of factoring as many of them as the budget allowed.
  bool complete = true;  ///< Whether those are all that memory allows.
};

/// Returns the positions of the entries that are stiff enough to be worth factoring, with the
/// stiffest first.
inline std::vector<Index> stiffest_first(const Eigen::Ref<const Eigen::VectorXd>& stiffness) {
  std::vector<Index> places;
  for (Index at = 0; at < stiffness.size(); ++at) {
    if (stiffness[at] > tuning::least_factored_stiffness) places.push_back(at);
  }
  std::ranges::sort(places, {}, [&](Index at) { return std::pair(-stiffness[at], at); });
  return places;
}

/// Cuts `places` to as many of its first entries as the `allowance` pays for, and at most to
/// `most`, and then sorts them. cost(count) must return the cost of factoring the first `count`.
inline FactoringCost keep_affordable(std::vector<Index>& places, Index most, double allowance,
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

/// Returns the largest size at which this many square matrices fit in the memory that is allowed.
inline Index largest_side(Index matrices) {
  return static_cast<Index>(
      std::sqrt(tuning::most_factored_entries / static_cast<double>(matrices)));
}

}  // namespace dfsdca
