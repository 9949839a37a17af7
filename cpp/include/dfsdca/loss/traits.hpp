// The facts about a loss that the solver acts on, gathered from what the loss declares.
#pragma once

#include <cmath>
#include <initializer_list>
#include <limits>

#include "dfsdca/loss/concept.hpp"

namespace dfsdca {

/// A score so large that exp(-score) is exactly zero in double precision. A class that occurs in
/// every row gets this intercept, and one that never occurs gets its negative.
inline constexpr double certain_score = 750;

/// concept.hpp describes the members that have no comment here.
struct LossTraits {
  Task task = Task::classification;
  bool convex = true;
  /// Whether the outputs form one joint problem, as the classes of softmax do. The value of the
  /// loss for a row is then reported in the lane of the row's label, with zeros in the other lanes.
  bool coupled = false;
  double smoothness = infinity;
  Link link = Link::identity;
  double lowest_target = -infinity;  ///< It is the least positive number if zero is excluded.
  double highest_target = infinity;
  double flat_margin = infinity;
  double insensitivity = 0;
  bool is_least_squares = false;
  /// Whether l*(-a) = a^2 / (2 smoothness) + insensitivity |a| - y a wherever it is finite.
  bool piecewise_quadratic = false;
  /// Whether it is piecewise quadratic, and straight for all scores far from the target.
  bool has_straight_tails = false;
  bool depends_on_residual = false;
  bool models_probability = false;
  double gradient_exponent = 0;
  bool parameter_scales_with_y = false;
  bool needs_residual_scale = false;
  bool steps_in_floats = true;  ///< Whether AnyLoss::dual_step may be asked for a step in floats.

  /// Whether l' jumps somewhere.
  bool has_kink() const { return piecewise_quadratic && smoothness == infinity; }
};

/// Whether the conjugate has the form of LossTraits::piecewise_quadratic, as judged at y = 1 and a
/// few pseudo-duals of each sign. A wrong answer could slow Newton's method but not falsify a gap.
template <ConvexLoss L>
bool is_piecewise_quadratic(const L& loss, double insensitivity) {
  constexpr double rounding = 1e-12;
  for (const double wanted : {-4.0, -0.5, -0.25, 0.25, 0.5, 4.0}) {
    const double a = loss.feasible(wanted, 1.0);
    const double even_part = a * a / (2 * loss.smoothness()) + insensitivity * std::abs(a);
    const double difference = std::abs(loss.conjugate(a, 1.0) - (even_part - a));
    if (!(difference <= rounding * (even_part + std::abs(a)))) return false;
  }
  return true;
}

/// Returns the traits of a loss. Throws std::invalid_argument if its parameter is out of range.
template <Loss L>
LossTraits traits_of(const L& loss) {
  if constexpr (requires { loss.check_parameter(); }) {
    loss.check_parameter();
  } else if constexpr (LossWithParameter<L>) {
    require(loss.parameter > 0 && std::isfinite(loss.parameter),
            "the parameter of a loss must be positive and finite");
  }
  LossTraits traits{.task = L::task, .convex = ConvexLoss<L>, .smoothness = loss.smoothness()};
  if constexpr (requires { L::lowest_target; }) traits.lowest_target = L::lowest_target;
  if constexpr (requires { loss.excludes_zero(); }) {
    if (loss.excludes_zero()) traits.lowest_target = std::numeric_limits<double>::min();
  }
  if constexpr (requires { L::link; }) traits.link = L::link;
  if constexpr (requires { L::highest_target; }) traits.highest_target = L::highest_target;
  if constexpr (requires { L::flat_margin; }) traits.flat_margin = L::flat_margin;
  if constexpr (requires { loss.insensitivity(); }) traits.insensitivity = loss.insensitivity();
  if constexpr (requires { L::is_least_squares; }) traits.is_least_squares = L::is_least_squares;
  if constexpr (requires { L::depends_on_residual; }) {
    traits.depends_on_residual = L::depends_on_residual;
  }
  if constexpr (requires { L::models_probability; }) {
    traits.models_probability = L::models_probability;
  }
  if constexpr (requires { loss.gradient_exponent(); }) {
    traits.gradient_exponent = loss.gradient_exponent();
  }
  if constexpr (requires { L::parameter_scales_with_y; }) {
    traits.parameter_scales_with_y = L::parameter_scales_with_y;
  }
  traits.needs_residual_scale = LossWithResidualScale<L>;
  traits.steps_in_floats = LossInFloats<L>;
  if constexpr (ConvexLoss<L>) {
    traits.piecewise_quadratic = is_piecewise_quadratic(loss, traits.insensitivity);
    traits.has_straight_tails = traits.piecewise_quadratic &&
                                std::isfinite(loss.feasible(-infinity, 1.0)) &&
                                std::isfinite(loss.feasible(infinity, 1.0));
  }
  return traits;
}

}  // namespace dfsdca
