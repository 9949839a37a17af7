// Converting intercepts between a centred problem and the problem that the caller posed.
#pragma once

#include <cmath>
#include <span>
#include <utility>

#include "dfsdca/support/types.hpp"

namespace dfsdca {

/// What centring subtracted from the caller's problem. The weights are the same in both problems,
/// and an intercept b of the centred one is b + targets[k] - columns . w in the caller's.
///
/// In each method, weight(j) must return the weight of column j for the given output.
struct Origin {
  std::span<const double> columns;  ///< Each column's shift, or empty if there are none.
  std::span<const double> targets;  ///< Each output's shift, or empty if there are none.

  /// Returns targets[output] - columns . w as a high and a low part. The shifts can be huge beside
  /// the result, so the low part collects the rounding error of each product and each sum (the
  /// compensated dot product of Ogita, Rump and Oishi).
  template <class Weight>
  std::pair<double, double> offset(Index output, const Weight& weight) const {
    double high = targets.empty() ? 0 : targets[output];
    double low = 0;
    for (Index j = 0; j < std::ssize(columns); ++j) {
      if (columns[j] == 0) continue;
      // The explicit fma rounds the product here, so the compiler cannot fuse it with the sum.
      const double term = std::fma(-columns[j], weight(j), 0.0);
      const double sum = high + term;
      const double kept = sum - high;
      low += std::fma(-columns[j], weight(j), -term) + ((high - (sum - kept)) + (term - kept));
      high = sum;
    }
    return {high, low};
  }

  /// Converts an intercept of the centred problem to the caller's.
  template <class Weight>
  double for_caller(double b, Index output, const Weight& weight) const {
    const auto [high, low] = offset(output, weight);
    return high + (low + b);
  }

  /// Converts an intercept of the caller's problem to the centred one's.
  template <class Weight>
  double from_caller(double b, Index output, const Weight& weight) const {
    const auto [high, low] = offset(output, weight);
    return (b - high) - low;
  }

  /// Returns b after a round trip through the caller's problem, which rounds it. A certificate must
  /// use this value, since it is the one that the caller ends up with.
  template <class Weight>
  double as_stored(double b, Index output, const Weight& weight) const {
    return from_caller(for_caller(b, output, weight), output, weight);
  }
};

}  // namespace dfsdca
