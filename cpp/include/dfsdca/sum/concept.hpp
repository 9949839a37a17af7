// What a finite sum must provide:  P(w) = 1/n sum_i phi_i(w) + lambda/2 |w|^2.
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

/// gradient(i, w, out) writes all of grad phi_i(w) to `out`. It may throw.
template <class S>
concept FiniteSum = requires(S& sum, Index i, VectorIn w, VectorOut out) {
  { sum.terms() } -> std::convertible_to<Index>;
  { sum.dimension() } -> std::convertible_to<Index>;
  sum.gradient(i, w, out);
};

/// Optional: value(i, w) is phi_i(w). With it, the solve stops on the relative gap.
template <class S>
concept FiniteSumWithValue = FiniteSum<S> && requires(S& sum, Index i, VectorIn w) {
  { sum.value(i, w) } -> std::convertible_to<double>;
};

/// Optional: gradients(terms, w, out) writes a column of `out` for each of several terms, and
/// values(terms, w, out) an entry. With them, the default solver steps on mini-batches.
template <class S>
concept BatchedFiniteSum =
    FiniteSum<S> && requires(S& sum, Order terms, VectorIn w, Eigen::MatrixXd& out) {
      sum.gradients(terms, w, out);
    };

enum class Convexity : std::uint8_t {
  each,     ///< Every term is convex (Theorem 1).
  average,  ///< Their average is (Theorem 2).
  none,     ///< No claim, and so no bound.
};

/// The caller's claims about the terms. The gap is a proof only if `convexity` is true.
struct SumProperties {
  double lambda = 0;
  Convexity convexity = Convexity::each;
  /// Lipschitz constants of the gradients: none, one for all terms, or one for each.
  std::span<const double> smoothness;
  double l1 = 0;                    ///< Adds l1 |w|_1 to P.
  std::span<const double> lower{};  ///< Bounds: none, or one for each variable.
  std::span<const double> upper{};
  bool starts_at_w = false;  ///< The buffer w holds the start, and alpha is ignored.
};

}  // namespace dfsdca
