// A block's sweeps: it chooses their step rule, damping, precision and threads.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "dfsdca/linear/iterate.hpp"
#include "dfsdca/linear/sweep/averaging.hpp"
#include "dfsdca/solver/options.hpp"

namespace dfsdca {

class Sweep {
 public:
  Sweep(const Block& block, const Options& options, bool cold)
      : block_(block),
        options_(options),
        over_relaxed_(options.sampling == Sampling::adaptive && block.traits().convex),
        from_zero_(over_relaxed_ && cold && std::isfinite(block.traits().smoothness)) {
    if (options.sampling == Sampling::adaptive || options.sampling == Sampling::importance) {
      stiffness_.resize(block.rows());
    }
  }

  std::span<const float> stiffness() const { return stiffness_; }

  /// Whether steps go by the loss's smoothness constant rather than its present curvature.
  bool by_smoothness() const {
    return options_.step != Step::curvature && std::isfinite(block_.traits().smoothness);
  }

  void shorten_steps() { damping_ *= 2; }

  /// The paper's rules and importance sampling need every row's stiffness in the present metric.
  void size_steps(Iterate& iterate, double total_weight) {
    if (!options_.paper_step() && options_.sampling != Sampling::importance) return;
    const double smoothness =
        std::isfinite(block_.traits().smoothness) ? block_.traits().smoothness : 1;
    std::vector<double> stiffness(block_.rows(), 0);
    block_.scan({.w = iterate.proximal.view(iterate.u.wide)}, [&](RowBuffer& buffer,
                                                                  Table<double>& /*totals*/) {
      for (Index at = 0; at < buffer.size(); ++at) {
        const double norm = buffer.q()[at] + iterate.intercept.metric()[at % block_.width()];
        double& row = stiffness[buffer.rows.first + at / block_.width()];
        row = std::max(row, buffer.c()[at] * norm * smoothness);
      }
    });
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
    if (iterate.u.is_narrow()) {
      const WeightsView<float> w{.u = iterate.u.narrow.data(),
                                 .width = block_.width(),
                                 .scale = static_cast<float>(1 / block_.problem.penalty.l2)};
      sums = narrow_(block_, order, w, setup(iterate, iterate.alpha.narrow), threads, undisturbed);
    } else {
      narrow_ = {};
      sums = wide_(block_, order, iterate.proximal.view(iterate.u.wide),
                   setup(iterate, iterate.alpha.wide), threads, undisturbed);
    }
    for (Index k = 0; k < block_.width(); ++k) iterate.intercept.absorb(k, sums[k]);
    from_zero_ = false;
    return sums;
  }

 private:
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
            .rule = options_.step == Step::curvature ? nullptr : &rule_,
            .stiffness = options_.sampling == Sampling::adaptive ? stiffness_.data() : nullptr,
            .damping = damping_ * relaxation(iterate),
            .from_zero = from_zero_};
  }

  const Block& block_;
  const Options& options_;
  bool over_relaxed_;  ///< Only the default steps on a convex loss are.
  bool from_zero_;     ///< The next sweep starts from zero, and can extrapolate.
  StepRule rule_;
  std::vector<float> stiffness_;
  double damping_ = 1;
  AveragedSweep<float> narrow_;
  AveragedSweep<double> wide_;
};

/// Floats put twice the lanes in a register and a cache line. Their rounding enters the gap
/// squared, so they serve until the problem proves badly scaled, unless the tolerance is extreme.
inline bool floats_suffice(const Block& block, const Options& options, double total_weight) {
  const LinearProblem& problem = block.problem;
  const auto small = [](double x) { return std::abs(x) <= tuning::float_range; };
  const auto moderate = [&](double x) { return x >= 1 / tuning::float_range && small(x); };
  const double norm = problem.x.summary().square_sum / static_cast<double>(block.rows());
  const double weight = total_weight / static_cast<double>(block.rows());
  const bool defaults =
      options.step == Step::curvature && options.sampling != Sampling::importance &&
      options.acceleration != Acceleration::on && options.tol >= tuning::float_tolerance;
  return block.width() > 1 && defaults && !problem.penalty.kinked() &&
         moderate(problem.penalty.l2) && moderate(norm) && moderate(weight) &&
         weight * norm / problem.penalty.l2 < tuning::float_stiffness &&
         block.traits().lowest_target == -infinity &&
         std::ranges::all_of(problem.targets.weights, small) &&
         std::ranges::all_of(problem.targets.class_weights, small) &&
         std::ranges::all_of(problem.targets.values, small);
}

}  // namespace dfsdca
