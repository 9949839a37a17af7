// The default solver, on one block of outputs. docs/solver.md explains solve() line by line.
#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <limits>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dfsdca/linear/certificate/error_measure.hpp"
#include "dfsdca/linear/certificate/long_rows.hpp"
#include "dfsdca/linear/newton/dual_repair.hpp"
#include "dfsdca/linear/newton/least_squares.hpp"
#include "dfsdca/linear/newton/run.hpp"
#include "dfsdca/linear/newton/schedule.hpp"
#include "dfsdca/linear/proximal/schedule.hpp"
#include "dfsdca/linear/result/solved_block.hpp"
#include "dfsdca/linear/state/checkpoint.hpp"
#include "dfsdca/linear/state/warm_start.hpp"
#include "dfsdca/linear/sweep/gap_estimate.hpp"
#include "dfsdca/linear/sweep/hold_out.hpp"
#include "dfsdca/linear/sweep/precision.hpp"
#include "dfsdca/linear/sweep/sweep.hpp"
#include "dfsdca/solver/progress.hpp"

namespace dfsdca {

/// What ends a solve. The estimate proves nothing, so weights that stopped on it must not reach a
/// user.
enum class StopOn : std::uint8_t { certificate, estimate };

/// Solves one block, once. The block, the model's arrays and the options must outlive it.
class LinearSolver {
 public:
  /// Starts from what model.start names. The result goes to those arrays of `model` that are not
  /// empty. It switches off the block's lanes whose target is constant, if an intercept can fit
  /// them.
  LinearSolver(Block& block, const LinearModel& model, const Options& options)
      : LinearSolver(block, model, options, source_for(block, model, options)) {}

  /// Continues from an `earlier` solver on another working set, or starts from zero if that is
  /// null. The earlier columns are the first columns here. Row i here was row sources[i] there, or
  /// is new if that is negative. The earlier rows that are left out must have no pseudo-dual.
  LinearSolver(Block& block, const Options& options, const LinearSolver* earlier,
               std::span<const Index> sources)
      : LinearSolver(block, {}, options, source_after(earlier)) {
    if (earlier == nullptr) return;
    if (!iterate_.u.holds_floats()) source_ = Source::weights;
    iterate_.continue_from(earlier->iterate_, sources);
  }

  /// Makes solve() leave these rows out at first. It calls `score` when they should be scored from
  /// solved(), and then lets them in.
  void hold_out(const HeldOutRows& rows, std::function<void()> score) {
    hold_out_.emplace(rows, block_.rows(), options_);
    score_held_out_ = std::move(score);
  }

  /// Sweeps until the error is within the tolerance, the epochs run out or on_epoch returns false,
  /// and then writes the model. A solve that stops on the estimate writes nothing, and its result
  /// is only in solved().
  Report solve(StopOn stop_on = StopOn::certificate) {
    Progress progress(block_.rows(), options_);
    ProximalStart proximal_start(options_.tol, iterate_.u.holds_floats(),
                                 block_.columns() > block_.rows(), block_.threads());
    RefreshSchedule refreshes;
    MoveSchedule moves;
    Checkpoint checkpoint;
    NewtonSchedule newton_schedule(block_, options_);

    auto [phase, certificate] = start(progress);
    if (progress.ends_at_start(*this, certificate)) return progress.report();
    refreshes.refreshed(certificate ? 1 : 0);

    while (true) {
      const double before = progress.epochs();
      const Order order = progress.next_sweep(sweep_.stiffness());
      const double estimate = sweep(hold_out_ ? hold_out_->others_in(order) : order);
      const double epochs = progress.epochs();
      if (stop_on == StopOn::estimate && epochs > 1 && estimate <= options_.tol)
        return {Status::converged, progress.report().history};

      // While rows are held out, the estimate says nothing about the whole problem.
      const bool may_certify = !hold_out_ || progress.exhausted();
      if (hold_out_ && hold_out_->is_over(epochs, estimate)) {
        score_held_out_();
        sweep_.visit_soon(hold_out_->rows());
        hold_out_.reset();
      }

      // A certificate may end the solve. It may also show that the iterate must be replaced, by
      // Newton's method if the sweeps are slow or by the checkpoint if they have diverged.
      certificate.reset();
      bool replaced = false;
      if (may_certify && progress.certificate_due(estimate)) {
        certificate = certify();
        if (newton_schedule.due(epochs, certificate->error)) {
          hand_over_to_newton(newton_schedule.budget(epochs, block_));
          progress.note_newton();
          replaced = true;
        } else if (phase == Phase::proximal && restore_if_diverged(checkpoint, *certificate)) {
          refreshes.tightened(before);
          replaced = true;
        }
        if (replaced) certificate = certify();
        if (!replaced && !progress.exhausted()) wait_for_long_rows(*certificate);
      }
      if (progress.ends(*this, estimate, certificate)) return progress.report();
      if (replaced) {
        phase = Phase::proximal;
        resume(phase);
        continue;
      }

      // The outer loop. In the plain phase only the intercept has a centre.
      if (certificate && moves.stalled(epochs, *certificate)) back_off();
      if (!moves.due()) continue;
      move_centres();
      const bool precondition =
          phase == Phase::proximal
              ? refreshes.due(epochs)
              : may_accelerate() &&
                    proximal_start.due(epochs, estimate, largest_mean_stiffness(lane_sums_));
      if (precondition) {
        if (phase == Phase::plain) discard_useless_sweeps();
        phase = Phase::proximal;
        iterate_.precondition(sweep_.by_smoothness());
        sweep_.size_steps(iterate_, targets_[0].weight);
        refreshes.refreshed(epochs);
      } else if (iterate_.u.holds_floats() && needs_doubles(epochs, estimate, certificate)) {
        iterate_.rebuild_from_alpha();
      }
    }
  }

  /// Computes the certificate of the present iterate.
  Certificate certify() {
    bounds_ = bounds();
    if (errors_.certificate(bounds_).error > options_.tol) tighten_by_repair(bounds_);
    return errors_.certificate(bounds_);
  }

  /// Writes the present iterate to the model.
  void publish() const { iterate_.publish(model_); }

  /// Returns a view of the result and of its last certificate, which this solver must outlive.
  SolvedBlock solved() {
    const bool shrinks = block_.problem.penalty.has_kink();
    if (shrinks) shrunk_.doubles = iterate_.weights();
    SolvedBlock found{.block = block_,
                      .w = shrinks ? shrunk_ : iterate_.u,
                      .b = iterate_.intercept.values(),
                      .bounds = bounds_,
                      .total_weight = {},
                      .mean_curvature = PerLane(block_.width(), 0)};
    for (Index g = 0; g < block_.groups(); ++g) found.total_weight.push_back(targets_[g].weight);
    for (std::size_t k = 0; k < lane_sums_.size(); ++k)
      found.mean_curvature[k] = lane_sums_[k].curvature / static_cast<double>(block_.rows());
    return found;
  }

  /// Whether the row's pseudo-dual is not zero in some lane.
  bool has_pseudo_dual(Index row) const { return iterate_.alpha.any(row); }

 private:
  /// Where the first iterate comes from.
  enum class Source : std::uint8_t {
    zero,              ///< The weights and the pseudo-duals are zero.
    alpha,             ///< The pseudo-duals are given, and the weights are computed from them.
    weights,           ///< The weights are given, and need not match the pseudo-duals.
    sweeps,            ///< Both are given, and match because plain sweeps left them.
    normal_equations,  ///< The exact solution of a ridge regression.
  };

  static Source source_for(const Block& block, const LinearModel& model, const Options& options) {
    if (model.start == Start::from_alpha) return Source::alpha;
    if (model.start != Start::cold) return Source::weights;
    const bool any_method = allows_newton(options) && options.sampling == Sampling::adaptive &&
                            options.acceleration == Acceleration::automatic &&
                            !options.certify_every_epoch;
    return any_method && suits_normal_equations(block) ? Source::normal_equations : Source::zero;
  }

  static Source source_after(const LinearSolver* earlier) {
    if (earlier == nullptr) return Source::zero;
    return earlier->iterate_.u.holds_floats() ? Source::sweeps : Source::weights;
  }

  LinearSolver(Block& block, const LinearModel& model, const Options& options, Source source)
      : block_(block),
        model_(model),
        options_(options),
        source_(source),
        targets_(summarise_targets(block)),
        errors_(block, targets_, options.certify_every_epoch),
        iterate_(block, (source == Source::zero || source == Source::sweeps) &&
                            floats_suffice(block, options, targets_[0].weight)),
        sweep_(block, options, source == Source::zero),
        momenta_(block.groups(), Momentum(tuning::linear_noise_weight)) {
    for (Index k = 0; k < block.targets.range().size() && block.problem.intercept; ++k) {
      iterate_.intercept.set(k, block.problem.loss.null_score(targets_[k].mean), 0);
      // The intercept alone fits a constant target, so its lane needs no steps.
      if (targets_[k].constant) block.targets.switch_off(k);
    }
    null_scores_.assign(iterate_.intercept.values().begin(), iterate_.intercept.values().end());
  }

  enum class Phase : std::uint8_t {
    plain,     ///< The paper's algorithm on the problem itself.
    proximal,  ///< The same on the problem plus a proximal term, whose centres move between sweeps.
  };

  bool may_accelerate() const { return options_.acceleration != Acceleration::off; }

  /// Prepares the iterate for the first sweep. Returns the first phase, and the certificate of the
  /// starting point if it was given as weights.
  std::pair<Phase, std::optional<Certificate>> start(Progress& progress) {
    if (!block_.problem.has_duality_gap()) errors_.set_first_gradients(bounds().gradient);
    const bool needed = block_.problem.penalty.l2 == 0 || options_.acceleration == Acceleration::on;
    Phase phase = needed ? Phase::proximal : Phase::plain;
    if (source_ == Source::normal_equations) {
      iterate_.move_to(solve_normal_equations(block_, null_scores_));
      progress.note_newton();
    }
    if (source_ == Source::weights || source_ == Source::normal_equations) {
      if (model_.start != Start::cold)
        iterate_.move_to(read_model(block_, model_, iterate_.intercept.values()));
      const Certificate certificate = certify();
      if (certificate.error <= options_.tol && options_.tol > 0) return {phase, certificate};
      measure_first_sums(/*read_rows=*/true);
      if (may_accelerate() && largest_mean_stiffness(lane_sums_) > tuning::warm_stiffness)
        phase = Phase::proximal;
      resume(phase);
      return {phase, certificate};
    }
    if (source_ == Source::alpha) {
      iterate_.alpha.doubles = read_lanes(block_, model_.alpha, block_.rows());
      iterate_.rebuild_from_alpha();
    }
    if (phase == Phase::proximal)
      iterate_.precondition(sweep_.by_smoothness(), source_ == Source::zero);
    if (block_.problem.intercept && source_ != Source::sweeps)
      measure_first_sums(options_.paper_step());
    sweep_.size_steps(iterate_, targets_[0].weight);
    return {phase, std::nullopt};
  }

  /// Measures the sums that a sweep would leave, before there has been one, and chooses the
  /// intercept's metric from them. Without `read_rows`, it takes w to be zero and does not read X.
  void measure_first_sums(bool read_rows) {
    Pass pass{.alpha = &iterate_.alpha, .intercept = iterate_.intercept.values()};
    if (read_rows) pass.w = iterate_.proximal.view(iterate_.u.doubles);
    lane_sums_ = measure_curvature(block_, pass, sweep_.by_smoothness()).sums;
    for (Index k = 0; k < block_.width() && block_.problem.intercept; ++k)
      iterate_.intercept.choose_metric(k, lane_sums_[k]);
  }

  /// Goes back to the null model if the plain sweeps have left a worse one, as they do when a few
  /// columns are far larger than the rest. On the straight tails of a loss such as the hinge, wild
  /// scores have almost no curvature, so a proximal term chosen there would be far too weak.
  void discard_useless_sweeps() {
    if (!block_.traits().has_straight_tails || !is_worse_than_null(iterate_, null_scores_)) return;
    iterate_.move_to(null_model(block_, null_scores_));
    if (block_.problem.intercept) measure_first_sums(options_.paper_step());
    momenta_.assign(block_.groups(), Momentum(tuning::linear_noise_weight));
  }

  /// Makes the iterate ready for a sweep after it has been replaced.
  void resume(Phase phase) {
    reconcile(iterate_, phase == Phase::proximal, sweep_.by_smoothness());
    sweep_.size_steps(iterate_, targets_[0].weight);
  }

  /// Steps the rows in `order`, and returns an estimate of the error.
  double sweep(Order order) {
    lane_sums_ = sweep_(iterate_, order);
    group_sums_.assign(block_.groups(), {});
    residuals_.assign(block_.groups(), {});
    iterate_.proximal.add_residuals(iterate_.u.doubles, residuals_);
    for (Index k = 0; k < block_.targets.range().size(); ++k) {
      iterate_.intercept.add_motion(k, residuals_[block_.group_of(k)].motion);
      group_sums_[block_.group_of(k)] += lane_sums_[k];
    }
    steps_ += static_cast<double>(order.size());
    return estimate_(iterate_, group_sums_, residuals_);
  }

  /// Takes one step of the outer loop, with each group's own momentum.
  void move_centres() {
    PerLane theta(block_.groups(), 0);
    for (Index g = 0; g < block_.groups() && may_accelerate(); ++g) {
      theta[g] = momenta_[g].next(residuals_[g].motion, group_sums_[g].noise,
                                  group_sums_[g].mean_stiffness());
    }
    iterate_.proximal.move_centres(iterate_.u.doubles, theta);
    for (Index k = 0; k < block_.targets.range().size() && block_.problem.intercept; ++k) {
      if (!options_.paper_step()) iterate_.intercept.choose_metric(k, lane_sums_[k]);
      iterate_.intercept.move_centre(k, theta[block_.group_of(k)]);
    }
  }

  /// Whether floats may be holding the solve back, because it has taken long or because a `failed`
  /// certificate is far above the estimate.
  static bool needs_doubles(double epochs, double estimate,
                            const std::optional<Certificate>& failed) {
    return epochs > tuning::float_epochs ||
           (failed && estimate < tuning::float_rounding_ratio * failed->error);
  }

  /// Responds to a stall: restarts the momentum, and shortens the steps of a loss that is not
  /// convex.
  void back_off() {
    for (Momentum& momentum : momenta_) momentum.restart();
    if (!block_.traits().convex) sweep_.shorten_steps();
  }

  /// Returns true, after moving the iterate back to the checkpoint, if the certificate shows
  /// divergence.
  bool restore_if_diverged(Checkpoint& checkpoint, const Certificate& found) {
    const auto objective = [&](const Bounds& bounds) {
      return errors_.certificate(bounds).objective;
    };
    if (!checkpoint.restore_after_runaway(iterate_, found, null_scores_, objective)) return false;
    for (Momentum& momentum : momenta_) momentum.restart();
    return true;
  }

  /// While a long row is unsettled (certificate/long_rows.hpp), inflates an error that would end
  /// the solve, so that only a much smaller gap does.
  void wait_for_long_rows(Certificate& found) const {
    if (bounds_.unsettled > 0 && found.error <= options_.tol)
      found.error = std::min(tuning::long_row_patience * found.error, 2 * options_.tol);
  }

  /// Runs Newton's method on each group, for at most `budget` nanoseconds each, and moves the
  /// iterate to the result.
  void hand_over_to_newton(double budget) {
    Snapshot model = iterate_.snapshot();
    for (Index g = 0; g < block_.groups(); ++g) {
      if (!block_.traits().coupled && !block_.targets.is_on(g)) continue;
      const bool resumes = paused_newton_ && paused_newton_->group() == g;
      auto newton = resumes ? std::move(paused_newton_) : std::make_unique<NewtonRun>(block_, g);
      const auto error = [&](const Bounds& found) { return errors_.error(found, 0, g); };
      if (!newton->run(model, null_scores_, options_.tol, budget, error) && !paused_newton_)
        paused_newton_ = std::move(newton);
    }
    iterate_.move_to(std::move(model));
    steps_ = infinity;
  }

  /// Lowers each group's gap to the one that repaired pseudo-duals prove, if that is less.
  void tighten_by_repair(Bounds& found) const {
    std::optional<Snapshot> repaired = with_repaired_duals(iterate_);
    if (!repaired) return;
    const PerLane gaps = compute_bounds(block_, repaired->point()).gap;
    for (Index g = 0; g < block_.groups(); ++g) found.gap[g] = min(found.gap[g], gaps[g]);
  }

  /// Computes the bounds of the present iterate.
  Bounds bounds() {
    // If only plain steps in doubles have run, v = l2 w holds but for one rounding in each step.
    // The certificate can then skip computing v, as long as that drift is far below the tolerance.
    const double drift = 8 * std::numeric_limits<double>::epsilon() * steps_;
    const bool v_follows_w = source_ == Source::zero && options_.step == Step::curvature &&
                             block_.problem.has_duality_gap() && !block_.problem.intercept &&
                             !iterate_.proximal.active() && !iterate_.u.holds_floats();
    return iterate_.at_point([&](Point point) {
      if (v_follows_w && drift < options_.tol / 100) point.drift = drift;
      point.long_row = long_row_;
      return compute_bounds(block_, point, options_.certify_every_epoch);
    });
  }

  Block& block_;
  LinearModel model_;
  const Options& options_;
  Source source_;
  std::vector<TargetSummary> targets_;
  ErrorMeasure errors_;
  Iterate iterate_;
  std::optional<HoldOut> hold_out_;  ///< It is set only while rows are held out.
  std::function<void()> score_held_out_;
  Sweep sweep_;
  GapEstimate estimate_;
  std::vector<Momentum> momenta_;  ///< Each group has its own.
  /// A run of Newton's method that spent its budget. Only one is kept, because each is large.
  std::unique_ptr<NewtonRun> paused_newton_;
  Bounds bounds_;                   ///< The bounds of the last certificate.
  MixedTable shrunk_{0, 0, false};  ///< The weights that solved() views, if they differ from u.
  double long_row_ = long_row_norm(block_, options_.tol);
  PerLane null_scores_;  ///< The intercepts of the null model w = 0.
  /// The number of steps since w was computed from alpha, which bounds the rounding drift between
  /// them. It is infinite once Newton's method has moved them.
  double steps_ = 0;

  std::vector<SweepSums> lane_sums_;         ///< The last sweep's sums for each lane.
  std::vector<SweepSums> group_sums_;        ///< The last sweep's sums for each group.
  std::vector<ProximalResidual> residuals_;  ///< Each group's residual after the last sweep.
};

}  // namespace dfsdca
