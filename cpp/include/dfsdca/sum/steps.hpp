// The sizes of a finite sum's steps and of its proximal term, and the sweep that takes the steps.
//
// The terms of a mini-batch all step from the same w, so their steps add up. Each step is therefore
// sized for the smoothness L_i + (batch - 1) L_average, where L_average is that of the terms' mean.
// This is the expected separable overapproximation of Csiba and Richtarik (2015).
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "dfsdca/solver/step_rule.hpp"
#include "dfsdca/sum/iterate.hpp"
#include "dfsdca/sum/probe.hpp"
#include "dfsdca/sum/update.hpp"
#include "dfsdca/support/memory.hpp"

namespace dfsdca {

/// What one sweep measured of its own steps.
struct SumSweepResult {
  double noise = 0;   ///< The sum of the steps' squared lengths, in the norm of lambda + kappa.
  double moment = 0;  ///< The mean of |v|^2, where v = grad phi_i(w) + alpha_i.
};

class SumSteps {
 public:
  /// Chooses the size of the mini-batches. It is one if the caller has chosen a step rule or an
  /// order of terms. set_smoothness() must be called before the first sweep.
  SumSteps(Index terms, Index largest_batch, const SumProperties& properties,
           const Options& options)
      : n_(static_cast<double>(terms)),
        convex_terms_(options.step == Step::convex ||
                      (properties.convexity == Convexity::each && options.step != Step::nonconvex)),
        stiffness_(terms) {
    if (options.step != Step::automatic || options.sampling == Sampling::given) return;
    const auto wanted =
        static_cast<Index>(std::min(tuning::sum::batch_per_root * std::sqrt(n_), n_ / 8));
    batch_ = even_length(terms, std::clamp<Index>(wanted, 1, largest_batch));
  }

  Index batch() const { return batch_; }
  bool convex_terms() const { return convex_terms_; }
  const Vector& scales() const { return smoothness_.scales; }
  /// Each term's L_i / (lambda n), on which importance sampling bases its probabilities.
  std::span<const float> stiffness() const { return stiffness_; }

  /// Chooses shuffling, which beats independent draws, unless single terms are stepped and some
  /// have a far larger smoothness constant than the mean. Importance sampling is then better.
  Sampling choose_sampling(const Smoothness& smoothness) const {
    const bool uneven = std::ranges::max(smoothness.terms) > 6 * mean_of(smoothness);
    return uneven && batch_ == 1 ? Sampling::importance : Sampling::shuffle;
  }

  /// Chooses kappa and the step sizes for these smoothness constants.
  void set_smoothness(Smoothness smoothness, const Options& options, SumIterate& at) {
    smoothness_ = std::move(smoothness);
    resize_steps(options, at);
  }

  /// Takes the smoothness constants to be `factor` times larger, which shortens the steps.
  void shorten(double factor, const Options& options, SumIterate& at) {
    smoothness_factor_ *= factor;
    resize_steps(options, at);
  }

  bool is_shortened() const { return smoothness_factor_ > 1; }
  bool can_shorten() const { return smoothness_factor_ < tuning::sum::largest_smoothness_factor; }

  /// Undoes most of the shortening, with effect from the next set_smoothness().
  void relax() { smoothness_factor_ = std::max(1.0, std::sqrt(smoothness_factor_) / 2); }

  /// Steps on the terms of `order`, one mini-batch at a time.
  template <class Sum>
  SumSweepResult sweep(Order order, Terms<Sum>& terms, SumIterate& at) const {
    double noise = 0;
    double moment = 0;
    Eigen::MatrixXd v;
    Vector move(at.w.size());
    for (Index first = 0; first < std::ssize(order); first += batch_) {
      const Order batch = order.subspan(first, std::min<Index>(batch_, std::ssize(order) - first));
      terms.gradients(batch, at.w, v);
      move.setZero();
      for (Index k = 0; k < v.cols(); ++k) {
        const Index coming = batch[std::min<Index>(k + 4, v.cols() - 1)];
        if (k + 4 < v.cols()) prefetch(&at.alpha(0, coming), std::min<Index>(v.rows(), 64));
        const double beta = rule_.beta(stiffness_of(batch[k]));
        const double eta = beta / (1 + beta * batch_stiffness_) / (lambda_ * n_);
        update(at.alpha.col(batch[k]), updates_u_directly_ ? at.u : move, v.col(k), eta, lambda_,
               n_);
        noise += eta * eta * lambda_ * v.col(k).cwiseAbs2().dot(relative_metric_);
        moment += v.col(k).squaredNorm();
      }
      // The batch's steps were gathered in `move`, and now reach u through the preconditioner.
      if (!updates_u_directly_) at.u += relative_metric_.cwiseProduct(move);
      at.set_w_from_u();
    }
    return {noise, moment / static_cast<double>(order.size())};
  }

 private:
  /// Sets the iterate's kappa and the step rule from the present smoothness constants.
  void resize_steps(const Options& options, SumIterate& at) {
    const double lambda = at.regulariser.lambda;
    const Vector& scales = smoothness_.scales;
    const double mean = smoothness_factor_ * mean_of(smoothness_);
    const double largest = smoothness_factor_ * std::ranges::max(smoothness_.terms);
    const double batch_smoothness =
        smoothness_factor_ * static_cast<double>(batch_ - 1) * smoothness_.average;
    const double typical = options.sampling == Sampling::importance || batch_ > 1 ? mean : largest;
    // The least regularisation at which the theorems promise real progress in one epoch.
    const double wanted = (convex_terms_ ? typical / n_ : 2 * typical / std::sqrt(n_)) +
                          tuning::sum::batch_holding * batch_smoothness / n_;
    const bool proximal_pays =
        options.acceleration == Acceleration::automatic &&
        (!convex_terms_ || batch_ > 1 || wanted * scales.maxCoeff() > 4 * lambda);
    const bool proximal = proximal_pays || options.acceleration == Acceleration::on || lambda == 0;
    double strength = 0;
    // If lambda is zero and no term is curved here, any positive strength will do.
    if (proximal) strength = wanted + lambda > 0 ? wanted : smoothness_factor_;
    const Vector total_strength = (strength * scales).cwiseMax(lambda);
    at.set_total_strength(total_strength);

    lambda_ = total_strength.cwiseQuotient(scales).minCoeff();
    relative_metric_ = lambda_ * at.metric;
    updates_u_directly_ = batch_ == 1 && scales.isOnes(0);
    batch_stiffness_ = batch_smoothness / (lambda_ * n_);
    Options rule = options;
    if (rule.step == Step::automatic)
      rule.step = convex_terms_ ? Step::per_sample : Step::nonconvex;
    rule_ = StepRule(rule, std::ssize(stiffness_), lambda_ * n_, largest / (lambda_ * n_),
                     mean / (lambda_ * n_));
    for (Index i = 0; i < std::ssize(stiffness_); ++i)
      stiffness_[i] = static_cast<float>(std::min(stiffness_of(i), 1e30));
  }

  double mean_of(const Smoothness& smoothness) const {
    return std::accumulate(smoothness.terms.begin(), smoothness.terms.end(), 0.0) / n_;
  }

  double stiffness_of(Index i) const {
    return smoothness_factor_ * smoothness_.terms[i] / (lambda_ * n_);
  }

  double n_;
  bool convex_terms_;
  Index batch_ = 1;
  Smoothness smoothness_;
  double smoothness_factor_ = 1;  ///< Multiplies the smoothness constants. shorten() raises it.
  double lambda_ = 0;  ///< The lambda of the step rule: the least (lambda + kappa_j) / scales_j.
  Vector relative_metric_;          ///< lambda_ / (lambda + kappa_j) for each variable.
  bool updates_u_directly_ = true;  ///< True for single terms without a preconditioner.
  double batch_stiffness_ = 0;      ///< (batch - 1) L_average / (lambda_ n).
  std::vector<float> stiffness_;
  StepRule rule_;
};

}  // namespace dfsdca
