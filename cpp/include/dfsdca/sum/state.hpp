// The main loop of the sweeps over a general finite sum. Each epoch sweeps the terms, certifies the
// point if that is due, and moves the proximal centre. With the automatic step rule, the loop also
// returns to the best point so far and shortens the steps whenever they diverge or stall.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "dfsdca/solver/progress.hpp"
#include "dfsdca/sum/certificate.hpp"
#include "dfsdca/sum/handover.hpp"
#include "dfsdca/sum/ranking.hpp"
#include "dfsdca/sum/steps.hpp"

namespace dfsdca {

/// The state of the sweeps of one solve. The constructor's arguments must outlive it.
template <FiniteSum Sum>
class SumSolver {
 public:
  /// Certifies the start, and sizes the first steps.
  SumSolver(Terms<Sum>& terms, SumIterate& iterate, SumCertifier<Sum>& certifier,
            Handover& handover, const SumProperties& properties, const Options& options)
      : terms_(terms),
        iterate_(iterate),
        certifier_(certifier),
        handover_(handover),
        properties_(properties),
        options_(options),
        steps_(terms.size(), terms.batch_limit(), properties, options),
        ranking_(certifier, terms.has_value(),
                 watches_objective() && properties.convexity != Convexity::none) {
    terms_.fit_lengths_to(steps_.batch());
    first_ = best_ = last_ = measure();
    start();
  }

  /// The options, with the sampling that the solver has chosen.
  const Options& options() const { return options_; }

  /// Runs epochs until Progress ends the solve, and returns its report with the solution in the
  /// caller's buffer. Returns nothing if the quasi-Newton method should take over instead.
  std::optional<Report> solve(Progress& progress) {
    if (progress.ends_at_start(*this, last_.certificate)) return finish(progress.report());
    while (true) {
      const double estimate = sweep(progress.next_sweep(steps_.stiffness()));
      std::optional<Certificate> certificate;
      if (may_be_diverging() || handover_.is_due() || progress.certificate_due(estimate))
        certificate = certify();
      if (progress.ends(*this, estimate, certificate)) return finish(progress.report());
      if (certificate && handover_.is_due()) return std::nullopt;
      handover_.note_epoch(options_.certify_every_epoch ? last_.certificate.error : estimate);
      advance(progress.epochs(), certificate.has_value());
    }
  }

  /// Copies w to the caller's buffer. Progress calls this before the caller can look at it.
  void publish() { iterate_.result = iterate_.w; }

  /// Certifies the present point, and remembers it if it is the best so far. If the steps have
  /// diverged or stalled, the automatic rule restarts from the best point and returns that point's
  /// certificate. Under any other rule an overflow gives an empty certificate, which ends the
  /// solve.
  Certificate certify() {
    run_watching_for_overflow([&] { last_ = measure(); });
    if (!overflowed_ && ranking_.is_better(last_, best_)) {
      best_ = last_;
      epochs_since_best_ = 0;
      idle_sweeps_ = 0;
    } else if (options_.step == Step::automatic && (overflowed_ || is_diverging())) {
      steps_.shorten(overflowed_ ? 8 : 2, options_, iterate_);
      back_off();
    } else if (watches_objective() && is_stuck()) {
      // The short steps for non-convex terms take long to forget the first pseudo-duals, and may
      // climb meanwhile. A restart alone mends that.
      if (steps_.convex_terms() || has_restarted_) allow_for_hidden_curvature();
      back_off();
    } else if (overflowed_) {
      last_.certificate = {};
      iterate_.w = best_.w;
    }
    return last_.certificate;
  }

  /// The point that solve() returned.
  const SumPoint& point() const { return last_; }
  /// The diagonal preconditioner of the steps.
  const Vector& scales() const { return steps_.scales(); }

  /// Moves w to the best point that is known to be no worse than the start, and returns how much
  /// better it is known to be.
  double return_to_best() {
    const double descent = ranking_.known_descent(first_, best_);
    last_ = descent >= 0 ? best_ : first_;
    iterate_.w = last_.w;
    return std::max(descent, 0.0);
  }

 private:
  /// An error below this is mostly rounding, and says nothing about the step sizes.
  static constexpr double rounding_error = 1e-13;

  /// Whether the solver answers for the objective. If the caller has chosen the steps or their
  /// order, it takes them wherever they lead.
  bool watches_objective() const {
    return options_.step == Step::automatic && options_.sampling != Sampling::given;
  }

  /// Whether the caller's options leave the solver free to choose a diagonal preconditioner.
  bool may_learn_metric() const {
    return watches_objective() && options_.acceleration != Acceleration::off;
  }

  /// Certifies iterate_.w, in one pass.
  SumPoint measure() {
    double moment = 0;
    SumPoint point = certifier_(iterate_.w, [&](Index first, const Eigen::MatrixXd& gradients) {
      moment += (gradients + iterate_.alpha.middleCols(first, gradients.cols())).squaredNorm();
    });
    point.certificate.moment = moment / static_cast<double>(terms_.size());
    return point;
  }

  /// Chooses the sampling and the first step sizes, and estimates the smoothness if necessary.
  /// Mini-batches get a preconditioner now. Single terms get one later, and only if they are slow.
  void start() {
    const auto given = properties_.smoothness;
    Smoothness smoothness{Vector::Ones(iterate_.w.size()), {given.begin(), given.end()}};
    if (steps_.batch() > 1 || (given.empty() && options_.step == Step::automatic)) {
      CurvatureProbe probe(terms_, iterate_.regulariser, iterate_.w, options_.seed, 0);
      if (steps_.batch() > 1 && may_learn_metric())
        smoothness.scales = probe.scales(tuning::sum::worthwhile_scales);
      smoothness = probe.smoothness(smoothness.scales, steps_.convex_terms());
    }
    // A single given constant serves for every term.
    smoothness.terms.resize(terms_.size(),
                            smoothness.terms.empty() ? 0 : double{smoothness.terms[0]});
    if (options_.sampling == Sampling::automatic)
      options_.sampling = steps_.choose_sampling(smoothness);
    steps_.set_smoothness(std::move(smoothness), options_, iterate_);
    if (properties_.lambda == 0 || properties_.starts_at_w || !iterate_.regulariser.penalises_all())
      iterate_.restart_at(best_.w, terms_);
  }

  /// Steps the terms in `order`, and returns an estimate of the error.
  double sweep(Order order) {
    run_watching_for_overflow([&] {
      const auto [noise, moment] = steps_.sweep(order, terms_, iterate_);
      noise_ = noise;
      moment_ = moment;
    });
    idle_sweeps_ = moment_ < tuning::sum::contraction * least_moment_ ? 0 : idle_sweeps_ + 1;
    least_moment_ = std::min(least_moment_, moment_);
    if (options_.certify_every_epoch) return last_.certificate.error;
    // The gradient has a part from the last steps' noise, and a part from the proximal term.
    const double inner =
        tuning::sum::gradient_per_moment * moment_ / static_cast<double>(steps_.batch());
    const double outer = iterate_.kappa.cwiseProduct(iterate_.w - iterate_.centre).squaredNorm();
    return certifier_.error_at(std::sqrt(inner + outer), iterate_.w, last_.objective());
  }

  /// Prepares the next epoch. It estimates the smoothness again each time the number of epochs has
  /// doubled, and otherwise moves the proximal centre, if there is a proximal term.
  void advance(double epochs, bool certified) {
    epochs_ = epochs;
    ++epochs_since_best_;
    if (certified && epochs >= next_probe_epoch_ && may_learn_metric() &&
        last_.certificate.error > rounding_error) {
      next_probe_epoch_ = 2 * epochs;
      if (reestimate_smoothness()) return;
    }
    if (iterate_.kappa.isZero(0)) return;
    const bool accelerated = options_.acceleration != Acceleration::off;
    iterate_.move_centre(accelerated ? momentum_.next(iterate_.motion(), noise_) : 0);
  }

  CurvatureProbe<Sum> probe_at_best() const {
    return {terms_, iterate_.regulariser, best_.w,
            options_.seed + static_cast<std::uint64_t>(epochs_), hidden_curvature_};
  }

  /// Measures the curvature at the best point, where it may be far from what the steps were sized
  /// for, and restarts there with new steps. Returns false if it did not restart.
  bool reestimate_smoothness() {
    try {
      hidden_curvature_ /= 2;
      CurvatureProbe probe = probe_at_best();
      const Vector scales = probe.scales(tuning::sum::worthwhile_scales);
      if (scales.isOnes(0) && !steps_.is_shortened() && hidden_curvature_ == 0) return false;
      steps_.relax();
      steps_.set_smoothness(probe.smoothness(scales, steps_.convex_terms()), options_, iterate_);
    } catch (const NotFinite&) {  // The best point is at the edge of a term's domain.
      return false;
    }
    restart();
    return true;
  }

  /// Shortens the steps by raising the allowance for curvature that a probe cannot see.
  void allow_for_hidden_curvature() {
    try {
      // Any less would leave the steps about as long as those that have just failed.
      const double noticeable = probe_at_best().hidden_curvature_to_match(iterate_.metric);
      hidden_curvature_ = tuning::sum::hidden_growth * std::max(hidden_curvature_, noticeable);
      // A term that is never negative has |gradient|^2 <= 2 L value, which is a guide to L.
      if (best_.objective() > 0)
        hidden_curvature_ = std::max(hidden_curvature_, 1 / (2 * first_.objective()));
      CurvatureProbe probe = probe_at_best();
      const Vector scales =
          may_learn_metric() ? probe.scales(tuning::sum::worthwhile_scales) : steps_.scales();
      steps_.set_smoothness(probe.smoothness(scales, steps_.convex_terms()), options_, iterate_);
    } catch (const NotFinite&) {  // The best point is at the edge of a term's domain.
      steps_.shorten(2, options_, iterate_);
    }
  }

  /// Runs work() unless the steps have overflowed already, and records whether they have now.
  ///
  /// A term that is not finite counts as an overflow if shorter steps may keep w in the term's
  /// domain, or if w has run far from the best point. Otherwise the term itself is at fault, and
  /// its NotFinite is passed on to the caller.
  template <class Work>
  void run_watching_for_overflow(const Work& work) {
    if (overflowed_) return;
    try {
      work();
      overflowed_ = !std::isfinite(iterate_.w.squaredNorm() + noise_);
    } catch (const NotFinite&) {
      const bool may_back_off = options_.step == Step::automatic && steps_.can_shorten();
      if (!may_back_off && iterate_.w.norm() < 100 * (1 + best_.w.norm())) throw;
      overflowed_ = true;
    }
  }

  /// Whether the last sweeps look bad enough to be worth a certificate. Bounded gradients keep the
  /// second moment bounded too, so it is suspicious if that merely fails to fall after a restart.
  bool may_be_diverging() const {
    const bool idles_early = idle_sweeps_ == tuning::sum::uphill_sweeps &&
                             epochs_since_best_ < tuning::sum::stall_epochs;
    return overflowed_ || moment_ > tuning::sum::runaway_moment * least_moment_ ||
           (idles_early && !ranking_.is_better(best_, first_));
  }

  /// Whether the steps are too long. With steps that suit the problem the updates' second moment
  /// falls to zero, so the signs are that it has grown a lot, or has grown while the error stalled.
  bool is_diverging() const {
    const Certificate& last = last_.certificate;
    const Certificate& best = best_.certificate;
    const bool stalled = epochs_since_best_ > 20 + epochs_ / 4 && last.error >= best.error;
    return !(last.error < rounding_error) &&
           (last.moment > tuning::sum::runaway_moment * best.moment ||
            (stalled && last.moment > best.moment));
  }

  /// Whether the objective shows that the steps are too long, though their second moment does not.
  bool is_stuck() const {
    const bool is_uphill = ranking_.is_clearly_worse(last_, first_);
    // Without convexity, the sweeps can settle in a minimum that is above their start.
    if (last_.certificate.error <= options_.tol) return is_uphill && !certifier_.has_relative_gap();
    if (last_.certificate.error < rounding_error || idle_sweeps_ < tuning::sum::uphill_sweeps)
      return false;
    const double patience = tuning::sum::stall_epochs + tuning::sum::stall_share * epochs_;
    return is_uphill || (epochs_since_best_ > patience && idle_sweeps_ > patience / 2);
  }

  /// Returns to the best point so far, after the steps have been shortened.
  void back_off() {
    overflowed_ = false;
    handover_.note_back_off();
    restart();
  }

  /// Returns to the best point so far, and forgets the momentum and the sweeps' statistics.
  void restart() {
    noise_ = epochs_since_best_ = 0;
    idle_sweeps_ = 0;
    has_restarted_ = true;
    least_moment_ = infinity;
    iterate_.restart_at(best_.w, terms_);
    momentum_.restart();
    last_ = best_;
  }

  /// Replaces the last point by the best if it should not be returned, and makes the pseudo-duals
  /// lead back to the result.
  Report finish(Report report) {
    if (!watches_objective()) return report;
    const bool converged = report.status == Status::converged;
    if (!converged && !ranking_.is_above(last_, best_)) best_ = last_;
    if (!converged || (certifier_.has_relative_gap() && ranking_.is_above(last_, first_))) {
      const Certificate last = last_.certificate;
      return_to_best();
      Certificate& result = last_.certificate;
      if (certifier_.has_relative_gap() && result.objective <= last.objective) {
        // The last point's bound on P - P* also holds for any point below it.
        const double inherited = relative(last.gap * std::abs(last.objective), result.objective);
        result.error = result.gap = std::min(result.gap, inherited);
      }
      report.history.back().certificate = result;
    }
    iterate_.align_alpha();
    publish();
    return report;
  }

  Terms<Sum>& terms_;
  SumIterate& iterate_;
  SumCertifier<Sum>& certifier_;
  Handover& handover_;
  const SumProperties& properties_;
  Options options_;
  SumSteps steps_;
  Ranking<Sum> ranking_;
  Momentum momentum_{tuning::sum::noise_weight};

  double noise_ = 0;                ///< SumSweepResult::noise of the last sweep.
  double moment_ = 0;               ///< SumSweepResult::moment of the last sweep.
  double least_moment_ = infinity;  ///< The least moment_ since the last restart.
  int idle_sweeps_ = 0;  ///< The sweeps since the moment contracted or the best point changed.
  double hidden_curvature_ = 0;  ///< See CurvatureProbe.
  SumPoint first_;               ///< The start.
  SumPoint last_;                ///< The point that was certified last.
  SumPoint best_;                ///< The certified point that ranks best.
  double epochs_ = 0;
  double epochs_since_best_ = 0;  ///< A restart also sets this to zero.
  double next_probe_epoch_ = tuning::sum::first_reprobe;
  bool overflowed_ = false;
  bool has_restarted_ = false;
};

}  // namespace dfsdca
