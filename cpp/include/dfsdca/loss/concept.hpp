// What a loss l(z, y) of a score z and a target y must provide.
//
// A loss is a struct of scalar formulas that know nothing of how the data is stored. Its `task`
// says whether the targets are -1 and +1 (classification) or any numbers (regression). The argument
// `a` is a row's pseudo-dual, which tends to -l'(z) as the solver converges.
//
// Every loss has a `name`, a `task`, a function smoothness() and the three functions below. They
// may take plain doubles. If they are templates on T, which is double or a Pack of SIMD lanes, then
// several outputs are stepped at once, but the loss takes three times as long to compile.
//
//   value(z, y)         The loss l, which is never negative.
//   derivative(z, y)    The derivative l' with respect to z.
//   curvature(a, z, y)  |l''| at the score where -l' = a, or a substitute where that is 0 or
//                       infinite. It sizes steps and steers sampling, so it affects speed alone.
//
// A convex loss adds the two functions that the duality gap needs.
//
//   feasible(a, y)      The nearest point to a at which the conjugate is finite.
//   conjugate(a, y)     The convex conjugate l*(-a), for a feasible a.
//
// Everything else is optional. LossTraits (traits.hpp) has the defaults.
//
//   solve(a, z, q, y)    The root a' of a' = -l'(z + q (a' - a)), where it has a closed form.
//   parameter            One data member that users can set, under the name `parameter_name`.
//   check_parameter()    Throws std::invalid_argument for a bad parameter. Without it, the
//                        parameter must be positive and finite.
//   link                 A constant: the Link from a regression's prediction to its score.
//   lowest_target        A constant: the least y that the loss accepts.
//   highest_target       A constant: the greatest y that the loss accepts.
//   excludes_zero()      True if a lowest_target of zero is itself refused.
//   flat_margin          A constant: the loss is zero wherever y z is at least this.
//   insensitivity()      The epsilon of a loss that is zero wherever |z - y| <= epsilon.
//   depends_on_residual  True if the loss is a function of z - y alone.
//   is_least_squares     True if the loss is exactly (z - y)^2 / 2.
//   models_probability   True if -l' is a difference between two probabilities.
//   gradient_exponent()  The k for which l' grows by s^k when y and its prediction grow by s.
//   parameter_scales_with_y  True if the parameter is in the units of y, and so must grow with it.
//   residual_scale       A data member that the solver sets to the typical size of each output's
//                        residuals. Without it, a kink's curvature() would not know what is near.
//
// Newton's method handles kinks exactly if the conjugate has the form
//
//   l*(-a) = a^2 / (2 smoothness) + insensitivity |a| - y a.
//
// The hinge, Huber, quantile and epsilon-insensitive losses all do. Their kinks then lie at
// z = y - insensitivity and z = y + insensitivity, and feasible() gives the slopes beyond them.
#pragma once

#include <concepts>
#include <cstdint>
#include <string_view>

#include "dfsdca/support/exp_log.hpp"

namespace dfsdca {

enum class Task : std::uint8_t { classification, regression };

/// The function that turns a prediction into its score.
enum class Link : std::uint8_t { identity, log, logit };

/// The members that every loss has. smoothness() returns the largest |l''|, which may be infinite.
template <class L>
concept Loss = requires(const L loss, double x) {
  { L::name } -> std::convertible_to<std::string_view>;
  { L::task } -> std::convertible_to<Task>;
  { loss.smoothness() } -> std::same_as<double>;
  { loss.value(x, x) } -> std::same_as<double>;
  { loss.derivative(x, x) } -> std::same_as<double>;
  { loss.curvature(x, x, x) } -> std::same_as<double>;
};

/// A loss that has a conjugate, and so a duality gap.
template <class L>
concept ConvexLoss = Loss<L> && requires(const L loss, double x) {
  { loss.feasible(x, x) } -> std::same_as<double>;
  { loss.conjugate(x, x) } -> std::same_as<double>;
};

/// A loss whose exact coordinate step has a closed form.
template <class L>
concept SolvableLoss = Loss<L> && requires(const L loss, double x) { loss.solve(x, x, x, x); };

/// A loss whose curvature() needs the typical size of a residual.
template <class L>
concept LossWithResidualScale = Loss<L> && requires(L loss) { loss.residual_scale = 1.0; };

/// A loss whose formulas take a Pack, and are the same for all its lanes.
template <class L>
concept VectorisedLoss = Loss<L> && !LossWithResidualScale<L> &&
                         requires(const L loss, Pack<double> x) { loss.value(x, x); };

/// A loss that may be stepped in floats. A loss with a lowest target, such as Poisson's,
/// exponentiates its scores, which floats may not have the range for.
template <class L>
concept LossInFloats = VectorisedLoss<L> && !requires { L::lowest_target; };

/// Returns the loss as it applies to one lane. `scales` has a residual scale for each, or is null.
template <Loss L>
DFSDCA_INLINE L loss_in_lane(L loss, [[maybe_unused]] const double* scales,
                             [[maybe_unused]] Index lane) {
  if constexpr (LossWithResidualScale<L>) {
    if (scales != nullptr) loss.residual_scale = scales[lane];
  }
  return loss;
}

/// A loss with one number that users can set.
template <class L>
concept LossWithParameter = Loss<L> && requires(L loss) { loss.parameter = 1.0; };

}  // namespace dfsdca
