// The constants that were chosen by measurement, grouped by the part of the solver that uses them
// (docs/solver.md). None of them can make a certificate wrong.
//
// Many refer to stiffness. The stiffness of a row is c h q: its sample weight, times the curvature
// of its loss, times its squared norm in the metric. A step moves the row's pseudo-dual
// 1 / (1 + stiffness) of the way to its target, so stiff rows converge slowly.
#pragma once

namespace dfsdca::tuning {

// Sampling. Adaptive sampling's rates are in 256ths of a visit for each sweep.

/// The rate of a row with no curvature. It is visited in one sweep of eight, which bounds how stale
/// its pseudo-dual can get.
inline constexpr float lowest_visit_rate = 32;
/// The rate that is added for a row of average stiffness, which is then visited in one sweep of
/// three.
inline constexpr double mean_visit_rate = 54;
/// Above this many rows, the pseudo-duals and the targets no longer fit in the cache, so
/// neighbouring rows are visited close together in time.
inline constexpr double local_shuffle_rows = 250'000;

// Steps. A step is sized as if the row's squared norm were `damping` times what it is.

/// The damping of the plain phase. Coordinate ascent on a concave dual converges at any damping
/// above 1/2, and over-relaxing it in this way saves epochs.
inline constexpr double plain_damping = 0.7;
/// The damping of the proximal phase. It over-relaxes less, because momentum amplifies the
/// overshoot.
inline constexpr double proximal_damping = 0.85;
/// When k threads share the rows, the damping is multiplied by k times this. Its product with
/// plain_damping stays just above the safe limit of 1/2.
inline constexpr double thread_damping = 0.75;
/// The most by which the first sweep scales up its scores. More would amplify the noise of its
/// first few rows.
inline constexpr double largest_extrapolation = 8;
/// The first sweep revises that scale this many times.
inline constexpr int extrapolation_stages = 32;
/// A softmax step is refined if that could change it by more than this share.
inline constexpr double softmax_refinement = 0.1;

// The typical size of a residual (linear/problem/residual_scales.hpp).

/// It is measured on this many rows, as it need only be right within a factor of two.
inline constexpr int residual_scale_sample = 1024;
/// It is at least this, so that the square of a curvature stays finite.
inline constexpr double least_residual_scale = 1e-100;

// Floats.

/// Sweeps use floats only if the data and the penalty are within this factor of 1, so that their
/// products stay far from overflow.
inline constexpr double float_range = 1e6;
/// They also need a mean stiffness below this at the start, or steps would be lost in rounding.
inline constexpr double float_stiffness = 1e5;
/// They also need a tolerance of at least this.
inline constexpr double float_tolerance = 1e-8;
/// A solve switches to doubles after this many epochs, in case rounding is what slows it.
inline constexpr double float_epochs = 100;
/// It also switches if the estimate is below this share of a certificate's error, which shows that
/// steps are being lost in rounding.
inline constexpr double float_rounding_ratio = 1e-3;

// The estimate of the gap, and certificates.

/// The gap is about this many times the sum of the squared lengths of the last sweep's steps.
inline constexpr double gap_per_noise = 4;
/// The objective is estimated as this share of -sum c l*(-a), which tends to between one and two
/// times the objective.
inline constexpr double objective_per_conjugate = 0.75;
/// A certificate costs about an epoch. Unless the estimate is within the tolerance, the next one
/// waits for this many epochs, and for this share of the epochs that had been run at the last one.
inline constexpr double certificate_wait = 16;
inline constexpr double certificate_wait_share = 1.0 / 8;
/// If the mean squared norm of a row is above this, a certificate spends an extra pass on the
/// rounding error of its sums.
inline constexpr double huge_row_square = 1e12;
/// A certificate repairs the pseudo-duals (linear/newton/dual_repair.hpp) on at most this many
/// columns, whose Gram matrix then costs about one pass.
inline constexpr int most_repaired_columns = 48;
/// Each must be this many times stiffer than any column beyond that number. The commonest words of
/// a text are not, so rows of TF-IDF alone pay nothing.
inline constexpr double dominant_column_ratio = 300;

// The start of the proximal phase.

/// A proximal solve takes about as long as this many plain epochs in doubles. It starts when the
/// plain phase, at its present rate, would need more than that.
inline constexpr double proximal_cost = 14;
/// The same cost in plain epochs in floats, which are cheaper.
inline constexpr double proximal_cost_in_floats = 40;
/// The plain phase's rate of convergence is measured over this many epochs.
inline constexpr double rate_window = 1.5;
/// That rate is not trusted before this epoch, because the first epoch is unlike the rest.
inline constexpr double earliest_rate = 2.5;
/// Above this mean stiffness, plain sweeps are sure to be slow, and the proximal phase starts at
/// once.
inline constexpr double hopeless_stiffness = 40;
/// Above this mean stiffness, a warm start begins in the proximal phase, whose centres keep the
/// weights near where they start.
inline constexpr double warm_stiffness = 3;
/// Plain sweeps have left nothing worth keeping if their loss is this many times the null model's.
/// It is above 1 because both are measured on a sample.
inline constexpr double useless_loss_ratio = 1.25;

// The preconditioner l2 + kappa_j = max(l2, t H_j).

/// The scale t is the least that brings the mean stiffness down to this.
inline constexpr double target_stiffness = 0.5;
/// The cap on t under a ridge penalty. The outer loop slows as t grows, and with that penalty stiff
/// rows do little harm.
inline constexpr double largest_ridge_scale = 0.1;
/// The range in which t is otherwise sought. Without an L2 penalty, kappa alone holds the weights,
/// so t may not be as small.
inline constexpr double largest_scale = 100;
inline constexpr double least_scale = 1e-20;
inline constexpr double least_scale_without_l2 = 1e-10;
/// This many halvings of that range's logarithm find t to about a tenth, which is all it needs.
inline constexpr int scale_halvings = 9;
/// One choice of the preconditioner may multiply l2 + kappa_j by no less than this, because a
/// sudden fall makes w_j jump.
inline constexpr double loosening = 0.05;
/// A weight of zero is inactive if its gradient is below this share of l1.
inline constexpr double inactive_share = 0.8;
/// Inactive weights do not move, so their t is raised until together they add only this much to the
/// mean stiffness.
inline constexpr double inactive_stiffness = 0.25;
/// The intercept's metric is chosen to add at least this much to the mean stiffness. That is enough
/// for the intercept to settle within a sweep, and too little to slow the weights.
inline constexpr double intercept_stiffness = 0.02;
/// If it is more, the intercept adds this share of the mean stiffness instead.
inline constexpr double intercept_stiffness_share = 0.05;

// Momentum and its safeguards.

/// Momentum would amplify the sweeps' error, so it is at most
/// distance / (distance + weight * noise), as in momentum.hpp. This is the weight for linear
/// models.
inline constexpr double linear_noise_weight = 2;
/// Stiff rows lag behind a moving centre, so the momentum is also at most this divided by the mean
/// stiffness.
inline constexpr double lag_limit = 0.8;
/// That cap is lifted once the noise has fallen to this share of its peak.
inline constexpr double settled_noise = 1e-3;
/// A solve has stalled if this many epochs bring no better certificate.
inline constexpr double stall_epochs = 10;
/// Each stall doubles the number of sweeps between moves of the centres, up to this many.
inline constexpr double most_sweeps_per_move = 16;
/// A checkpoint is kept only while the gap is above this. Nearer the optimum, the solve does not
/// diverge.
inline constexpr double checkpoint_gap = 0.01;
/// If the gap is above this, even w = 0 may be better, so that is tried as the first checkpoint.
inline constexpr double null_checkpoint_gap = 0.5;
/// The solve has diverged if its objective is this many times the checkpoint's.
inline constexpr double runaway_factor = 2;
/// After a divergence, l2 + kappa rises by this factor. Each later choice may at most halve it.
inline constexpr double tightening = 10;
/// Those choices then come at most this many epochs apart, so that it can fall again in time.
inline constexpr double runaway_refresh_wait = 15;

// Centring.

/// The columns are centred if one has a squared mean of this many times its variance. Below that,
/// the epochs saved do not repay the slower reading of the rows.
inline constexpr double centring_ratio = 50;
/// The means and the variances are estimated from this many rows.
inline constexpr int centring_sample = 256;
/// Long rows make that sample smaller, so that it has about this many entries, but never smaller
/// than this many rows.
inline constexpr int centring_sample_entries = 131'072;
inline constexpr int least_centring_sample = 16;
/// Rows are centred in pieces of about this many entries, which stay in the cache, and of at most
/// this many rows.
inline constexpr int centred_piece_entries = 8192;
inline constexpr int most_centred_piece_rows = 512;

// Long rows (linear/certificate/long_rows.hpp).

/// A row is long if its squared norm is this many times the median.
inline constexpr double long_row = 4;
/// That median is taken over this many rows.
inline constexpr int long_row_sample = 33;
/// A long row has settled when its probability is within this of the one that its pseudo-dual
/// implies.
inline constexpr double long_row_residual = 0.005;
/// The solve stops waiting for long rows when the gap is this many times below the tolerance.
inline constexpr double long_row_patience = 100;

// When Newton's method runs.

/// Its cost is predicted as that of this many steps with an exact factoring.
inline constexpr double expected_newton_steps = 10;
/// It never starts before this epoch, since most solves have ended by then.
inline constexpr double earliest_newton = 24;
/// Its predicted cost is capped at this many epochs. Where factoring would cost more, conjugate
/// gradients do the work instead.
inline constexpr double latest_newton = 500;
/// The sweeps first get its predicted cost divided by this, to show their rate of convergence.
inline constexpr double newton_trial_divisor = 5;
/// Sweeps that have already cost as much as it would go on if their rate predicts that they will
/// finish within this share of that cost, but not beyond this many times that cost.
inline constexpr double newton_grace = 0.25;
inline constexpr double newton_deadline = 2;
/// After a run, the next waits until the epochs have grown by this factor.
inline constexpr double newton_retry_factor = 4;
/// Ridge regression is solved by the normal equations if they cost fewer epochs than this.
inline constexpr double normal_equations_cost = 6;
/// A run may cost this many times the epochs so far.
inline constexpr double newton_budget = 10;
/// It may always cost this many nanoseconds, which is a short wait for a user.
inline constexpr double least_newton_budget = 2e9;
/// Once the epochs have run out, it may instead cost this many nanoseconds for each of them.
inline constexpr double last_newton_budget = 4e7;
/// A run ends after this many steps, which is several times what it usually needs.
inline constexpr int most_newton_steps = 200;
/// If the sweeps have left a gap above this, the run starts from w = 0 instead.
inline constexpr double worthless_gap = 0.9;
/// Two points are compared by their gaps if one is below this, and otherwise by their objectives.
inline constexpr double informative_gap = 0.5;

// The steps of Newton's method.

/// The barriers' complementarity starts at this times the objective times the root of the gap.
inline constexpr double first_barrier = 1;
/// With a kinked penalty it ends at this share of the gap that is asked for, which makes more
/// weights exactly zero.
inline constexpr double last_barrier = 0.01;
/// With a smooth loss it stays above this share of the change that a step still promises.
inline constexpr double barrier_lag = 0.1;
/// A step goes at most this share of the way to a bound, so that the point stays interior.
inline constexpr double to_boundary = 0.99;
/// Without barriers, the line search may lengthen a step this many times. That helps on the flat
/// tails of a loss.
inline constexpr double longest_newton_step = 100;
/// The line search accepts a point whose slope is downhill by at most this share of the first
/// slope, or uphill by at most this share.
inline constexpr double line_search_undershoot = 0.1;
inline constexpr double line_search_overshoot = 0.01;
/// It gives up after this many tries, by when a shrinking step has become negligible.
inline constexpr int most_line_search_tries = 100;
/// Levenberg's damping starts at this share of the typical curvature.
inline constexpr double first_damping = 1e-4;
/// A step that was cut short raises the damping into this range, where it has an effect but does
/// not hide the true curvature.
inline constexpr double least_raised_damping = 1e-10;
inline constexpr double most_damping = 1e-2;
/// Full steps lower the damping as far as this, which keeps it positive.
inline constexpr double least_damping = 1e-22;

// The linear systems of Newton's method.

/// Conjugate gradients stop at this share of the first residual, or after this many iterations.
inline constexpr double cg_accuracy = 0.02;
inline constexpr int most_cg_iterations = 250;
/// The first preconditioner may cost this many epochs, plus this many nanoseconds, so that a small
/// problem is always factored whole.
inline constexpr double first_factoring_cost = 20;
inline constexpr double least_factoring_cost = 1e6;
/// That allowance grows by this factor whenever conjugate gradients run out of iterations.
inline constexpr double factoring_growth = 4;
/// If factoring by columns costs at most this many epochs, factoring by rows is not considered.
inline constexpr double cheap_factoring_cost = 4;
/// No preconditioner may hold more numbers than this, which is 160 MB.
inline constexpr double most_factored_entries = 2e7;
/// A row or a weight is not worth factoring if its curvature is below this share of the penalty's.
inline constexpr double least_factored_stiffness = 0.02;
/// Woodbury's identity adds this share of the Hessian's diagonal to the penalty's curvature, which
/// keeps its subtraction accurate.
inline constexpr double woodbury_ridge = 1e-10;

// Compact weights.

/// The saliencies of the dropped weights may add up to this share of the allowed rise of the
/// objective. The rest is a margin, since saliencies ignore how weights act together.
inline constexpr double pruning_share = 0.35;
/// The columns' sums of squares only rank the weights, so in a larger matrix they are estimated
/// from about this many entries for each column, or from this many in all if that is more.
inline constexpr int saliency_entries_per_column = 2;
inline constexpr int least_saliency_entries = 10'000'000;
/// Rounding to 16-bit floats costs a gap of about 1e-7, so it is not tried for a limit below this.
inline constexpr double half_precision_gap = 1e-6;

// Many labels.

/// From this many labels, clustering them repays its cost, if X stores fewer than one entry in this
/// many. Dense rows share all their columns, so they gain little.
inline constexpr int many_labels = 64;
inline constexpr int many_labels_sparsity = 4;
/// A label's centroid is the mean of at most this many of its rows, cut to this many of its largest
/// entries, which keeps the clustering cheap.
inline constexpr int centroid_rows = 32;
inline constexpr int centroid_features = 128;
/// Each split of the labels takes this many rounds of 2-means.
inline constexpr int clustering_rounds = 4;
/// Unless the loss is zero beyond a margin, the many rows that are seldom visited all add to the
/// gap, which is then about this many times its estimate.
inline constexpr double curved_estimate_factor = 8;
/// A working set is expected to grow to at least this many rows for each positive row.
inline constexpr double rows_per_positive = 12;
/// The first working set has this many random negative rows, but at most one for this many rows of
/// the problem.
inline constexpr int first_negatives = 500;
inline constexpr int rows_per_first_negative = 16;
/// While many rows have yet to join, a working set is solved only to this estimated gap.
inline constexpr double rough_accuracy = 0.3;
/// Rows that clear the margin by less than this share of it join too, as they would soon have to.
inline constexpr double near_margin = 0.003;
/// At most about this many rows join in a round for each row that stays.
inline constexpr double working_set_growth = 2;
/// A block is solved on all the rows if its working set would exceed this share of them, or if it
/// has taken this many rounds.
inline constexpr double largest_working_share = 0.6;
inline constexpr int most_rounds = 30;

// Blocks and threads.

/// Visiting a row costs as much as this many of its entries, however short the row is.
inline constexpr int row_overhead = 8;
/// A thread is worth starting for this many multiplications an epoch.
inline constexpr int work_per_thread = 500'000;
/// For threads that share the rows, only this many outputs count as work. Further lanes cost
/// little, and make the copies of w larger.
inline constexpr int outputs_that_add_work = 4;
/// Each thread that shares the rows shortens the steps, and beyond this many little is left to
/// gain.
inline constexpr int most_row_threads = 8;
/// A result that must not depend on the number of threads cuts its passes into this many parts. One
/// thread pays for each further part, by clearing and adding a table as large as the weights.
inline constexpr int fixed_pass_parts = 2;
/// A loop over the weights is shared among threads only if there are more than this many.
inline constexpr int weights_for_threads = 20'000;
/// The most outputs in a block. A wide block reads X less often.
inline constexpr int wide_block = 32;
/// The most outputs in a block if X has many columns. A narrow block keeps more of its weights in
/// the cache.
inline constexpr int narrow_block = 16;
/// Blocks are narrow if X has more columns than this.
inline constexpr int narrow_block_features = 250'000;

// Rows that are held out of the first sweeps (linear/sweep/hold_out.hpp).

/// They are scored after this many epochs at the latest, since no certificate is computed until
/// then.
inline constexpr double most_hold_out_epochs = 30;
/// When they are let in, they count as this stiff. Any large value gets them visited at once.
inline constexpr float stiffness_of_new_rows = 1e3;

}  // namespace dfsdca::tuning
