// Which of two points has the lower objective. A sum without values leaves that to be judged from
// the gradients at the two points.
#pragma once

#include <cmath>

#include "dfsdca/sum/certificate.hpp"

namespace dfsdca {

template <FiniteSum Sum>
class Ranking {
 public:
  /// `uses_slopes` needs a convex P. Without it or values, the point with the shorter gradient
  /// ranks better, and no point is known to be above another. The certifier must outlive this
  /// object.
  Ranking(SumCertifier<Sum>& certifier, bool has_value, bool uses_slopes)
      : certifier_(certifier), has_value_(has_value), uses_slopes_(uses_slopes) {}

  /// Whether `point` is probably better than `other`.
  bool is_better(const SumPoint& point, const SumPoint& other) const {
    if (has_value_) return point.objective() < other.objective();
    const bool is_flatter = point.gradient_norm < other.gradient_norm;
    if (!uses_slopes_) return is_flatter;
    // A convex function that is still falling on arrival has fallen. A shorter gradient alone says
    // little, because a bounded gradient can be short far beyond the minimum.
    const Slopes slopes = between(other, point);
    return slopes.arriving < 0 || (is_flatter && !slopes.overshoots());
  }

  /// Whether `point` is above `other` by more than rounding, as far as can be told.
  bool is_above(const SumPoint& point, const SumPoint& other) const {
    constexpr double rounding = 1e-13;
    if (!has_value_) return uses_slopes_ && !is_better(point, other);
    return point.objective() - other.objective() > rounding * std::abs(other.objective());
  }

  /// Whether `point` is above `other` or, without values, lies far beyond the minimum between them.
  bool is_clearly_worse(const SumPoint& point, const SumPoint& other) const {
    return has_value_ ? is_above(point, other) : uses_slopes_ && between(other, point).overshoots();
  }

  /// Returns a lower bound on P(from) - P(to). Without values that may
  /// take a few passes, and without slopes too the answer is zero.
  double known_descent(const SumPoint& from, const SumPoint& to) const {
    if (has_value_) return from.objective() - to.objective();
    return uses_slopes_ ? -certifier_.largest_rise(from.w, to) : 0;
  }

 private:
  /// The slopes of P at the two ends of a segment.
  struct Slopes {
    double leaving;
    double arriving;

    /// Whether the segment ends uphill at least half as steeply as it started downhill.
    bool overshoots() const { return arriving > 0 && arriving >= -leaving / 2; }
  };

  Slopes between(const SumPoint& from, const SumPoint& to) const {
    const Vector direction = to.w - from.w;
    return {certifier_.slope_from(from, direction), certifier_.slope(to, direction)};
  }

  SumCertifier<Sum>& certifier_;
  bool has_value_;
  bool uses_slopes_;
};

}  // namespace dfsdca
