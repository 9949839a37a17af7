// What a caller's type must provide for minimize() to find the minimum of
//
//   P(w) = 1/n sum_i phi_i(w) + lambda/2 |w|^2.
//
// The functions phi_i are called the terms of the sum.
#pragma once

#include <Eigen/Core>
#include <concepts>
#include <cstdint>
#include <span>

#include "dfsdca/support/types.hpp"

namespace dfsdca {

using Vector = Eigen::VectorXd;
using VectorIn = Eigen::Ref<const Vector>;
using VectorOut = Eigen::Ref<Vector>;

/// A sum of terms() functions of dimension() variables. gradient(i, w, out) must write every entry
/// of grad phi_i(w) to `out`. It may throw, and the exception then leaves minimize().
template <class S>
concept FiniteSum = requires(S& sum, Index i, VectorIn w, VectorOut out) {
  { sum.terms() } -> std::convertible_to<Index>;
  { sum.dimension() } -> std::convertible_to<Index>;
  sum.gradient(i, w, out);
};

/// A sum that also has value(i, w), which returns phi_i(w). The solver can then stop on the
/// relative gap, where it would otherwise stop on the gradient's norm.
template <class S>
concept FiniteSumWithValue = FiniteSum<S> && requires(S& sum, Index i, VectorIn w) {
  { sum.value(i, w) } -> std::convertible_to<double>;
};

/// A sum that also has gradients(terms, w, out), which writes a column of `out` for each of several
/// terms. The default solver then steps on mini-batches. Such a sum may have values(terms, w, out)
/// as well, which writes an entry of a Vector for each term.
template <class S>
concept BatchedFiniteSum =
    FiniteSum<S> && requires(S& sum, Order terms, VectorIn w, Eigen::MatrixXd& out) {
      sum.gradients(terms, w, out);
    };

/// Which parts of a sum the caller declares to be convex.
enum class Convexity : std::uint8_t {
  each,     ///< Every term is convex (Theorem 1).
  average,  ///< The average of the terms is convex (Theorem 2).
  none,     ///< Nothing is known to be convex, so no gap can be proven.
};

/// The regulariser, and what the caller declares about the terms. Nothing checks `convexity`, and
/// the reported gap is a proof only if it is right.
struct SumProperties {
  double lambda = 0;
  Convexity convexity = Convexity::each;
  /// Lipschitz constants of the gradients: none, one for all terms, or one for each.
  std::span<const double> smoothness;
  /// P also contains l1 |w|_1.
  double l1 = 0;
  /// Each side of the bounds on w is either empty or has an entry for each variable.
  std::span<const double> lower{};
  std::span<const double> upper{};
  /// If true, the solve starts from the point in minimize()'s argument `w`, and not from `alpha`.
  bool starts_at_w = false;
  /// The variables that neither lambda nor l1 penalises. If there are any, no gap can be proven.
  std::span<const Index> unpenalized{};
};

}  // namespace dfsdca
