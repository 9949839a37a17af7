// The sizes of a finite sum's steps and of its proximal term, and the sweep that takes the steps.
//
// The terms of a mini-batch all step from the same w. Each then meets, besides its own curvature,
// that of the others' mean, so its step is sized for L_i + (batch - 1) L_average. That is the
// expected separable overapproximation under which Csiba and Richtarik (2015) analyse them.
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

class SumSteps {
 public:
  /// A named step rule or order takes one term at a time.
  SumSteps(Index terms, Index largest_batch, const SumProperties& properties,
           const Options& options)
      : n_(static_cast<double>(terms)),
        convex_terms_(options.step == Step::convex ||
                      (properties.convexity == Convexity::each && options.step != Step::nonconvex)),
        stiffness_(terms) {
    if (options.step == Step::automatic && options.sampling != Sampling::given)
      batch_ = std::clamp<Index>(
          static_cast<Index>(std::min(tuning::batch_per_root * std::sqrt(n_), n_ / 8)), 1,
          largest_batch);
  }

  Index batch() const { return batch_; }
  bool convex_terms() const { return convex_terms_; }
  std::span<const float> stiffness() const { return stiffness_; }

  /// Shuffling beats independent draws unless a few terms are far rougher than the rest.
  Sampling best_sampling(const Smoothness& smoothness) const {
    const bool uneven = std::ranges::max(smoothness.terms) > 6 * mean_of(smoothness);
    return uneven && batch_ == 1 ? Sampling::importance : Sampling::shuffle;
  }

  void size(Smoothness smoothness, const Options& options, SumIterate& at) {
    smoothness_ = std::move(smoothness);
    shorten(1, options, at);
  }

  bool is_cautious() const { return caution_ > 1; }
  bool can_shorten() const { return caution_ < tuning::most_caution; }
  void relax() { caution_ = std::max(1.0, std::sqrt(caution_) / 2); }

  /// Takes the terms to be `factor` times rougher, and chooses kappa and the steps again.
  void shorten(double factor, const Options& options, SumIterate& at) {
    caution_ *= factor;
    const double lambda = at.regulariser.lambda;
    const Vector& scales = smoothness_.scales;
    const double mean = caution_ * mean_of(smoothness_);
    const double largest = caution_ * std::ranges::max(smoothness_.terms);
    const double others = caution_ * static_cast<double>(batch_ - 1) * smoothness_.average;
    const double typical = options.sampling == Sampling::importance || batch_ > 1 ? mean : largest;
    // The least regularisation at which the theorems promise real progress in one epoch.
    const double wanted = (convex_terms_ ? typical / n_ : 2 * typical / std::sqrt(n_)) +
                          tuning::batch_holding * others / n_;
    const bool worth_it = options.acceleration == Acceleration::automatic &&
                          (!convex_terms_ || batch_ > 1 || wanted * scales.maxCoeff() > 4 * lambda);
    const bool proximal = worth_it || options.acceleration == Acceleration::on || lambda == 0;
    // If no term is curved here, any strength will do.
    const double strength = !proximal ? 0 : wanted + lambda > 0 ? wanted : caution_;
    const Vector total = (strength * scales).cwiseMax(lambda);
    at.hold(total);

    lambda_ = total.cwiseQuotient(scales).minCoeff();
    weights_ = lambda_ * at.metric;
    is_plain_ = batch_ == 1 && scales.isOnes(0);
    batch_stiffness_ = others / (lambda_ * n_);
    Options rule = options;
    if (rule.step == Step::automatic)
      rule.step = convex_terms_ ? Step::per_sample : Step::nonconvex;
    rule_ = StepRule(rule, std::ssize(stiffness_), lambda_ * n_, largest / (lambda_ * n_),
                     mean / (lambda_ * n_));
    for (Index i = 0; i < std::ssize(stiffness_); ++i)
      stiffness_[i] = static_cast<float>(std::min(stiffness_of(i), 1e30));
  }

  /// Returns the steps' summed squared length in the metric, and the mean of |v|^2.
  template <class Sum>
  std::pair<double, double> sweep(Order order, Terms<Sum>& terms, SumIterate& at) const {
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
        update(at.alpha.col(batch[k]), is_plain_ ? at.u : move, v.col(k), eta, lambda_, n_);
        noise += eta * eta * lambda_ * v.col(k).cwiseAbs2().dot(weights_);
        moment += v.col(k).squaredNorm();
      }
      if (!is_plain_) at.u += weights_.cwiseProduct(move);
      at.follow_u();
    }
    return {noise, moment / static_cast<double>(order.size())};
  }

 private:
  double mean_of(const Smoothness& smoothness) const {
    return std::accumulate(smoothness.terms.begin(), smoothness.terms.end(), 0.0) / n_;
  }

  double stiffness_of(Index i) const { return caution_ * smoothness_.terms[i] / (lambda_ * n_); }

  double n_;
  bool convex_terms_;
  Index batch_ = 1;
  Smoothness smoothness_;
  double caution_ = 1;  ///< Multiplies the smoothness constants.
  double lambda_ = 0;   ///< The least of (lambda + kappa) / scales.
  Vector weights_;      ///< That, over lambda + kappa.
  bool is_plain_ = true;
  double batch_stiffness_ = 0;
  std::vector<float> stiffness_;
  StepRule rule_;
};

}  // namespace dfsdca
