// The proximal quasi-Newton method that takes over from slow sweeps.
//
// Each step aims for the minimum of a quadratic model with the L1 term and the bounds, and searches
// the line that leads there. Every point that it tries costs one pass over the terms. That pass
// counts as an epoch, and is also the point's certificate.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <exception>
#include <memory>
#include <utility>
#include <vector>

#include "dfsdca/solver/progress.hpp"
#include "dfsdca/sum/certificate.hpp"
#include "dfsdca/sum/iterate.hpp"
#include "dfsdca/sum/quasi_newton/dense_hessian.hpp"
#include "dfsdca/sum/quasi_newton/limited_hessian.hpp"
#include "dfsdca/sum/quasi_newton/line_search.hpp"
#include "dfsdca/sum/quasi_newton/model_minimum.hpp"

namespace dfsdca {

/// The state of one run. The constructor's first four arguments must outlive it.
template <FiniteSum Sum>
class QuasiNewton {
 public:
  /// Starts at iterate.w, with one pass over the terms. `scales` is a diagonal preconditioner.
  /// `earlier_descent` is how far the objective is known to be below that of the solve's start.
  QuasiNewton(Terms<Sum>& terms, SumIterate& iterate, SumCertifier<Sum>& certifier,
              const Options& options, Vector scales, double earlier_descent)
      : terms_(terms),
        iterate_(iterate),
        certifier_(certifier),
        options_(options),
        scales_(std::move(scales)),
        is_dense_(iterate.w.size() <= tuning::sum::dense_dimension),
        descent_(earlier_descent),
        equal_stiffness_(terms.size(), 1) {
    at_ = evaluate(iterate_.w);
    least_gradient_ = at_.gradient_norm;
  }

  /// Steps until Progress ends the solve, or until rounding prevents any further gain. The report
  /// of the latter has the status out_of_epochs, though epochs are left.
  Report solve(Progress& progress) {
    progress.note_newton();
    if (at_.w.size() <= tuning::sum::largest_dense_dimension &&
        static_cast<double>(iterate_.alpha.size()) <= tuning::sum::most_secant_entries)
      trial_alpha_.resize(iterate_.alpha.rows(), iterate_.alpha.cols());
    // The point that the sweeps handed over may be good enough already.
    if (progress.epochs() > 0 && ends_epoch(progress)) return progress.report();
    Outcome outcome = Outcome::moved;
    while (outcome != Outcome::ended && idle_steps_ < tuning::sum::most_idle_steps) {
      const bool is_new_model = !hessian_;
      if (is_new_model) hessian_ = first_model();
      outcome = step(progress);
      if (outcome != Outcome::failed) continue;
      if (is_new_model) break;
      hessian_.reset();
    }
    if (outcome == Outcome::ended) return progress.report();
    // A tolerance of zero asks for every epoch, and any report needs at least one.
    while (options_.tol == 0 || progress.epochs() == 0) {
      evaluate(at_.w);
      if (ends_epoch(progress)) return progress.report();
    }
    publish();
    return progress.report();
  }

  const SumPoint& point() const { return at_; }
  Certificate certify() const { return at_.certificate; }

  /// Copies the point to the caller's buffer, and makes the pseudo-duals lead back to it.
  void publish() {
    iterate_.result = iterate_.w = at_.w;
    restore_alpha();
    alpha_shift_ = iterate_.align_alpha();
  }

 private:
  enum class Outcome : std::uint8_t { moved, failed, ended };

  /// A change of the objective below this share of its size may be rounding alone.
  static constexpr double rounding = 1e-14;
  /// Values may be this much noisier than that, as when they are computed in single precision.
  static constexpr double value_noise = 1e-6;
  /// The objective never exceeds that of the start by more than this share of its size.
  static constexpr double start_noise = 1e-11;
  /// An objective below this share of its whole descent counts as zero. The share is tiny because a
  /// start can be 1e16 times too high and more, as under an exponential loss.
  static constexpr double negligible_share = 1e-19;

  /// Makes one step, and takes an epoch for each point that it tries.
  Outcome step(Progress& progress) {
    const Regulariser& regulariser = iterate_.regulariser;
    const Vector gradient = at_.mean_gradient + regulariser.ridge.cwiseProduct(at_.w);
    const int rounds = is_dense_ ? tuning::sum::dense_rounds : tuning::sum::limited_rounds;
    const Vector aim = model_minimum(*hessian_, regulariser, at_.w, gradient, rounds);
    const Vector direction = aim - at_.w;
    const double first_slope = certifier_.slope_from(at_, direction);
    if (!(first_slope < 0 && direction.allFinite())) return Outcome::failed;

    // Beyond the aim, the search stops at the first bound or change of sign.
    const LinearPieces beyond(regulariser, aim, -direction);
    LineSearch search(first_slope, allowed_rise(), 1 + beyond.reach(aim, direction));
    std::exception_ptr not_finite;
    bool any_finite = false;
    for (int trial = 0; trial < tuning::sum::most_trials; ++trial) {
      const double t = search.length();
      const Vector w =
          t >= 1 ? beyond.move(aim, t - 1, direction) : regulariser.clamp(at_.w + t * direction);
      if (w == at_.w) break;
      SumPoint point;
      double slope = not_a_number;
      try {
        point = evaluate(w);
        slope = certifier_.slope(point, direction);
        any_finite = true;
      } catch (const NotFinite&) {
        not_finite = std::current_exception();
      }
      const bool accepted = search.accepts(slope, point.objective() - at_.objective());
      if (accepted) move_to(std::move(point), search.rise(), -first_slope * t / 2);
      if (ends_epoch(progress)) return Outcome::ended;
      if (accepted) return Outcome::moved;
    }
    // A term that is not finite however short the step is must be at fault itself.
    if (not_finite && !any_finite) std::rethrow_exception(not_finite);
    return Outcome::failed;
  }

  /// Certifies w. Minus each term's gradient goes to trial_alpha_ if that is in use, and otherwise
  /// to the pseudo-duals.
  SumPoint evaluate(const Vector& w) {
    if (trial_alpha_.size() == 0) alpha_shift_.resize(0);
    SumPoint point = certifier_(w, [&](Index first, const Eigen::MatrixXd& gradients) {
      if (trial_alpha_.size() > 0) {
        trial_alpha_.middleCols(first, gradients.cols()) = -gradients;
      } else {
        iterate_.alpha.middleCols(first, gradients.cols()) = -gradients;
      }
    });
    // With the published pseudo-duals, every term's update would be the gradient of P.
    point.certificate.moment = point.gradient_norm * point.gradient_norm;
    return point;
  }

  /// Accepts the point that was evaluated last. `rise` is as in LineSearch, and `gain` is an
  /// estimate of how much the objective fell.
  void move_to(SumPoint point, double rise, double gain) {
    restore_alpha();
    update_model({.step = point.w - at_.w,
                  .change = point.mean_gradient - at_.mean_gradient,
                  .before = iterate_.alpha,
                  .after = trial_alpha_});
    if (trial_alpha_.size() > 0) iterate_.alpha = trial_alpha_;
    at_ = std::move(point);
    descent_ -= rise;

    const double size = terms_.has_value() ? std::abs(at_.objective()) : descent_;
    const bool gains = at_.gradient_norm < least_gradient_ || gain > rounding * size;
    idle_steps_ = gains ? 0 : idle_steps_ + 1;
    least_gradient_ = std::min(least_gradient_, at_.gradient_norm);
    if (terms_.has_value() && !certifier_.has_relative_gap()) {
      // Nothing is proven, so a small gradient ends the solve only once the objective has settled.
      const double unsettled = relative(-rise, std::max(size, negligible_share * descent_));
      at_.certificate.error = worst(at_.certificate.error, std::min(unsettled, 1.0));
    }
  }

  /// Learns from a step. A limited model that has had many steps gives way to a dense one, if the
  /// terms are of the kind on which that needs only a few.
  void update_model(const Secant& secant) {
    ++steps_;
    const Index patience = secant.step.size() / tuning::sum::variables_per_limited_step;
    if (!is_dense_ && steps_ >= patience && secant.has_rank_one_terms(scales_)) {
      is_dense_ = true;
      hessian_.reset();
    } else {
      hessian_->update(secant);
    }
  }

  /// Returns by how much a step may raise the objective, or without values its upper bound. The
  /// point then stays at least as good as the start of the solve.
  double allowed_rise() const {
    if (!terms_.has_value()) return descent_ / 2;
    const double size = std::abs(at_.objective());
    return std::min(value_noise * size, descent_ + start_noise * size);
  }

  std::unique_ptr<HessianModel> first_model() {
    restore_alpha();
    const double size = std::abs(at_.objective()) > 0 ? std::abs(at_.objective()) : 1;
    const Vector& ridge = iterate_.regulariser.ridge;
    if (is_dense_)
      return std::make_unique<DenseHessian>(iterate_.alpha, size, ridge, terms_.interrupt());
    return std::make_unique<LimitedHessian>(iterate_.alpha, size, ridge, scales_);
  }

  /// Undoes publish(), so that each pseudo-dual is minus its term's gradient again.
  void restore_alpha() {
    if (alpha_shift_.size() > 0) iterate_.alpha.colwise() -= alpha_shift_;
    alpha_shift_.resize(0);
  }

  /// Counts one pass as an epoch, and returns whether that ends the solve.
  bool ends_epoch(Progress& progress) {
    progress.next_sweep(equal_stiffness_);
    return progress.ends(*this, at_.certificate.error, at_.certificate);
  }

  Terms<Sum>& terms_;
  SumIterate& iterate_;
  SumCertifier<Sum>& certifier_;
  const Options& options_;
  Vector scales_;
  bool is_dense_;
  double descent_;  ///< How far the objective is known to be below that of the solve's start.
  std::vector<float> equal_stiffness_;  ///< Progress draws a sweep for each epoch, used or not.
  SumPoint at_;
  std::unique_ptr<HessianModel> hessian_;
  Eigen::MatrixXd trial_alpha_;  ///< Minus the gradients at the last point that was tried.
  Vector alpha_shift_;           ///< What publish() has added to every pseudo-dual, if anything.
  double least_gradient_ = infinity;
  Index steps_ = 0;
  int idle_steps_ = 0;  ///< The number of steps since one gained more than rounding.
};

}  // namespace dfsdca
