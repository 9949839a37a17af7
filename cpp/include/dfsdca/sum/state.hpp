// The main loop for a general finite sum.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "dfsdca/solver/progress.hpp"
#include "dfsdca/solver/step_rule.hpp"
#include "dfsdca/sum/certificate.hpp"
#include "dfsdca/sum/update.hpp"

namespace dfsdca {

template <FiniteSum Sum>
class SumState {
 public:
  SumState(Terms<Sum>& terms, SumIterate& iterate, const SumProperties& properties,
           std::vector<double> smoothness, const Options& options)
      : terms_(terms),
        at_(iterate),
        certifier_(terms, properties),
        options_(options),
        convex_terms_(options.step == Step::convex ||
                      (properties.convexity == Convexity::each && options.step != Step::nonconvex)),
        n_(static_cast<double>(terms.size())),
        smoothness_(std::move(smoothness)),
        stiffness_(terms.size()) {}

  Report solve() {
    Progress progress(terms(), options_);
    if (progress.ends_at_start(*this, start())) return progress.report();
    while (true) {
      sweep(progress.next_sweep(stiffness_));
      const double estimate = last_.error;
      if (progress.ends(*this, estimate, certify())) return progress.report();
      advance(progress.epochs());
    }
  }

  Index terms() const { return terms_.size(); }
  void publish() { at_.result = at_.w; }

  std::optional<Certificate> start() {
    size_steps();
    if (at_.lambda == 0) at_.restart_at(at_.w, terms_);
    best_w_ = at_.w;
    best_ = last_ = certifier_(at_);
    return last_;
  }

  void sweep(Order order) {
    const double lambda = at_.lambda + at_.kappa;
    Vector v(at_.w.size());
    noise_ = 0;
    guarded([&] {
      for (const Term i : order) {
        const double eta = rule_.beta(stiffness_of(i)) / (lambda * n_);
        terms_.gradient(i, at_.w, v);
        update(at_.alpha.col(i), at_.w, v, eta, lambda, n_);
        noise_ += eta * eta * lambda * v.squaredNorm();
      }
    });
  }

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

  void advance(double epochs) {
    epochs_ = epochs;
    ++idle_epochs_;
    if (at_.kappa == 0) return;
    const bool accelerated = options_.acceleration != Acceleration::off;
    at_.move_centre(accelerated ? momentum_.next(at_.motion(), noise_) : 0);
  }

 private:
  double stiffness_of(Index i) const {
    return caution_ * smoothness_[i] / ((at_.lambda + at_.kappa) * n_);
  }

  /// Chooses kappa, and the steps that go with it.
  void size_steps() {
    const double mean =
        caution_ * std::accumulate(smoothness_.begin(), smoothness_.end(), 0.0) / n_;
    const double largest = caution_ * std::ranges::max(smoothness_);
    const double typical = options_.sampling == Sampling::importance ? mean : largest;
    // The least regularisation at which the theorems promise real progress in one epoch.
    const double wanted = convex_terms_ ? typical / n_ : 2 * typical / std::sqrt(n_);
    const bool worth_it = options_.acceleration == Acceleration::automatic &&
                          (!convex_terms_ || wanted > 4 * at_.lambda);
    const bool proximal = worth_it || options_.acceleration == Acceleration::on || at_.lambda == 0;
    at_.kappa = proximal ? std::max(0.0, wanted - at_.lambda) : 0;
    if (at_.lambda + at_.kappa == 0) at_.kappa = caution_;  // No term is curved here.

    const double lambda_n = (at_.lambda + at_.kappa) * n_;
    Options rule = options_;
    if (rule.step == Step::automatic)
      rule.step = convex_terms_ ? Step::per_sample : Step::nonconvex;
    rule_ = StepRule(rule, terms(), lambda_n, largest / lambda_n, mean / lambda_n);
    for (Index i = 0; i < terms(); ++i)
      stiffness_[i] = static_cast<float>(std::min(stiffness_of(i), 1e30));
  }

  double merit(const Certificate& c) const { return terms_.has_value() ? c.objective : c.error; }

  /// A term that is not finite is at fault itself, unless the steps had run far from any good w.
  template <class Work>
  void guarded(const Work& work) {
    if (blown_up_) return;
    try {
      work();
      blown_up_ = !std::isfinite(at_.w.squaredNorm() + noise_);
    } catch (const NotFinite&) {
      if (at_.w.norm() < 100 * (1 + best_w_.norm())) throw;
      blown_up_ = true;
    }
  }

  /// With a step that suits the problem, the updates' second moment falls to zero.
  bool running_away() const {
    const bool at_rounding = last_.error < 1e-13;
    const bool idle = idle_epochs_ > 20 + epochs_ / 4 && last_.error >= best_.error;
    return !at_rounding &&
           (last_.moment > 1e3 * best_.moment || (idle && last_.moment > best_.moment));
  }

  /// Returns to the best point so far, with shorter steps.
  void back_off() {
    caution_ *= blown_up_ ? 8 : 2;
    blown_up_ = false;
    noise_ = 0;
    idle_epochs_ = 0;
    size_steps();
    at_.restart_at(best_w_, terms_);
    momentum_.restart();
    last_ = best_;
  }

  Terms<Sum>& terms_;
  SumIterate& at_;
  SumCertifier<Sum> certifier_;
  const Options& options_;
  bool convex_terms_;
  double n_;

  std::vector<double> smoothness_;
  std::vector<float> stiffness_;
  StepRule rule_;
  Momentum momentum_{tuning::sum_noise_weight};
  double caution_ = 1;  ///< Multiplies the smoothness constants.
  double noise_ = 0;

  Certificate last_;
  Certificate best_;
  Vector best_w_;
  double epochs_ = 0;
  double idle_epochs_ = 0;
  bool blown_up_ = false;
};

}  // namespace dfsdca
