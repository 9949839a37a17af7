// The choice of a step's length t, by the weak Wolfe conditions.
//
// A certificate on a badly scaled table needs a gradient so small that the objective stops changing
// long before it is reached. And a sum need not have values at all. So this search can judge a step
// by its slopes alone, as Hager and Zhang's approximate Wolfe conditions do.
#pragma once

#include <algorithm>
#include <cmath>

#include "dfsdca/support/types.hpp"

namespace dfsdca {

class LineSearch {
 public:
  /// `first_slope` is negative. The objective may rise by `allowed_rise`, if the slopes show that
  /// the step is a good one. No step is longer than `longest`, which is at least 1.
  LineSearch(double first_slope, double allowed_rise, double longest)
      : first_slope_(first_slope),
        allowed_rise_(allowed_rise),
        longest_(longest),
        short_{.length = 0, .slope = first_slope, .rise = 0} {}

  /// The length to try next, or the one that has just been accepted.
  double length() const { return length_; }

  /// The change of the objective at the accepted length. Without values it is an upper bound, which
  /// holds if the objective is convex.
  double rise() const { return rise_; }

  /// Judges the present length from the slope there, and the objective's `change`, which is NaN
  /// without values. A slope of NaN means that a term was not finite. Returns true if the length is
  /// accepted, and otherwise chooses another.
  bool accepts(double slope, double change) {
    const bool has_value = !std::isnan(change);
    rise_ = has_value ? change : short_.rise + slope * (length_ - short_.length);
    const bool descends = rise_ <= decrease_share * length_ * first_slope_;
    const bool near_minimum = rise_ <= allowed_rise_ && slope <= -overshoot_share * first_slope_;
    if (!std::isfinite(slope) || !(descends || near_minimum)) {
      longer_ = long_;
      long_ = {.length = length_, .slope = slope, .rise = change};
    } else if (slope >= flattening * first_slope_ || length_ >= longest_ || is_bracket_narrow()) {
      return true;
    } else {
      short_ = {.length = length_, .slope = slope, .rise = rise_};
    }
    length_ = std::isinf(long_.length) ? extrapolate() : interpolate();
    return false;
  }

 private:
  /// Armijo's share of the decrease that the first slope promises.
  static constexpr double decrease_share = 1e-4;
  /// A step is long enough once the slope has flattened to this share of the first.
  static constexpr double flattening = 0.9;
  /// Judged by slopes, a step is short enough if it ends uphill by at most this share of the first.
  static constexpr double overshoot_share = 0.5;

  struct Trial {
    double length;
    double slope;
    double rise;
  };

  /// Whether little is left between the two bounds, as happens beside a very sharp bend.
  bool is_bracket_narrow() const { return length_ > 0.99 * long_.length; }

  /// Returns where the slope would reach zero if it went on as it has, within limits.
  double extrapolate() const {
    constexpr double least = 2;
    constexpr double most = 100;
    constexpr double blind = 10;
    const double bend = short_.slope - first_slope_;
    const double factor = bend > 0 ? std::clamp(-first_slope_ / bend, least, most) : blind;
    return std::min(factor * short_.length, longest_);
  }

  /// Returns a length between the one that was too short and the one that was too long.
  double interpolate() {
    constexpr double wide_bracket = 20;
    constexpr double least_share = 0.1;
    constexpr double most_share = 0.7;
    const double width = long_.length - short_.length;
    const double bend = long_.slope - short_.slope;
    double share = bend > 0 ? -short_.slope / bend : least_share;
    if (short_.length > 0) {
      // Beyond a sharp bend, only the steps that were too long show where the slope is zero. That
      // guess takes turns with a safe one, which always narrows the bracket.
      const double from_beyond = long_.length - long_.slope * (longer_.length - long_.length) /
                                                    (longer_.slope - long_.slope);
      guessed_from_beyond_ = !guessed_from_beyond_ && share < least_share * least_share &&
                             short_.length < from_beyond && from_beyond < long_.length;
      if (guessed_from_beyond_) return from_beyond;
      if (long_.length > wide_bracket * short_.length)
        return std::sqrt(long_.length * short_.length);
      return short_.length + width * std::clamp(share, least_share, most_share);
    }
    // The parabola through the values is the better guide if it asks for the shorter step.
    const double parabola = -first_slope_ * width / (2 * (long_.rise - first_slope_ * width));
    if (parabola > 0) share = std::min(share, parabola);
    // Bounded slopes cannot tell how far a step has overshot, so each failure cuts deeper.
    share = cut_ * std::clamp(share, least_share * least_share, most_share);
    cut_ = std::max(cut_ / 2, least_share);
    return width * share;
  }

  double first_slope_;
  double allowed_rise_;
  double longest_;
  double length_ = 1;
  double rise_ = 0;
  double cut_ = 1;  ///< Shrinks the next step further, while none has been short enough.
  bool guessed_from_beyond_ = false;
  Trial short_;  ///< The longest step that was too short.
  /// The shortest step that was too long.
  Trial long_{.length = infinity, .slope = not_a_number, .rise = not_a_number};
  Trial longer_ = long_;  ///< The one before it.
};

}  // namespace dfsdca
