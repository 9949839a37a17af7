// The constants that were chosen by measurement, under the parts of docs/solver.md that use them.
// They affect speed alone: whatever their values, only a certificate ends a solve.
//
// The stiffness of a row is c h q: its weight, times its loss's curvature, times its squared norm
// in the metric. A step moves a pseudo-dual 1 / (1 + stiffness) of the way to its target.
#pragma once

namespace dfsdca::tuning {

// Sampling. Rates are in 256ths of a visit for each sweep.

/// Even the flattest row is visited in one sweep of eight, which bounds how stale it can get.
inline constexpr float lowest_visit_rate = 32;
/// Added for a row of average stiffness, which is then visited in one sweep of three.
inline constexpr double mean_visit_rate = 54;
/// From this many rows their own tables miss the cache, so neighbours are visited close in time.
inline constexpr double local_shuffle_rows = 250'000;

// Steps. A step is sized as if the row's norm were `damping` times what it is.

/// Coordinate ascent on a concave dual may over-relax, down to a damping of 1/2. Momentum amplifies
/// the overshoot, so the proximal phase does it less.
inline constexpr double plain_damping = 0.7;
inline constexpr double proximal_damping = 0.85;
/// Times the number of threads that share the rows. With plain_damping it stays just above 1/2.
inline constexpr double thread_damping = 0.75;
/// The most by which the first sweep scales up its scores. More amplifies the noise of few rows.
inline constexpr double largest_extrapolation = 8;
/// The first sweep revises that factor this many times.
inline constexpr int extrapolation_stages = 32;
/// A softmax step is refined if that could change it by more than this share.
inline constexpr double softmax_refinement = 0.1;
/// Floats serve while the data and the penalty are within this factor of 1, the mean stiffness at
/// the start and the tolerance are within these limits, and the fit has not taken this long.
inline constexpr double float_range = 1e6;
inline constexpr double float_stiffness = 1e5;
inline constexpr double float_tolerance = 1e-8;
inline constexpr double float_epochs = 100;
/// An estimate this far below a certificate shows steps that are lost in the rounding of floats.
inline constexpr double float_rounding_ratio = 1e-3;

// The estimate of the gap, and certificates.

/// The gap is about this many times the summed squared lengths of the last sweep's steps.
inline constexpr double gap_per_noise = 4;
/// -sum c l*(-a) tends to between one and two times the objective.
inline constexpr double objective_per_conjugate = 0.75;
/// A certificate costs about an epoch. Without a promising estimate, one is taken after this many
/// epochs plus a share of those run.
inline constexpr double certificate_wait = 16;
inline constexpr double certificate_wait_share = 1.0 / 8;
/// From this mean squared norm of a row, a certificate spends a pass on the rounding of its sums.
inline constexpr double huge_row_square = 1e12;

// The start of the proximal phase.

/// A proximal solve takes about as long as this many plain epochs in doubles, or in floats. It
/// starts when the plain phase, at its present rate, has more than that to go.
inline constexpr double proximal_cost = 14;
inline constexpr double proximal_cost_in_floats = 40;
/// The rate is measured over this many epochs, and never on the first, which is unlike the rest.
inline constexpr double rate_window = 1.5;
inline constexpr double earliest_rate = 2.5;
/// At a mean stiffness above the first, it starts at once. Above the second, a warm start is in it.
inline constexpr double hopeless_stiffness = 40;
inline constexpr double warm_stiffness = 3;

// The preconditioner l2 + kappa_j = max(l2, t H_j).

/// t is the least that brings the mean stiffness down to this.
inline constexpr double target_stiffness = 0.5;
/// The outer loop slows as t grows. Under a ridge penalty stiff rows do little harm, so t is
/// capped.
inline constexpr double largest_ridge_scale = 0.1;
/// The least factor by which one choice may change l2 + kappa_j. An abrupt fall throws w_j far.
inline constexpr double loosening = 0.05;
/// A zero weight whose gradient is below this share of l1 is inactive. Such features do not move,
/// so their t is raised until together they add a quarter to the mean stiffness.
inline constexpr double inactive_share = 0.8;
inline constexpr double inactive_stiffness = 0.25;
/// The intercept's metric adds the larger of these to the mean stiffness: this much, or this share.
/// That is enough for it to settle within a sweep, and too little to slow the features.
inline constexpr double intercept_stiffness = 0.02;
inline constexpr double intercept_stiffness_share = 0.05;

// Momentum, and its safeguards.

/// Momentum is at most motion / (motion + weight * noise), as it would amplify the sweeps' error.
inline constexpr double linear_noise_weight = 2;
inline constexpr double sum_noise_weight = 0.3;
/// It is also at most this over the mean stiffness, as stiff rows lag behind a moving centre, until
/// their noise has fallen to this share of its peak.
inline constexpr double lag_limit = 0.8;
inline constexpr double settled_noise = 1e-3;
/// This many epochs without a better certificate are a stall. Each stall doubles the sweeps between
/// moves of the centre, up to the limit.
inline constexpr double stall_epochs = 10;
inline constexpr double most_sweeps_per_move = 16;
/// A checkpoint is kept while the gap is above the first, and one at w = 0 above the second. An
/// objective this many times the checkpoint's is a runaway.
inline constexpr double checkpoint_gap = 0.01;
inline constexpr double null_checkpoint_gap = 0.5;
inline constexpr double runaway_factor = 2;
/// After a runaway, kappa rises by this factor and may fall only in steps of at most a half, which
/// come at least this many epochs apart.
inline constexpr double tightening = 10;
inline constexpr double runaway_refresh_wait = 15;

// General finite sums.

/// A mini-batch has this many times sqrt(n) terms, so that calls are few and steps are still many.
inline constexpr double batch_per_root = 2;
/// The proximal term holds the batch's stiffness down to the inverse of this.
inline constexpr double batch_holding = 2;
/// The squared gradient after a sweep is about this times the mean |v|^2, over the batch's size.
inline constexpr double gradient_per_moment = 0.05;
/// A second moment this many times the best point's is a runaway.
inline constexpr double runaway_moment = 1e3;
/// A term that is not finite after steps this many times shorter is at fault itself.
inline constexpr double most_caution = 1e12;
/// The metric comes from this many terms, or four for each variable, in groups that share a
/// direction. It is used if its entries differ by this factor, and learned again from this epoch.
inline constexpr int probe_sample = 512;
inline constexpr int probe_group = 32;
inline constexpr int equilibration_rounds = 5;
inline constexpr int power_iterations = 6;
inline constexpr double probe_radius = 1e-5;
inline constexpr double worthwhile_scales = 30;
inline constexpr double first_reprobe = 24;

// Centring.

/// Columns are centred if, on this many rows, one has a squared mean this many times its variance.
/// Below that, the epochs saved do not repay the slower reading.
inline constexpr int centring_sample = 256;
inline constexpr double centring_ratio = 50;

// Long rows.

/// A row is long if its squared norm is this many times the median. A small gap says little about
/// its probability, so the solve goes on until that is this near its pseudo-dual's, or until the
/// gap is this many times below the tolerance.
inline constexpr double long_row = 4;
inline constexpr double long_row_residual = 0.005;
inline constexpr double long_row_patience = 100;

// Newton's method.

/// It takes about this many steps, and so costs a number of epochs that is taken to lie between
/// these. Where factoring would cost more, conjugate gradients do not.
inline constexpr double expected_newton_steps = 10;
inline constexpr double earliest_newton = 24;
inline constexpr double latest_newton = 500;
/// Sweeps that have cost as much go on if they look set to finish within this share more.
inline constexpr double newton_grace = 0.25;
/// Ridge regression starts with it if one step costs fewer epochs than this.
inline constexpr double normal_equations_cost = 6;
/// It may cost this many times the epochs so far, or this many nanoseconds if that is more. When
/// the epochs have run out, it may cost this many nanoseconds for each of them.
inline constexpr double newton_budget = 10;
inline constexpr double least_newton_budget = 2e9;
inline constexpr double last_newton_budget = 4e7;
inline constexpr int most_newton_steps = 200;
/// The barriers start at this share of the objective, times the root of the gap.
inline constexpr double first_barrier = 1;
/// Those of a kinked penalty end at this share of the gap that is asked for.
inline constexpr double last_barrier = 0.01;
/// They stay above this share of the change that a step still promises for a curved loss.
inline constexpr double barrier_lag = 0.1;
/// A step goes at most this share of the way to a barrier.
inline constexpr double to_boundary = 0.99;
/// Levenberg's damping starts at this share of the typical curvature.
inline constexpr double first_damping = 1e-4;
/// Conjugate gradients stop at this share of the first residual, or after this many iterations.
inline constexpr double cg_accuracy = 0.02;
inline constexpr int most_cg_iterations = 250;
/// The first preconditioner may cost this many epochs, and none may hold more numbers than this.
inline constexpr double first_factoring_cost = 20;
inline constexpr double most_factored_entries = 2e7;
/// A row or a weight is left to the diagonal if its curvature is below this share of the penalty's.
inline constexpr double least_factored_stiffness = 0.02;
/// Woodbury's identity adds this share of the Hessian's diagonal to the penalty's curvature.
inline constexpr double woodbury_ridge = 1e-10;

// Compact weights.

/// Saliencies ignore how weights act together, so only this share of the room is spent on them.
inline constexpr double pruning_share = 0.35;
/// The rounding of 16-bit floats costs a gap of about 1e-7, so they are not tried below this limit.
inline constexpr double half_precision_gap = 1e-6;

// Many labels.

/// From this many labels, clustering them repays its cost.
inline constexpr int many_labels = 64;
/// A label's centroid is the mean of this many of its rows, cut to this many features.
inline constexpr int centroid_rows = 32;
inline constexpr int centroid_features = 128;
inline constexpr int clustering_rounds = 4;
/// Unless the loss is flat beyond a margin, the many rows that are seldom visited all add to the
/// gap, which is then about this many times its estimate.
inline constexpr double curved_estimate_factor = 8;
/// A working set comes to at least this many rows for each positive one.
inline constexpr double rows_per_positive = 12;
/// The first working set has this many random negatives. While many rows are still to enter, a set
/// is solved only to this accuracy.
inline constexpr int first_negatives = 500;
inline constexpr double rough_accuracy = 0.3;
/// Rows within this share of the margin enter too, as they would soon have to. Only the worst
/// enter if there are more than this many for each row that stays.
inline constexpr double near_margin = 0.003;
inline constexpr double working_set_growth = 2;
/// Beyond this share of the rows, or this many rounds, the block is solved on all the rows.
inline constexpr double largest_working_share = 0.6;
inline constexpr int most_rounds = 30;

// Blocks and threads.

/// A thread is worth starting for this many multiplications an epoch.
inline constexpr int work_per_thread = 500'000;
/// Each thread that shares the rows shortens the steps, and beyond this little is left to gain.
inline constexpr int most_row_threads = 8;
/// A wide block reads X less often, and a narrow one keeps more of its weights in the cache, which
/// counts for more from this many features.
inline constexpr int wide_block = 32;
inline constexpr int narrow_block = 16;
inline constexpr int narrow_block_features = 250'000;

}  // namespace dfsdca::tuning
