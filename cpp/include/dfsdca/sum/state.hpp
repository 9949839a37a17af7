// A general finite sum under the epoch driver.
//
// With the outer loop's term kappa/2 |w - c|^2 the paper's algorithm runs unchanged, with
// lambda + kappa for lambda and w = (sum_i alpha_i / n + kappa c) / (lambda + kappa).
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <optional>
#include <vector>

#include "dfsdca/solver/driver.hpp"
#include "dfsdca/solver/momentum.hpp"
#include "dfsdca/solver/step_rule.hpp"
#include "dfsdca/sum/terms.hpp"
#include "dfsdca/sum/update.hpp"

namespace dfsdca {

template <FiniteSum Sum>
class SumState {
 public:
  SumState(Terms<Sum>& terms, const SumProperties& properties, std::span<double> w,
           std::span<double> alpha, const Options& options)
      : terms_(terms),
        properties_(properties),
        options_(options),
        n_(static_cast<double>(terms.size())),
        result_(w.data(), terms.dimension()),
        alpha_(alpha.data(), terms.dimension(), terms.size()),
        v_(terms.dimension()) {}

  Index terms() const { return terms_.size(); }
  std::span<const float> stiffness() const { return stiffness_; }
  void publish() { result_ = w_; }

  std::optional<Certificate> start() {
    const double lambda = properties_.lambda;
    w_ = alpha_.rowwise().sum() / (lambda > 0 ? lambda * n_ : n_);
    require(w_.allFinite(), "alpha0 is not finite");
    smoothness_.assign(terms(), properties_.smoothness.empty() ? 0 : properties_.smoothness[0]);
    if (properties_.smoothness.size() > 1) std::ranges::copy(properties_.smoothness, smoothness_.begin());
    if (guessing()) smoothness_ = terms_.probe_smoothness(w_, Random(options_.seed));
    size_steps();
    centre_ = previous_ = best_w_ = w_;
    best_ = evaluate();
    first_gradient_ = gradient_.norm();
    best_ = certificate_ = with_error(best_);
    if (lambda == 0) restart_at(w_);
    return certificate_;
  }

  void sweep(Order order) {
    const double lambda = properties_.lambda + kappa_;
    noise_ = 0;
    guarded([&] {
      for (const Term i : order) {
        const double eta = rule_.beta(stiffness_of(i)) / (lambda * n_);
        terms_.gradient(i, w_, v_);
        update(alpha_.col(i), w_, v_, eta, lambda, n_);
        noise_ += eta * eta * lambda * v_.squaredNorm();
      }
    });
  }

  /// Every epoch is certified, since that is what notices divergence.
  double estimate() const { return certificate_.error; }

  Certificate certify() {
    guarded([&] { certificate_ = with_error(evaluate()); });
    if (adapts() && (blown_up_ || runaway())) {
      back_off();
    } else if (blown_up_) {
      certificate_ = {.objective = infinity};
    } else if (merit(certificate_) < merit(best_)) {
      best_ = certificate_;
      best_w_ = w_;
      best_moment_ = std::min(best_moment_, certificate_.moment);
      idle_epochs_ = 0;
    }
    return certificate_;
  }

  void advance(double /*epochs*/) {
    ++idle_epochs_;
    if (kappa_ == 0 || ++sweeps_ % sweeps_per_move_ != 0) return;
    Motion motion;
    for (Index j = 0; j < w_.size(); ++j) motion.add(kappa_, w_[j], centre_[j], previous_[j]);
    const double theta = options_.acceleration == Acceleration::off ? 0 : momentum_.next(motion, noise_);
    const Vector centre = w_ + theta * (w_ - previous_);
    previous_ = w_;
    w_ += kappa_ / (properties_.lambda + kappa_) * (centre - centre_);
    centre_ = centre;
  }

 private:
  bool adapts() const { return options_.step == Step::automatic; }
  bool guessing() const { return properties_.smoothness.empty() && options_.step != Step::fixed; }
  bool provable() const { return properties_.convexity != Convexity::none && properties_.lambda > 0; }

  double stiffness_of(Index i) const {
    return caution_ * smoothness_[i] / ((properties_.lambda + kappa_) * n_);
  }

  /// Chooses kappa, and the steps that go with it.
  void size_steps() {
    const double mean = std::accumulate(smoothness_.begin(), smoothness_.end(), 0.0) / n_;
    const double largest = std::ranges::max(smoothness_);
    const double typical = caution_ * (options_.sampling == Sampling::importance ? mean : largest);
    const bool convex = options_.step == Step::convex || (properties_.convexity == Convexity::each && options_.step != Step::nonconvex);
    // The smallest lambda + kappa at which one epoch makes real progress.
    static const double KC = knob("KC", 1), KN = knob("KN", 1);
    const double wanted = convex ? KC * typical / n_ : KN * typical / std::sqrt(n_);
    const bool accelerate = options_.acceleration == Acceleration::on ||
        (options_.acceleration == Acceleration::automatic && (!convex || wanted > 4 * properties_.lambda));
    kappa_ = accelerate || properties_.lambda == 0 ? std::max(0.0, wanted - properties_.lambda) : 0;
    if (properties_.lambda + kappa_ == 0) kappa_ = caution_;  // No term is curved here.

    const double lambda_n = (properties_.lambda + kappa_) * n_;
    Options rule = options_;
    if (adapts() && !convex) rule.step = Step::nonconvex;
    rule_ = StepRule(rule, terms(), lambda_n, caution_ * largest / lambda_n, caution_ * mean / lambda_n);
    stiffness_.resize(terms());
    for (Index i = 0; i < terms(); ++i) stiffness_[i] = static_cast<float>(std::min(stiffness_of(i), 1e30));
  }

  /// One pass over the terms at w. A convex average makes P lambda-strongly convex, so that
  /// P(w) - P* <= |grad P(w)|^2 / (2 lambda).
  Certificate evaluate() {
    const double lambda = properties_.lambda;
    gradient_.setZero(w_.size());
    double values = 0;
    double squares = 0;
    double moment = 0;
    for (Index i = 0; i < terms(); ++i) {
      terms_.gradient(i, w_, v_);
      values += terms_.value(i, w_);
      gradient_ += v_;
      squares += v_.squaredNorm();
      moment += (v_ + alpha_.col(i)).squaredNorm();
    }
    gradient_ = gradient_ / n_ + lambda * w_;
    Certificate certificate{.objective = values / n_ + 0.5 * lambda * w_.squaredNorm(), .moment = moment / n_};
    if (provable()) {
      const double rounding = 4 * std::numeric_limits<double>::epsilon() * std::sqrt(squares / n_);
      const double bound = std::pow(gradient_.norm() + rounding, 2) / (2 * lambda);
      certificate.gap = terms_.has_value() ? relative(bound, certificate.objective) : bound;
    }
    return certificate;
  }

  Certificate with_error(Certificate certificate) const {
    certificate.error = provable() && terms_.has_value() ? certificate.gap : relative(gradient_.norm(), first_gradient_);
    return certificate;
  }

  double merit(const Certificate& c) const { return terms_.has_value() ? c.objective : c.error; }

  /// A failure far from any point that worked is the step's fault, and otherwise the term's.
  template <class Work>
  void guarded(const Work& work) {
    if (blown_up_) return;
    try {
      work();
      blown_up_ = !std::isfinite(w_.squaredNorm() + noise_);
    } catch (const NotFinite&) {
      const bool exploded = !(w_.norm() < 1e30 * (1 + best_w_.norm()));
      if (!exploded && (!adapts() || ++failures_ > 12 || !properties_.smoothness.empty())) throw;
      blown_up_ = true;
    }
  }

  /// The updates' second moment falls to zero if the step suits the problem.
  bool runaway() const {
    if (merit(certificate_) < merit(best_)) return false;
    const double reference = std::min(best_moment_, best_.moment);
    return certificate_.moment > 1e3 * best_.moment + 1e-20 * first_gradient_ * first_gradient_ ||
           (idle_epochs_ > 20 + sweeps_ / 4 && certificate_.moment > reference && certificate_.error > 1e-13);
  }

  void back_off() {
    caution_ *= blown_up_ ? 4 : 2;
    blown_up_ = false;
    noise_ = 0;
    idle_epochs_ = 0;
    size_steps();
    restart_at(best_w_);
    certificate_ = best_;
  }

  /// alpha_i = grad P(w) - grad phi_i(w) sums to lambda n w, and makes every update the gradient.
  void restart_at(const Vector& w) {
    centre_ = previous_ = w_ = w;
    for (Index i = 0; i < terms(); ++i) {
      terms_.gradient(i, w_, v_);
      alpha_.col(i) = -v_;
    }
    v_ = properties_.lambda * w_ - alpha_.rowwise().mean();
    alpha_.colwise() += v_;
    momentum_.restart();
  }

  Terms<Sum>& terms_;
  SumProperties properties_;
  const Options& options_;
  double n_;
  Eigen::Map<Vector> result_;
  Eigen::Map<Eigen::MatrixXd> alpha_;  ///< A column for each term.
  Vector w_, v_, gradient_, centre_, previous_, best_w_;

  std::vector<double> smoothness_;
  std::vector<float> stiffness_;
  StepRule rule_;
  Momentum momentum_;
  double kappa_ = 0;
  double caution_ = 1;  ///< Multiplies the smoothness constants.
  double noise_ = 0;
  Index sweeps_ = 0;
  Index sweeps_per_move_ = 1;

  Certificate certificate_, best_;
  double first_gradient_ = 0;
  double best_moment_ = infinity;
  Index idle_epochs_ = 0;
  Index failures_ = 0;
  bool blown_up_ = false;
};

}  // namespace dfsdca
