// The main loop for a general finite sum.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "dfsdca/solver/progress.hpp"
#include "dfsdca/sum/certificate.hpp"
#include "dfsdca/sum/steps.hpp"

namespace dfsdca {

template <FiniteSum Sum>
class SumState {
 public:
  SumState(Terms<Sum>& terms, SumIterate& iterate, const SumProperties& properties,
           const Options& options)
      : terms_(terms),
        at_(iterate),
        certifier_(terms, properties),
        properties_(properties),
        options_(options),
        steps_(terms.size(), terms.is_batched() ? terms.batch_limit() : 1, properties, options) {}

  Report solve() {
    best_w_ = at_.w;
    best_ = last_ = certifier_(at_);
    start();
    Progress progress(terms_.size(), options_);
    if (progress.ends_at_start(*this, last_)) return progress.report();
    while (true) {
      const double estimate = sweep(progress.next_sweep(steps_.stiffness()));
      std::optional<Certificate> certificate;
      const bool alarming = blown_up_ || moment_ > tuning::runaway_moment * least_moment_;
      if (alarming || progress.certificate_due(estimate)) certificate = certify();
      if (progress.ends(*this, estimate, certificate)) return progress.report();
      advance(progress.epochs(), certificate.has_value());
    }
  }

  void publish() { at_.result = at_.w; }

  Certificate certify() {
    guarded([&] { last_ = certifier_(at_); });
    if (!blown_up_ && merit(last_) < merit(best_)) {
      best_ = last_;
      best_w_ = at_.w;
      idle_epochs_ = 0;
    } else if (options_.step == Step::automatic && (blown_up_ || running_away())) {
      back_off();
    } else if (blown_up_) {
      last_ = {};
      at_.w = best_w_;
    }
    return last_;
  }

 private:
  bool may_learn_metric() const {
    return options_.step == Step::automatic && options_.acceleration != Acceleration::off &&
           options_.sampling != Sampling::given;
  }

  /// Mini-batches start with a learned metric. Single terms get one only if they prove slow.
  void start() {
    const auto given = properties_.smoothness;
    Smoothness smoothness{Vector::Ones(at_.w.size()), {given.begin(), given.end()}};
    if (steps_.batch() > 1 || (given.empty() && options_.step == Step::automatic)) {
      Probe probe(terms_, at_.regulariser, at_.w, options_.seed);
      if (steps_.batch() > 1 && may_learn_metric())
        smoothness.scales = probe.scales(tuning::worthwhile_scales);
      smoothness = probe.smoothness(smoothness.scales, steps_.convex_terms());
    }
    smoothness.terms.resize(terms_.size(),
                            smoothness.terms.empty() ? 0 : double{smoothness.terms[0]});
    if (options_.sampling == Sampling::automatic)
      options_.sampling = steps_.best_sampling(smoothness);
    steps_.size(std::move(smoothness), options_, at_);
    if (properties_.lambda == 0 || properties_.starts_at_w) at_.restart_at(best_w_, terms_);
  }

  /// Steps the terms in `order`, and returns an estimate of the error.
  double sweep(Order order) {
    guarded([&] {
      const auto [noise, moment] = steps_.sweep(order, terms_, at_);
      noise_ = noise;
      moment_ = moment;
    });
    least_moment_ = std::min(least_moment_, moment_);
    if (options_.certify_every_epoch) return last_.error;
    // The gradient has a part from the last steps' noise, and a part from the proximal term.
    const double inner =
        tuning::gradient_per_moment * moment_ / static_cast<double>(steps_.batch());
    const double outer = at_.kappa.cwiseProduct(at_.w - at_.centre).squaredNorm();
    return certifier_.error_at(std::sqrt(inner + outer), last_.objective);
  }

  void advance(double epochs, bool certified) {
    epochs_ = epochs;
    ++idle_epochs_;
    if (certified && epochs >= probe_at_ && may_learn_metric() && last_.error > 1e-13) {
      probe_at_ = 2 * epochs;
      if (probe_again()) return;
    }
    if (at_.kappa.isZero(0)) return;
    const bool accelerated = options_.acceleration != Acceleration::off;
    at_.move_centre(accelerated ? momentum_.next(at_.motion(), noise_) : 0);
  }

  /// The curvature here may be far from what the steps were sized for. False if nothing changed.
  bool probe_again() {
    try {
      Probe probe(terms_, at_.regulariser, best_w_,
                  options_.seed + static_cast<std::uint64_t>(epochs_));
      const Vector scales = probe.scales(tuning::worthwhile_scales);
      if (scales.isOnes(0) && !steps_.is_cautious()) return false;
      steps_.relax();
      steps_.size(probe.smoothness(scales, steps_.convex_terms()), options_, at_);
    } catch (const NotFinite&) {  // The best point is at the edge of a term's domain.
      return false;
    }
    restart();
    return true;
  }

  double merit(const Certificate& c) const { return terms_.has_value() ? c.objective : c.error; }

  /// A term that is not finite has been stepped out of its domain, if shorter steps could help.
  /// Otherwise it is at fault itself, unless the steps had run far from any good w.
  template <class Work>
  void guarded(const Work& work) {
    if (blown_up_) return;
    try {
      work();
      blown_up_ = !std::isfinite(at_.w.squaredNorm() + noise_);
    } catch (const NotFinite&) {
      const bool may_back_off = options_.step == Step::automatic && steps_.can_shorten();
      if (!may_back_off && at_.w.norm() < 100 * (1 + best_w_.norm())) throw;
      blown_up_ = true;
    }
  }

  /// With a step that suits the problem, the updates' second moment falls to zero.
  bool running_away() const {
    const bool at_rounding = last_.error < 1e-13;
    const bool idle = idle_epochs_ > 20 + epochs_ / 4 && last_.error >= best_.error;
    return !at_rounding && (last_.moment > tuning::runaway_moment * best_.moment ||
                            (idle && last_.moment > best_.moment));
  }

  /// Returns to the best point so far, with shorter steps.
  void back_off() {
    steps_.shorten(blown_up_ ? 8 : 2, options_, at_);
    blown_up_ = false;
    restart();
  }

  void restart() {
    noise_ = idle_epochs_ = 0;
    least_moment_ = infinity;
    at_.restart_at(best_w_, terms_);
    momentum_.restart();
    last_ = best_;
  }

  Terms<Sum>& terms_;
  SumIterate& at_;
  SumCertifier<Sum> certifier_;
  const SumProperties& properties_;
  Options options_;
  SumSteps steps_;
  Momentum momentum_{tuning::sum_noise_weight};

  double noise_ = 0;   ///< Of the last sweep, as in SumSteps::sweep.
  double moment_ = 0;  ///< Likewise.
  double least_moment_ = infinity;
  Certificate last_;
  Certificate best_;
  Vector best_w_;
  double epochs_ = 0;
  double idle_epochs_ = 0;
  double probe_at_ = tuning::first_reprobe;
  bool blown_up_ = false;
};

}  // namespace dfsdca
