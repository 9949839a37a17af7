// The step rule and the sampling weights of a block, and the sweeps that use them.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "dfsdca/linear/iterate.hpp"
#include "dfsdca/linear/sweeper.hpp"
#include "dfsdca/solver/options.hpp"

namespace dfsdca {

class Stepping {
 public:
  Stepping(const Block& block, const Options& options, bool cold)
      : block_(block),
        options_(options),
        bold_(options.sampling == Sampling::adaptive && block.traits().convex),
        opening_(bold_ && cold && std::isfinite(block.traits().smoothness)) {
    if (options.sampling == Sampling::adaptive || options.sampling == Sampling::importance) {
      stiffness_.resize(block.rows());
    }
  }

  std::span<const float> stiffness() const { return stiffness_; }

  /// Whether steps go by the loss's smoothness constant rather than its present curvature.
  bool by_smoothness() const {
    return options_.step != Step::curvature && std::isfinite(block_.traits().smoothness);
  }

  void shorten_steps() { caution_ *= 2; }

  /// The paper's rules and importance sampling need every row's stiffness in the present metric.
  void size_steps(Iterate& iterate, double total_weight) {
    if (!options_.paper_step() && options_.sampling != Sampling::importance) return;
    const double smoothness =
        std::isfinite(block_.traits().smoothness) ? block_.traits().smoothness : 1;
    std::vector<double> stiffness(block_.rows(), 0);
    block_.scan(
        {.w = iterate.anchors.view(iterate.u.wide)}, [&](Batch& batch, Table<double>& /*totals*/) {
          for (Index at = 0; at < batch.size(); ++at) {
            const double reach = batch.q()[at] + iterate.intercept.reach()[at % block_.width()];
            double& row = stiffness[batch.rows.first + at / block_.width()];
            row = std::max(row, batch.c()[at] * reach * smoothness);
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

  /// Steps the rows in `order`, and returns each lane's tally.
  std::vector<Tally> sweep(Iterate& iterate, Order order) {
    const bool distinct =
        options_.sampling == Sampling::shuffle || options_.sampling == Sampling::adaptive;
    const Index threads = distinct && !options_.paper_step() ? block_.threads() : 1;
    // Without anchors, only sweeps change the weights.
    const bool undisturbed = !iterate.anchors.active();
    std::vector<Tally> tallies;
    if (iterate.u.is_narrow()) {
      const WeightsView<float> w{.u = iterate.u.narrow.data(),
                                 .width = block_.width(),
                                 .scale = static_cast<float>(1 / block_.problem.penalty.l2)};
      tallies =
          narrow_(block_, order, w, setup(iterate, iterate.alpha.narrow), threads, undisturbed);
    } else {
      narrow_ = {};
      tallies = wide_(block_, order, iterate.anchors.view(iterate.u.wide),
                      setup(iterate, iterate.alpha.wide), threads, undisturbed);
    }
    for (Index k = 0; k < block_.width(); ++k) iterate.intercept.absorb(k, tallies[k]);
    opening_ = false;
    return tallies;
  }

 private:
  /// The defaults over-relax, as coordinate ascent on a concave dual may by up to a factor of 2.
  /// The outer loop's momentum amplifies the overshoot of stiff rows, so with anchors they do less.
  double relaxation(const Iterate& iterate) const {
    if (!bold_ || opening_) return 1;
    return iterate.anchors.active() ? 0.85 : 0.7;
  }

  template <class Real>
  StepSetup<Real> setup(const Iterate& iterate, Table<Real>& alpha) {
    return {.targets = &block_.targets,
            .alpha = &alpha,
            .intercept = iterate.intercept.values(),
            .intercept_reach = iterate.intercept.reach(),
            .rule = options_.step == Step::curvature ? nullptr : &rule_,
            .stiffness = options_.sampling == Sampling::adaptive ? stiffness_.data() : nullptr,
            .caution = caution_ * relaxation(iterate),
            .opening = opening_};
  }

  const Block& block_;
  const Options& options_;
  bool bold_;     ///< The defaults on a convex loss, which take liberties with the length of steps.
  bool opening_;  ///< The next sweep starts from zero, and can anticipate.
  StepRule rule_;
  std::vector<float> stiffness_;
  double caution_ = 1;
  Sweeper<float> narrow_;
  Sweeper<double> wide_;
};

/// Floats put twice the lanes in a register and a cache line. Their rounding enters the gap
/// squared, so they serve until the problem proves badly scaled, unless the tolerance is extreme.
inline bool floats_suffice(const Block& block, const Options& options, double total_weight) {
  const LinearProblem& problem = block.problem;
  const auto small = [](double x) { return std::abs(x) <= 1e6; };
  const auto moderate = [&](double x) { return x >= 1e-6 && small(x); };
  const double norm = problem.x.summary().square_sum / static_cast<double>(block.rows());
  const double weight = total_weight / static_cast<double>(block.rows());
  const bool defaults = options.step == Step::curvature &&
                        options.sampling != Sampling::importance &&
                        options.acceleration != Acceleration::on && options.tol >= 1e-8;
  return block.width() > 1 && defaults && problem.penalty.l1 == 0 && moderate(problem.penalty.l2) &&
         moderate(norm) && moderate(weight) && weight * norm / problem.penalty.l2 < 1e5 &&
         block.traits().lowest_target == -infinity &&
         std::ranges::all_of(problem.targets.weights, small) &&
         std::ranges::all_of(problem.targets.values, small);
}

}  // namespace dfsdca
