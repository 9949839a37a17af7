// The default solver, on one block of outputs. docs/solver.md explains solve() line by line.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "dfsdca/linear/certificate/estimate.hpp"
#include "dfsdca/linear/compact.hpp"
#include "dfsdca/linear/iterate.hpp"
#include "dfsdca/linear/newton/handover.hpp"
#include "dfsdca/linear/newton/least_squares.hpp"
#include "dfsdca/linear/newton/rescue.hpp"
#include "dfsdca/linear/proximal/checkpoint.hpp"
#include "dfsdca/linear/proximal/schedule.hpp"
#include "dfsdca/linear/sweep/sweep.hpp"
#include "dfsdca/linear/warm_start.hpp"
#include "dfsdca/solver/progress.hpp"

namespace dfsdca {

/// What ends a solve. A result that only the estimate vouches for must not reach a user.
enum class Goal : std::uint8_t { certificate, estimate };

class LinearSolver {
 public:
  LinearSolver(Block& block, const LinearModel& model, const Options& options)
      : LinearSolver(block, model, options,
                     model.start == Start::cold         ? cold_source(block, options)
                     : model.start == Start::from_alpha ? Source::alpha
                                                        : Source::weights) {}

  /// Carries on from an `earlier` solver, if not null, whose columns come first here. Row i was its
  /// row sources[i], or is new if that is negative. Its other rows must have no pseudo-dual.
  LinearSolver(Block& block, const Options& options, const LinearSolver* earlier,
               std::span<const Index> sources)
      : LinearSolver(block, {}, options,
                     earlier == nullptr                ? Source::zero
                     : earlier->iterate_.u.is_narrow() ? Source::sweeps
                                                       : Source::weights) {
    if (earlier == nullptr) return;
    if (!iterate_.u.is_narrow()) source_ = Source::weights;
    iterate_.carry_on_from(earlier->iterate_, sources);
  }

  Report solve(Goal goal = Goal::certificate) {
    Progress progress(block_.rows(), options_);
    ProximalStart proximal_start(options_.tol, iterate_.u.is_narrow(),
                                 block_.columns() > block_.rows(), block_.threads());
    RefreshSchedule refreshes;
    MoveSchedule moves;
    Checkpoint checkpoint;
    Handover handover(block_, options_);

    auto [phase, certificate] = start(progress);
    if (progress.ends_at_start(*this, certificate)) return progress.report();
    refreshes.refreshed(certificate ? 1 : 0);

    while (true) {
      const double before = progress.epochs();
      const double estimate = sweep(progress.next_sweep(sweep_.stiffness()));
      const double epochs = progress.epochs();
      if (goal == Goal::estimate && epochs > 1 && estimate <= options_.tol)
        return {Status::converged, progress.report().history};

      // Only a certificate ends the solve. It is also where a safety net may replace the iterate.
      certificate.reset();
      bool replaced = false;
      if (progress.certificate_due(estimate)) {
        certificate = certify();
        if (handover.due(epochs, certificate->error)) {
          hand_over_to_newton(handover.budget(epochs, block_));
          progress.note_newton();
          replaced = true;
        } else if (phase == Phase::proximal && ran_away(checkpoint, *certificate)) {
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
      if (phase == Phase::proximal
              ? refreshes.due(epochs)
              : may_accelerate() && proximal_start.due(epochs, estimate, stiffest(lanes_))) {
        phase = Phase::proximal;
        iterate_.precondition(sweep_.by_smoothness());
        sweep_.size_steps(iterate_, targets_[0].weight);
        refreshes.refreshed(epochs);
      } else if (iterate_.u.is_narrow() && needs_doubles(epochs, estimate, certificate)) {
        iterate_.follow_alpha();
      }
    }
  }

  Certificate certify() { return summarise(bounds_ = bounds()); }
  void publish() const { iterate_.publish(model_); }

  /// The result, with the last certificate. It refers to this solver.
  Solved solved() {
    const bool shrinks = block_.problem.penalty.kinked();
    if (shrinks) shrunk_.wide = iterate_.weights();
    Solved found{block_, shrinks ? shrunk_ : iterate_.u, iterate_.intercept.values(), bounds_,
                 {},     PerLane(block_.width(), 0)};
    for (Index g = 0; g < block_.groups(); ++g) found.total_weight.push_back(targets_[g].weight);
    for (std::size_t k = 0; k < lanes_.size(); ++k)
      found.mean_curvature[k] = lanes_[k].curvature / static_cast<double>(block_.rows());
    return found;
  }

  bool has_pseudo_dual(Index row) const { return iterate_.alpha.any(row); }

 private:
  enum class Source : std::uint8_t {
    zero,
    alpha,    ///< The weights follow from given pseudo-duals.
    weights,  ///< Weights are given, and are not tied to the pseudo-duals.
    sweeps,   ///< Both are given, as plain sweeps left them.
    normal_equations,
  };

  static Source cold_source(const Block& block, const Options& options) {
    const bool free = allows_newton(options) && options.sampling == Sampling::adaptive &&
                      options.acceleration == Acceleration::automatic &&
                      !options.certify_every_epoch;
    return free && suits_normal_equations(block) ? Source::normal_equations : Source::zero;
  }

  LinearSolver(Block& block, const LinearModel& model, const Options& options, Source source)
      : block_(block),
        model_(model),
        options_(options),
        source_(source),
        targets_(summarise_targets(block)),
        iterate_(block, (source == Source::zero || source == Source::sweeps) &&
                            floats_suffice(block, options, targets_[0].weight)),
        sweep_(block, options, source == Source::zero),
        momenta_(block.groups(), Momentum(tuning::linear_noise_weight)) {
    for (Index k = 0; k < block.targets.range().size() && block.problem.intercept; ++k) {
      iterate_.intercept.place(k, block.problem.loss.null_score(targets_[k].mean), 0);
      // The intercept alone fits a constant target, at infinity if need be.
      if (targets_[k].constant) block.targets.switch_off(k);
    }
    null_scores_.assign(iterate_.intercept.values().begin(), iterate_.intercept.values().end());
  }

  enum class Phase : std::uint8_t {
    plain,     ///< The paper's algorithm on the problem itself.
    proximal,  ///< The same on the problem plus a proximal term, whose centres move between sweeps.
  };

  bool may_accelerate() const { return options_.acceleration != Acceleration::off; }

  /// The first phase and, for a warm start, its certificate.
  std::pair<Phase, std::optional<Certificate>> start(Progress& progress) {
    if (!block_.problem.provable()) first_gradient_ = bounds().gradient;
    const bool needed = block_.problem.penalty.l2 == 0 || options_.acceleration == Acceleration::on;
    Phase phase = needed ? Phase::proximal : Phase::plain;
    if (source_ == Source::normal_equations) {
      iterate_.adopt(solve_normal_equations(block_, null_scores_));
      progress.note_newton();
    }
    if (source_ == Source::weights || source_ == Source::normal_equations) {
      if (model_.start != Start::cold)
        iterate_.adopt(read_model(block_, model_, iterate_.intercept.values()));
      const Certificate certificate = certify();
      if (certificate.error <= options_.tol && options_.tol > 0) return {phase, certificate};
      measure_first_sums(true);
      if (may_accelerate() && stiffest(lanes_) > tuning::warm_stiffness) phase = Phase::proximal;
      resume(phase);
      return {phase, certificate};
    }
    if (source_ == Source::alpha) {
      iterate_.alpha.wide = gather(block_, model_.alpha, block_.rows());
      iterate_.follow_alpha();
    }
    if (phase == Phase::proximal)
      iterate_.precondition(sweep_.by_smoothness(), source_ == Source::zero);
    if (block_.problem.intercept && source_ != Source::sweeps)
      measure_first_sums(options_.paper_step());
    sweep_.size_steps(iterate_, targets_[0].weight);
    return {phase, std::nullopt};
  }

  /// Stands in for a sweep's sums before there has been one. At w = 0 it can do without X.
  void measure_first_sums(bool read_rows) {
    Pass pass{.alpha = &iterate_.alpha, .intercept = iterate_.intercept.values()};
    if (read_rows) pass.w = iterate_.proximal.view(iterate_.u.wide);
    lanes_ = measure_curvature(block_, pass, sweep_.by_smoothness()).sums;
    for (Index k = 0; k < block_.width() && block_.problem.intercept; ++k)
      iterate_.intercept.tune(k, lanes_[k]);
  }

  /// Makes an iterate that no sweep produced fit for the next one.
  void resume(Phase phase) {
    reconcile(iterate_, phase == Phase::proximal, sweep_.by_smoothness());
    sweep_.size_steps(iterate_, targets_[0].weight);
  }

  /// Steps the rows in `order`, and returns an estimate of the error.
  double sweep(Order order) {
    lanes_ = sweep_(iterate_, order);
    groups_.assign(block_.groups(), {});
    residuals_.assign(block_.groups(), {});
    iterate_.proximal.add_residuals(iterate_.u.wide, residuals_);
    for (Index k = 0; k < block_.targets.range().size(); ++k) {
      iterate_.intercept.add_motion(k, residuals_[block_.group_of(k)].motion);
      groups_[block_.group_of(k)] += lanes_[k];
    }
    steps_ += static_cast<double>(order.size());
    return estimate_(iterate_, groups_, residuals_);
  }

  void move_centres() {
    PerLane theta(block_.groups(), 0);
    for (Index g = 0; g < block_.groups() && may_accelerate(); ++g) {
      theta[g] =
          momenta_[g].next(residuals_[g].motion, groups_[g].noise, groups_[g].mean_stiffness());
    }
    iterate_.proximal.move_centres(iterate_.u.wide, theta);
    for (Index k = 0; k < block_.targets.range().size() && block_.problem.intercept; ++k) {
      if (!options_.paper_step()) iterate_.intercept.tune(k, lanes_[k]);
      iterate_.intercept.move_centre(k, theta[block_.group_of(k)]);
    }
  }

  static bool needs_doubles(double epochs, double estimate,
                            const std::optional<Certificate>& failed) {
    return epochs > tuning::float_epochs ||
           (failed && estimate < tuning::float_rounding_ratio * failed->error);
  }

  void back_off() {
    for (Momentum& momentum : momenta_) momentum.restart();
    if (!block_.traits().convex) sweep_.shorten_steps();
  }

  /// If so, the iterate is back at the checkpoint.
  bool ran_away(Checkpoint& checkpoint, const Certificate& found) {
    const auto objective = [&](const Bounds& bounds) { return summarise(bounds).objective; };
    if (!checkpoint.restore_after_runaway(iterate_, found, null_scores_, objective)) return false;
    for (Momentum& momentum : momenta_) momentum.restart();
    return true;
  }

  /// Holds back a certificate that would end the solve while a long row's probability is unsettled.
  void wait_for_long_rows(Certificate& found) const {
    if (bounds_.unsettled > 0 && found.error <= options_.tol)
      found.error = std::min(tuning::long_row_patience * found.error, 2 * options_.tol);
  }

  void hand_over_to_newton(double budget) {
    Snapshot model = iterate_.snapshot();
    for (Index g = 0; g < block_.groups(); ++g) {
      if (!block_.traits().coupled && !block_.targets.is_on(g)) continue;
      auto rescue = unfinished_ && unfinished_->group() == g ? std::move(unfinished_)
                                                             : std::make_unique<Rescue>(block_, g);
      const auto error = [&](const Bounds& found) { return error_of(found, 0, g); };
      if (!rescue->run(model, null_scores_, options_.tol, budget, error) && !unfinished_)
        unfinished_ = std::move(rescue);
    }
    iterate_.adopt(std::move(model));
    steps_ = infinity;
  }

  Bounds bounds() {
    // Each plain step in doubles rounds w once, and nothing else comes between w and alpha.
    const double drift = 8 * std::numeric_limits<double>::epsilon() * steps_;
    const bool tied = source_ == Source::zero && options_.step == Step::curvature &&
                      block_.problem.provable() && !block_.problem.intercept &&
                      !iterate_.proximal.active() && !iterate_.u.is_narrow();
    return iterate_.at_point([&](Point point) {
      if (tied && drift < options_.tol / 100) point.drift = drift;
      point.long_row = long_row_;
      return dfsdca::certify(block_, point, options_.certify_every_epoch);
    });
  }

  Certificate summarise(const Bounds& found) const {
    Certificate certificate{.objective = 0, .gap = 0, .error = 0};
    for (Index g = 0; g < block_.groups(); ++g) {
      certificate.objective += found.objective[g] / targets_[g].weight;
      certificate.gap = worst(certificate.gap, found.gap[g]);
      certificate.error = worst(certificate.error, error_of(found, g, g));
    }
    if (options_.certify_every_epoch) certificate.moment = found.moment / targets_[0].weight;
    return certificate;
  }

  /// The error of group g, which is entry `at` of the bounds.
  double error_of(const Bounds& found, Index at, Index g) const {
    if (block_.problem.provable()) return found.gap[at];
    if (!std::isfinite(found.objective[at])) return not_a_number;
    return found.gradient[at] / (first_gradient_[g] > 0 ? first_gradient_[g] : 1);
  }

  Block& block_;
  LinearModel model_;
  const Options& options_;
  Source source_;
  std::vector<TargetSummary> targets_;
  Iterate iterate_;
  Sweep sweep_;
  GapEstimate estimate_;
  std::vector<Momentum> momenta_;
  std::unique_ptr<Rescue> unfinished_;  ///< Only one is kept, as each is large.
  Bounds bounds_;                       ///< Of the last certificate.
  MixedTable shrunk_{0, 0, false};
  double long_row_ = long_row_norm(block_, options_.tol);
  PerLane null_scores_;
  PerLane first_gradient_;
  double steps_ = 0;  ///< That tie w to alpha. Infinite once anything else has moved them.

  // From the last sweep.
  std::vector<SweepSums> lanes_;
  std::vector<SweepSums> groups_;
  std::vector<ProximalResidual> residuals_;
};

}  // namespace dfsdca
