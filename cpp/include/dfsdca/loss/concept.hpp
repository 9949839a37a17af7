// What a loss l(z, y) of a score z and a target y must provide. Classification targets are -1 and
// +1. The pseudo-dual `a` of a row tends to -l'(z).
//
// Each function is a template on T, which is double or a Pack of lanes:
//
//   value(z, y)         l, never negative.
//   derivative(z, y)    l'.
//   curvature(a, z, y)  |l''| at the score where -l' = a, or a stand-in where that is 0 or
//                       infinite. It sizes steps and steers sampling, so it affects speed alone.
//
// A convex loss adds the two functions that its certificate needs:
//
//   feasible(a, y)      The nearest point to a where the conjugate is finite.
//   conjugate(a, y)     l*(-a), for feasible a.
//
// Optional: `solve(a, z, q, y)`, the root a' of a' = -l'(z + q (a' - a)) in closed form; one
// member `parameter`, named by `parameter_name`; and `flat_margin`, the y z from which l is zero.
#pragma once

#include <concepts>
#include <cstdint>
#include <string_view>

#include "dfsdca/support/exp_log.hpp"

namespace dfsdca {

enum class Task : std::uint8_t { classification, regression };

template <class L>
concept Loss = requires(const L loss, double x) {
  { L::name } -> std::convertible_to<std::string_view>;
  { L::task } -> std::convertible_to<Task>;
  { loss.smoothness() } -> std::same_as<double>;  // The largest |l''|; may be infinite.
  { loss.value(x, x) } -> std::same_as<double>;
  { loss.derivative(x, x) } -> std::same_as<double>;
  { loss.curvature(x, x, x) } -> std::same_as<double>;
};

template <class L>
concept ConvexLoss = Loss<L> && requires(const L loss, double x) {
  { loss.feasible(x, x) } -> std::same_as<double>;
  { loss.conjugate(x, x) } -> std::same_as<double>;
};

template <class L>
concept SolvableLoss = Loss<L> && requires(const L loss, double x) { loss.solve(x, x, x, x); };

template <class L>
concept LossWithParameter = Loss<L> && requires(L loss) { loss.parameter = 1.0; };

}  // namespace dfsdca
