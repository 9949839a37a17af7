// The sweeps of one block. A sweep takes one SDCA step on each row of a list. This file chooses the
// step rule, the damping and the threads for it.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>
#include <vector>

#include "dfsdca/linear/state/iterate.hpp"
#include "dfsdca/linear/sweep/averaging.hpp"

namespace dfsdca {

class Sweep {
 public:
  /// `cold` says that the first sweep starts from w = 0. The block and the options must outlive
  /// this object.
  Sweep(const Block& block, const Options& options, bool cold)
      : block_(block),
        options_(options),
        over_relaxed_(options.sampling == Sampling::adaptive && block.traits().convex),
        from_zero_(over_relaxed_ && cold && std::isfinite(block.traits().smoothness)) {
    if (options.sampling == Sampling::adaptive || options.sampling == Sampling::importance) {
      stiffness_.resize(block.rows());
    }
  }

  /// Returns each row's stiffness, for the Sampler. It is empty if the sampling does not need it.
  std::span<const float> stiffness() const { return stiffness_; }

  /// Makes adaptive sampling visit these rows in the next sweep.
  void visit_soon(Order rows) {
    if (options_.sampling != Sampling::adaptive) return;
    for (const SampleIndex i : rows) stiffness_[i] = tuning::stiffness_of_new_rows;
  }

  /// Whether steps are sized by the loss's smoothness constant, and not by its present curvature.
  bool by_smoothness() const {
    return options_.step != Step::curvature && std::isfinite(block_.traits().smoothness);
  }

  /// Doubles the damping of all later steps.
  void shorten_steps() { damping_ *= 2; }

  /// Measures every row's stiffness in the present metric, if the paper's step sizes or importance
  /// sampling need it. Call it before the first sweep and whenever the preconditioner changes.
  /// `total_weight` is the sum of the sample weights.
  void size_steps(Iterate& iterate, double total_weight) {
    if (!options_.paper_step() && options_.sampling != Sampling::importance) return;
    const double smoothness =
        std::isfinite(block_.traits().smoothness) ? block_.traits().smoothness : 1;
    std::vector<double> stiffness(block_.rows(), 0);
    const auto measure_batch = [&](RowBuffer& buffer, Table<double>& /*totals*/) {
      for (Index at = 0; at < buffer.size(); ++at) {
        const double norm = buffer.q()[at] + iterate.intercept.metric()[at % block_.width()];
        double& row = stiffness[buffer.rows.first + at / block_.width()];
        row = std::max(row, buffer.c()[at] * norm * smoothness);
      }
    };
    block_.scan({.w = iterate.proximal.view(iterate.u.doubles)}, measure_batch);
    for (Index i = 0; i < block_.rows() && options_.sampling == Sampling::importance; ++i) {
      stiffness_[i] = static_cast<float>(std::min(stiffness[i], 1e30));
    }
    const auto n = static_cast<double>(block_.rows());
    const double mean = std::accumulate(stiffness.begin(), stiffness.end(), 0.0) / n;
    rule_ = StepRule(options_, block_.rows(), block_.problem.penalty.l2 * n / total_weight,
                     std::ranges::max(stiffness), mean);
  }

  /// Steps the rows in `order`, and returns each lane's sums.
  std::vector<SweepSums> operator()(Iterate& iterate, Order order) {
    const bool distinct =
        options_.sampling == Sampling::shuffle || options_.sampling == Sampling::adaptive;
    const Index threads = distinct && !options_.paper_step() ? block_.threads() : 1;
    // Without a proximal term, only sweeps change the weights.
    const bool undisturbed = !iterate.proximal.active();
    std::vector<SweepSums> sums;
    if (iterate.u.holds_floats()) {
      const WeightsView<float> w{.u = iterate.u.floats.data(),
                                 .width = block_.width(),
                                 .scale = static_cast<float>(1 / block_.problem.penalty.l2)};
      sums =
          in_floats_(block_, order, w, setup(iterate, iterate.alpha.floats), threads, undisturbed);
    } else {
      in_floats_ = {};
      sums = in_doubles_(block_, order, iterate.proximal.view(iterate.u.doubles),
                         setup(iterate, iterate.alpha.doubles), threads, undisturbed);
    }
    for (Index k = 0; k < block_.width(); ++k) iterate.intercept.apply_sweep(k, sums[k]);
    from_zero_ = false;
    return sums;
  }

 private:
  /// Returns the factor on the damping that over-relaxes the steps, or 1 if they are not
  /// over-relaxed.
  double relaxation(const Iterate& iterate) const {
    if (!over_relaxed_ || from_zero_) return 1;
    return iterate.proximal.active() ? tuning::proximal_damping : tuning::plain_damping;
  }

  template <class Real>
  StepSetup<Real> setup(const Iterate& iterate, Table<Real>& alpha) {
    return {.targets = &block_.targets,
            .alpha = &alpha,
            .intercept = iterate.intercept.values(),
            .intercept_metric = iterate.intercept.metric(),
            .residual_scales = block_.scales.data(),
            .rule = options_.step == Step::curvature ? nullptr : &rule_,
            .stiffness = options_.sampling == Sampling::adaptive ? stiffness_.data() : nullptr,
            .damping = damping_ * relaxation(iterate),
            .from_zero = from_zero_};
  }

  const Block& block_;
  const Options& options_;
  bool over_relaxed_;  ///< It is true only for the default steps on a convex loss.
  bool from_zero_;     ///< Whether the next sweep starts from zero and may extrapolate.
  StepRule rule_;
  std::vector<float> stiffness_;
  double damping_ = 1;
  AveragedSweep<float> in_floats_;
  AveragedSweep<double> in_doubles_;
};

}  // namespace dfsdca
