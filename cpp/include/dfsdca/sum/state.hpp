// The main loop for a general finite sum. Each epoch sweeps the terms, certifies the point if that
// is due, and moves the proximal centre. With the automatic step rule, the loop also returns to the
// best point so far and shortens the steps whenever they diverge.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "dfsdca/solver/progress.hpp"
#include "dfsdca/sum/certificate.hpp"
#include "dfsdca/sum/steps.hpp"

namespace dfsdca {

/// The state of one solve. The constructor's first three arguments must outlive it.
template <FiniteSum Sum>
class SumSolver {
 public:
  SumSolver(Terms<Sum>& terms, SumIterate& iterate, const SumProperties& properties,
            const Options& options)
      : terms_(terms),
        iterate_(iterate),
        certifier_(terms, properties),
        properties_(properties),
        options_(options),
        steps_(terms.size(), terms.is_batched() ? terms.batch_limit() : 1, properties, options) {}

  /// Runs epochs until Progress ends the solve, and leaves the solution in the caller's buffer.
  Report solve() {
    best_w_ = iterate_.w;
    best_ = last_ = certifier_(iterate_);
    start();
    Progress progress(terms_.size(), options_);
    if (progress.ends_at_start(*this, last_)) return progress.report();
    while (true) {
      const double estimate = sweep(progress.next_sweep(steps_.stiffness()));
      std::optional<Certificate> certificate;
      const bool may_be_diverging = overflowed_ || moment_ > tuning::runaway_moment * least_moment_;
      if (may_be_diverging || progress.certificate_due(estimate)) certificate = certify();
      if (progress.ends(*this, estimate, certificate)) return progress.report();
      advance(progress.epochs(), certificate.has_value());
    }
  }

  /// Copies w to the caller's buffer. Progress calls this before the caller can look at it.
  void publish() { iterate_.result = iterate_.w; }

  /// Certifies the present point, and remembers it if it is the best so far. If the steps have
  /// diverged, the automatic rule restarts from the best point and returns that point's
  /// certificate. Under any other rule an overflow gives an empty certificate, which ends the
  /// solve.
  Certificate certify() {
    run_watching_for_overflow([&] { last_ = certifier_(iterate_); });
    if (!overflowed_ && ranking_value(last_) < ranking_value(best_)) {
      best_ = last_;
      best_w_ = iterate_.w;
      epochs_since_best_ = 0;
    } else if (options_.step == Step::automatic && (overflowed_ || is_diverging())) {
      back_off();
    } else if (overflowed_) {
      last_ = {};
      iterate_.w = best_w_;
    }
    return last_;
  }

 private:
  /// An error below this is mostly rounding, and says nothing about the step sizes.
  static constexpr double rounding_error = 1e-13;

  /// Whether the caller's options leave the solver free to choose a diagonal preconditioner.
  bool may_learn_metric() const {
    return options_.step == Step::automatic && options_.acceleration != Acceleration::off &&
           options_.sampling != Sampling::given;
  }

  /// Chooses the sampling and the first step sizes, and estimates the smoothness if necessary.
  /// Mini-batches get a preconditioner now. Single terms get one later, and only if they are slow.
  void start() {
    const auto given = properties_.smoothness;
    Smoothness smoothness{Vector::Ones(iterate_.w.size()), {given.begin(), given.end()}};
    if (steps_.batch() > 1 || (given.empty() && options_.step == Step::automatic)) {
      CurvatureProbe probe(terms_, iterate_.regulariser, iterate_.w, options_.seed);
      if (steps_.batch() > 1 && may_learn_metric())
        smoothness.scales = probe.scales(tuning::worthwhile_scales);
      smoothness = probe.smoothness(smoothness.scales, steps_.convex_terms());
    }
    // A single given constant serves for every term.
    smoothness.terms.resize(terms_.size(),
                            smoothness.terms.empty() ? 0 : double{smoothness.terms[0]});
    if (options_.sampling == Sampling::automatic)
      options_.sampling = steps_.choose_sampling(smoothness);
    steps_.set_smoothness(std::move(smoothness), options_, iterate_);
    if (properties_.lambda == 0 || properties_.starts_at_w) iterate_.restart_at(best_w_, terms_);
  }

  /// Steps the terms in `order`, and returns an estimate of the error.
  double sweep(Order order) {
    run_watching_for_overflow([&] {
      const auto [noise, moment] = steps_.sweep(order, terms_, iterate_);
      noise_ = noise;
      moment_ = moment;
    });
    least_moment_ = std::min(least_moment_, moment_);
    if (options_.certify_every_epoch) return last_.error;
    // The gradient has a part from the last steps' noise, and a part from the proximal term.
    const double inner =
        tuning::gradient_per_moment * moment_ / static_cast<double>(steps_.batch());
    const double outer = iterate_.kappa.cwiseProduct(iterate_.w - iterate_.centre).squaredNorm();
    return certifier_.error_at(std::sqrt(inner + outer), last_.objective);
  }

  /// Prepares the next epoch. It estimates the smoothness again each time the number of epochs has
  /// doubled, and otherwise moves the proximal centre, if there is a proximal term.
  void advance(double epochs, bool certified) {
    epochs_ = epochs;
    ++epochs_since_best_;
    if (certified && epochs >= next_probe_epoch_ && may_learn_metric() &&
        last_.error > rounding_error) {
      next_probe_epoch_ = 2 * epochs;
      if (reestimate_smoothness()) return;
    }
    if (iterate_.kappa.isZero(0)) return;
    const bool accelerated = options_.acceleration != Acceleration::off;
    iterate_.move_centre(accelerated ? momentum_.next(iterate_.motion(), noise_) : 0);
  }

  /// Measures the curvature at the best point, where it may be far from what the steps were sized
  /// for, and restarts there with new steps. Returns false if it did not restart.
  bool reestimate_smoothness() {
    try {
      CurvatureProbe probe(terms_, iterate_.regulariser, best_w_,
                           options_.seed + static_cast<std::uint64_t>(epochs_));
      const Vector scales = probe.scales(tuning::worthwhile_scales);
      if (scales.isOnes(0) && !steps_.is_shortened()) return false;
      steps_.relax();
      steps_.set_smoothness(probe.smoothness(scales, steps_.convex_terms()), options_, iterate_);
    } catch (const NotFinite&) {  // The best point is at the edge of a term's domain.
      return false;
    }
    restart();
    return true;
  }

  /// The number by which points are compared, where lower is better.
  double ranking_value(const Certificate& c) const {
    return terms_.has_value() ? c.objective : c.error;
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
      if (!may_back_off && iterate_.w.norm() < 100 * (1 + best_w_.norm())) throw;
      overflowed_ = true;
    }
  }

  /// Whether the steps are too long. With steps that suit the problem the updates' second moment
  /// falls to zero, so the signs are that it has grown a lot, or has grown while the error stalled.
  bool is_diverging() const {
    const bool at_rounding = last_.error < rounding_error;
    const bool stalled = epochs_since_best_ > 20 + epochs_ / 4 && last_.error >= best_.error;
    return !at_rounding && (last_.moment > tuning::runaway_moment * best_.moment ||
                            (stalled && last_.moment > best_.moment));
  }

  /// Returns to the best point so far, with shorter steps.
  void back_off() {
    steps_.shorten(overflowed_ ? 8 : 2, options_, iterate_);
    overflowed_ = false;
    restart();
  }

  /// Returns to the best point so far, and forgets the momentum and the sweeps' statistics.
  void restart() {
    noise_ = epochs_since_best_ = 0;
    least_moment_ = infinity;
    iterate_.restart_at(best_w_, terms_);
    momentum_.restart();
    last_ = best_;
  }

  Terms<Sum>& terms_;
  SumIterate& iterate_;
  SumCertifier<Sum> certifier_;
  const SumProperties& properties_;
  Options options_;
  SumSteps steps_;
  Momentum momentum_{tuning::sum_noise_weight};

  double noise_ = 0;                ///< SumSweepResult::noise of the last sweep.
  double moment_ = 0;               ///< SumSweepResult::moment of the last sweep.
  double least_moment_ = infinity;  ///< The least moment_ since the last restart.
  Certificate last_;
  Certificate best_;  ///< The certificate of best_w_.
  Vector best_w_;     ///< The certified point with the lowest ranking_value().
  double epochs_ = 0;
  double epochs_since_best_ = 0;  ///< A restart also sets this to zero.
  double next_probe_epoch_ = tuning::first_reprobe;
  bool overflowed_ = false;
};

}  // namespace dfsdca
