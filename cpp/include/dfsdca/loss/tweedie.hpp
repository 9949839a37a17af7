// Half the Tweedie deviance of the mean exp(z), for a power p from 1 to 2:
//
//   l = exp((2 - p) z) / (2 - p) + y exp((1 - p) z) / (p - 1) - y^(2 - p) / ((2 - p) (p - 1)).
//
// Its limits at p = 1 and p = 2 are half the Poisson and the gamma deviance. The formulas below
// hold at those ends too. They call 2 - p the rise and p - 1 the fall, after the two exponentials.
#pragma once

#include <array>
#include <cmath>

#include "dfsdca/loss/concept.hpp"
#include "dfsdca/support/root.hpp"

namespace dfsdca {

struct Tweedie {
  static constexpr std::string_view name = "tweedie";
  static constexpr Task task = Task::regression;
  static constexpr Link link = Link::log;
  static constexpr double lowest_target = 0;
  static constexpr std::string_view parameter_name = "power";
  double parameter = 1.5;
  static double smoothness() { return infinity; }
  double gradient_exponent() const { return rise(); }
  /// The gamma deviance of a target of zero is infinite.
  bool excludes_zero() const { return parameter == 2; }

  void check_parameter() const {
    require(parameter >= 1 && parameter <= 2, "a Tweedie power must be from 1 to 2");
  }

  /// With t = z - log y, the loss is y^rise (excess(rise, t) + excess(-fall, t)), where
  /// excess(r, t) = (exp(r t) - 1 - r t) / |r|. Neither part is negative, so they cannot cancel.
  double value(double z, double y) const {
    if (y == 0) return std::exp(rise() * z) / rise();
    const double log_y = std::log(y);
    const double log_size = rise() * log_y;
    return scaled_excess(log_size, rise(), z - log_y) + scaled_excess(log_size, -fall(), z - log_y);
  }

  double derivative(double z, double y) const { return derivatives(z, y).value; }

  /// The score at which -l' = a has no closed form. This is the largest of three tangents to l'' as
  /// a function of a: at a = 0 and at the two ends. It is exact for p = 1, for p = 2 and for y = 0.
  double curvature(double a, double /*z*/, double y) const {
    return max(std::pow(y, rise()) + (fall() - rise()) * a, max(-rise() * a, fall() * a));
  }

  /// The new score s solves s - z + q (l'(s) + a) = 0.
  double solve(double a, double z, double q, double y) const {
    // After a step this short, the tangent of l' is within a thousandth of l'' of the truth.
    constexpr double tolerance = 0.04;
    double last = z;
    Tangent slope{};
    const auto equation = [&](double s) {
      last = s;
      slope = derivatives(s, y);
      return Tangent{s - z + q * (slope.value + a), 1 + q * slope.slope};
    };
    find_root(equation, z, tolerance);
    // The equation is solved exactly for the tangent at the last score that was tried.
    const double pull = slope.value + slope.slope * (z - last);
    return feasible(a - (pull + a) / (1 + q * slope.slope), y);
  }

  /// -l' takes every value, except that it is below y for p = 1, above -1 for p = 2, and below zero
  /// for y = 0.
  double feasible(double a, double y) const {
    if (fall() == 0 || y == 0) return min(a, y);
    return rise() == 0 ? max(a, -1) : a;
  }

  /// The conjugate is -a z - l(z) at the score where -l' = a. An error in that score would lower
  /// it, but only by the error's square, so the tolerance leaves far less than rounding does.
  double conjugate(double a, double y) const {
    if (a == 0) return 0;
    if (y == 0) return (x_log_x(-a) + a) / rise();
    constexpr double tolerance = 1e-7;
    const double log_y = std::log(y);
    const auto equation = [&](double z) {
      const double rising = std::exp(rise() * z);
      // At an end of the feasible range, l' + a must round to exactly zero for a distant score.
      const double falling = fall() == 0 ? y : std::exp(log_y - fall() * z);
      return Tangent{(rising - falling) + a, rise() * rising + fall() * falling};
    };
    const double z = find_root(equation, log_y, tolerance);
    return -a * z - value(z, y);
  }

 private:
  double rise() const { return 2 - parameter; }
  double fall() const { return parameter - 1; }

  /// Returns l' and l''.
  Tangent derivatives(double z, double y) const {
    const double rising = bounded_exp(rise() * z);
    const double falling = y * bounded_exp(-fall() * z);
    return {rising - falling, rise() * rising + fall() * falling};
  }

  /// Returns exp(log_size) excess(rate, t). Its terms cancel near rate t = 0, so their Taylor
  /// series is used there.
  static double scaled_excess(double log_size, double rate, double t) {
    constexpr std::array<double, 8> series{1 / 2.,   1 / 6.,    1 / 24.,    1 / 120.,
                                           1 / 720., 1 / 5040., 1 / 40320., 1 / 362880.};
    const double size = std::exp(log_size);
    const double x = rate * t;
    if (abs(x) < 0.05) return size * abs(rate) * t * t * detail::polynomial(x, series);
    return (std::exp(log_size + x) - size * (1 + x)) / abs(rate);
  }
};

}  // namespace dfsdca
