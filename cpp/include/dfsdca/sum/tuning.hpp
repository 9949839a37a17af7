// The tuned constants of the solver of general finite sums. They affect speed alone, because only a
// certificate declares a solve converged.
#pragma once

namespace dfsdca::tuning::sum {

// Sweeps.

/// A mini-batch has this many times sqrt(n) terms, so that the calls for gradients are few and the
/// steps are still many.
inline constexpr double batch_per_root = 2;
/// The proximal term is sized to keep a batch's stiffness below 1 divided by this.
inline constexpr double batch_holding = 2;
/// The squared gradient after a sweep is about this times the mean |v|^2, divided by the size of a
/// batch.
inline constexpr double gradient_per_moment = 0.05;
/// The weight of the sweeps' noise in the cap on the momentum (solver/momentum.hpp).
inline constexpr double noise_weight = 0.3;

// Steps that are too long.

/// The solve has diverged if the second moment of its updates is this many times that of the best
/// point.
inline constexpr double runaway_moment = 1e3;
/// Steps are shortened by at most this factor. A term that is still not finite is then at fault
/// itself.
inline constexpr double largest_smoothness_factor = 1e12;
/// A sweep contracts if it brings the second moment below this share of the least so far.
inline constexpr double contraction = 0.8;
/// A point that is worse than the start is given up after this many sweeps that do not contract.
/// One is too few, since the first sweeps from zero pseudo-duals are noisy.
inline constexpr int uphill_sweeps = 2;
/// Any point is given up if this many epochs, and this share of all so far, have found no better
/// one. Momentum makes the objective rise for a few epochs at a time, which must not count.
inline constexpr double stall_epochs = 12;
inline constexpr double stall_share = 1.0 / 8;
/// The allowance for hidden curvature (probe.hpp) then grows by this factor.
inline constexpr double hidden_growth = 4;

// Estimates of curvature.

/// The metric and the smoothness are measured on this many terms, or on four for each variable if
/// that is more.
inline constexpr int probe_sample = 512;
/// Those terms are measured in groups of this many, which share a random direction.
inline constexpr int probe_group = 32;
/// The scales of the variables are refined this many times.
inline constexpr int equilibration_rounds = 5;
/// The largest curvature of the average is estimated by this many power iterations.
inline constexpr int power_iterations = 6;
/// Curvature is measured by differences of gradients over this distance, relative to the size of w.
/// That is short enough to be local, and far above rounding error.
inline constexpr double probe_radius = 1e-5;
/// The metric is used only if its entries differ by this factor.
inline constexpr double worthwhile_scales = 30;
/// The metric is first measured again at this epoch, since the curvature changes as w moves.
inline constexpr double first_reprobe = 24;

// The handover to the quasi-Newton method.

/// Up to this many variables, the method's own arithmetic costs about as much as the gradients.
inline constexpr int cheap_dimension = 100;
/// The method takes about as long as this many epochs, so slower sweeps hand over to it.
inline constexpr double quasi_newton_epochs = 24;
/// The rate of the sweeps is first judged after this share of those epochs.
inline constexpr double trial_share = 1.0 / 4;
/// The sweeps also hand over once they have had to go back to their best point this many times.
inline constexpr int most_back_offs = 3;

// The quasi-Newton method.

/// Up to this many variables the model of the Hessian is a dense matrix, which takes some tens of
/// milliseconds to factor.
inline constexpr int dense_dimension = 500;
/// With more variables, the model remembers this many steps.
inline constexpr int remembered_steps = 12;
/// Up to this many variables, where factoring takes seconds, a dense model may still follow.
inline constexpr int largest_dense_dimension = 2000;
/// The limited model first has a step for every so many variables.
inline constexpr int variables_per_limited_step = 8;
/// The secants of single terms need a second table like the pseudo-duals. They are used only if it
/// has at most this many numbers, which is 512 MB.
inline constexpr double most_secant_entries = 1 << 26;
/// An update from the terms' secants keeps at least this share of the model before it.
inline constexpr double least_memory = 0.01;
/// A line search gives up after this many passes.
inline constexpr int most_trials = 30;
/// The method gives up after this many steps that gain nothing beyond rounding.
inline constexpr int most_idle_steps = 8;
/// The active-set method for a step has this many rounds with a dense model. It has fewer with a
/// limited one, whose steps are rougher and more numerous.
inline constexpr int dense_rounds = 40;
inline constexpr int limited_rounds = 3;

}  // namespace dfsdca::tuning::sum
