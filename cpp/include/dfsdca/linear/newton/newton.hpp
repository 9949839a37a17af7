// Newton's method, which takes over when the sweeps are slow. That happens where columns are
// strongly correlated, which no diagonal preconditioner can undo.
//
// For a smooth problem this is Newton's method with a line search. Where the loss or the penalty
// has kinks, the steps are those of Mehrotra's predictor-corrector method (barrier.hpp).
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>

#include "dfsdca/linear/newton/barrier.hpp"
#include "dfsdca/linear/newton/system.hpp"

namespace dfsdca {

/// The state of the method on a block that has one group of lanes. The block must outlive it.
class Newton {
 public:
  /// Starts from `theta`, which holds the weights and then a line of intercepts. `objective` is F
  /// there, and `gap` is the share of it that may be left to gain.
  Newton(const Block& block, LaneMatrix theta, double objective, double gap)
      : block_(block),
        penalty_(block.problem.penalty),
        products_(block),
        system_(block, products_),
        theta_(std::move(theta)),
        a_(products_.by_row()),
        y_(a_),
        c_(a_),
        z_(products_.scores(theta_)),
        loss_barrier_(1 / block.traits().smoothness) {
    for (Index i = 0; i < block.rows(); ++i)
      block.targets.load(i, block.width(), &y_(i, 0), &c_(i, 0));
    measure_scales();
    if (block.traits().piecewise_quadratic) add_loss_terms();
    if (penalty_.has_kink()) add_penalty_terms();
    // An empty column is given the scale of the intercept, so that its ridge is not zero.
    norms_ = (norms_.array() > 0).select(norms_, total_weight_);
    const double mu = tuning::first_barrier * std::sqrt(gap) * objective / std::max(bounds(), 1.0);
    loss_barrier_.centre(y_ - z_, mu);
    penalty_barrier_.centre(theta_, mu);
  }

  /// Allows this many more nanoseconds of work, by the model of costs.hpp.
  void allow(double budget) { products_.limit = products_.spent + budget; }
  bool exhausted() const { return products_.spent > products_.limit; }

  /// Returns the part of the duality gap that is due to the barriers, after a step of this length.
  double complementarity(double length = 0) const {
    return loss_barrier_.complementarity(length) + penalty_barrier_.complementarity(length);
  }

  /// Takes one step. `objective` is F at the present point, and need only be approximate. Returns
  /// false if further steps can gain nothing.
  bool step(double objective) {
    objective_ = objective;
    system_.prepare(hessian());
    const double barriers = complementarity();
    // The predictor aims at mu = 0. Without barriers, it is the whole of Newton's direction.
    Direction direction = solve(0, 0, tuning::cg_accuracy, {});
    if (barriers > 0) {
      // The corrector aims at a mu that is the smaller, the further the predictor could go.
      const double reach = std::min(direction.reach, 1.0);
      double goal = barriers * std::pow(complementarity(reach) / barriers, 3);
      // The barriers must not fall faster than a smooth loss converges, or they would hold the
      // weights at bounds that later prove wrong.
      const double unsettled = system_.hessian().times(direction.z).cwiseProduct(direction.z).sum();
      if (loss_barrier_.empty()) goal = std::max(goal, tuning::barrier_lag * unsettled);
      const double accuracy = std::clamp(barriers / objective, 1e-8, 1.0) * tuning::cg_accuracy;
      direction = solve(std::min(goal, barriers) / bounds(), reach, accuracy, direction.theta);
    }
    if (!(direction.decrement > 0) || !std::isfinite(direction.decrement)) return false;
    double length = barriers > 0 ? std::min(tuning::to_boundary * direction.reach, 1.0) : 1;
    if (loss_barrier_.empty())
      length = line_search(direction, barriers > 0 ? length : tuning::longest_newton_step);
    advance(direction, length);
    const double last = std::exchange(decrement_, direction.decrement);
    // Progress ends when what is left is lost in the rounding of the objective.
    if (barriers > 0) return barriers > 1e-18 * objective;
    return decrement_ > 1e-14 * objective || decrement_ < last / 4;
  }

  /// Returns the weights and the intercepts, with exact zeros where the penalty's kink holds a
  /// weight. With `sparsest`, every weight that looks bound for zero is zeroed. Otherwise only
  /// those are whose zeroing costs almost nothing.
  LaneMatrix theta(bool sparsest) const {
    LaneMatrix theta = theta_;
    penalty_barrier_.snap_to_kinks(
        theta, sparsest && penalty_.l1 > 0 ? penalty_.l1 * std::sqrt(complementarity() / objective_)
                                           : infinity);
    const Index d = block_.columns();
    if (penalty_.positive) theta.topRows(d) = theta.topRows(d).cwiseMax(0);
    return theta;
  }

  /// Returns the pseudo-duals that go with theta().
  LaneMatrix alpha() const { return a_.topRows(block_.rows()); }

 private:
  struct Direction {
    LaneMatrix theta;          ///< The change of the weights and the intercepts.
    LaneMatrix z;              ///< The change of the scores.
    LaneMatrix penalty_slope;  ///< The gradient of the penalty where the step starts.
    double decrement;  ///< The squared Newton decrement: minus the slope along the direction.
    double reach;      ///< The longest step that the barriers allow.
  };

  /// Returns the number of finite bounds in both barriers.
  double bounds() const {
    return static_cast<double>(loss_barrier_.bounds() + penalty_barrier_.bounds());
  }

  /// Measures the typical sizes of the problem, so that no constant here depends on its units.
  void measure_scales() {
    total_weight_ = c_.colwise().sum().maxCoeff();
    norms_ = products_.transposed(c_, true).rowwise().maxCoeff();
    if (block_.traits().depends_on_residual) {
      const double mean = c_.cwiseProduct(y_).sum() / total_weight_;
      const double spread = (c_.array() * (y_.array() - mean).abs()).sum() / total_weight_;
      if (spread > 1e-14 * std::abs(mean)) typical_score_ = spread;
    }
    const double mean_slope =
        c_.cwiseProduct(negative_derivatives(z_).cwiseAbs()).sum() / total_weight_;
    if (mean_slope > 0) typical_slope_ = mean_slope;
  }

  /// Adds the loss of each row to the barrier. Its bounds are the ends of the feasible
  /// pseudo-duals.
  void add_loss_terms() {
    const auto bound = [&](double side) {
      return evaluate(Quantity::feasible, LaneMatrix::Constant(z_.rows(), z_.cols(), side));
    };
    const LaneMatrix low = bound(-infinity);
    const LaneMatrix high = bound(infinity);
    const double epsilon = block_.traits().insensitivity;
    for (Index i = 0; i < block_.rows(); ++i) {
      if (!(c_(i) > 0)) continue;
      if (epsilon > 0) {
        // The loss is the sum of two one-sided terms, with kinks at y - z = -epsilon and +epsilon.
        loss_barrier_.add(i, c_(i), low(i), 0, typical_slope_ / typical_score_, -epsilon);
        loss_barrier_.add(i, c_(i), 0, high(i), typical_slope_ / typical_score_, epsilon);
      } else {
        loss_barrier_.add(i, c_(i), low(i), high(i), typical_slope_ / typical_score_);
      }
    }
  }

  /// Adds the penalty of each weight to the barrier. The weights of empty columns are set to zero
  /// instead.
  void add_penalty_terms() {
    for (Index j = 0; j < block_.columns(); ++j) {
      if (norms_[j] == 0) theta_.row(j).setZero();
      for (Index k = 0; k < block_.targets.range().size() && norms_[j] > 0; ++k) {
        penalty_barrier_.add(j * block_.width() + k, 1, -penalty_.l1_below(), penalty_.l1,
                             norms_[j] * typical_slope_ / typical_score_);
      }
    }
  }

  /// Evaluates a function of the loss on every row, and gives zero for rows without weight. `x`
  /// holds the scores or the pseudo-duals, whichever that function reads.
  LaneMatrix evaluate(Quantity quantity, const LaneMatrix& x) const {
    LaneMatrix found = products_.by_row();
    block_.problem.loss.evaluate(
        quantity, {block_.rows(), block_.width(), x.data(), x.data(), y_.data(), c_.data()},
        found.data());
    return (c_.array() > 0).select(found, 0);
  }

  /// Returns -l' at these scores, and zero for rows without weight.
  LaneMatrix negative_derivatives(const LaneMatrix& z) const {
    return -evaluate(Quantity::derivative, z);
  }

  /// Returns the Hessian at the present point, with the curvature of the barriers and the damping.
  Hessian hessian() const {
    Hessian found{products_.by_row(), {}, LaneMatrix::Zero(theta_.rows(), theta_.cols())};
    // This is a typical l''. Where the model separates or interpolates the rows, it falls with the
    // objective.
    const double typical = std::clamp(objective_ / (total_weight_ * typical_score_),
                                      1e-30 * typical_slope_, typical_slope_) /
                           typical_score_;
    if (loss_barrier_.empty()) {
      if (block_.traits().coupled) {
        found.h = y_.cwiseMax(0) - negative_derivatives(z_);  // The probabilities.
        found.p = c_.cwiseSqrt().cwiseProduct(found.h);
      } else {
        // A loss need not provide its exact l'', so that is found by a central difference.
        const double difference_step = 1e-4 * std::min(typical_score_, 1.0);
        found.h = ((negative_derivatives(z_.array() - difference_step) -
                    negative_derivatives(z_.array() + difference_step)) /
                   (2 * difference_step))
                      .cwiseMax(0);
      }
      // The damping gives flat parts of the loss some curvature. It is a share of the typical
      // curvature or, if the loss is not convex, of the secant slope toward the target.
      LaneMatrix secants = LaneMatrix::Constant(z_.rows(), z_.cols(), typical);
      if (!block_.traits().convex)
        secants = typical_slope_ / ((z_ - y_).array().abs() + typical_score_);
      found.h = c_.array() * (found.h.array() + damping_ * secants.array());
    }
    loss_barrier_.add_curvatures(found.h);
    penalty_barrier_.add_curvatures(found.ridge);
    found.ridge.topRows(block_.columns()).array() += penalty_.l2;
    // A tiny ridge keeps the system positive definite where nothing else does.
    found.ridge.colwise() += 1e-18 * typical * norms_;
    return found;
  }

  /// Returns Newton's direction toward the barrier parameter `mu`. `corrected` is as in
  /// Barrier::aim_at, and `accuracy` and `guess` are as in NewtonSystem::solve.
  Direction solve(double mu, double corrected, double accuracy, const LaneMatrix& guess) {
    LaneMatrix row_factors = loss_barrier_.empty()
                                 ? LaneMatrix(c_.cwiseProduct(negative_derivatives(z_)))
                                 : products_.by_row();
    loss_barrier_.aim_at(y_ - z_, mu, corrected, row_factors);
    LaneMatrix slope = penalty_.l2 * theta_;
    slope.row(block_.columns()).setZero();
    penalty_barrier_.aim_at(theta_, mu, corrected, slope);
    const LaneMatrix descent = products_.transposed(row_factors) - slope;
    LaneMatrix move = system_.solve(descent, accuracy, guess);
    LaneMatrix z = products_.scores(move);
    products_.spent += nanoseconds_per_bound * bounds();
    const double decrement = descent.cwiseProduct(move).sum();
    const double reach =
        std::min(loss_barrier_.complete_direction(-z), penalty_barrier_.complete_direction(move));
    return {std::move(move), std::move(z), std::move(slope), decrement, reach};
  }

  /// Takes a step of this length, and updates the scores and the pseudo-duals.
  void advance(const Direction& along, double length) {
    loss_barrier_.advance(length);
    penalty_barrier_.advance(length);
    // With a smooth loss and a kinked penalty, the pseudo-duals are those that a full step
    // predicts. Unlike -l', they balance the penalty exactly. Without that, a column of huge
    // numbers would spoil the lower bound.
    LaneMatrix weighted = products_.by_row();
    if (loss_barrier_.empty())
      weighted = c_.cwiseProduct(negative_derivatives(z_)) - system_.hessian().times(along.z);
    loss_barrier_.add_slopes(weighted);
    a_ = (c_.array() > 0).select(weighted.cwiseQuotient(c_), 0);
    theta_ += length * along.theta;
    z_ = products_.scores(theta_);
    if (loss_barrier_.empty() && !penalty_.has_kink()) a_ = negative_derivatives(z_);
  }

  /// The line search. Returns a length of at most `most` at which the slope along the direction has
  /// nearly vanished, and adapts the damping to that length. It compares slopes because they stay
  /// accurate near the optimum, where differences of values do not.
  double line_search(const Direction& along, double most) {
    const double slope_at_start = along.penalty_slope.cwiseProduct(along.theta).sum();
    const double curvature = system_.hessian().ridge.cwiseProduct(along.theta.cwiseAbs2()).sum();
    double low = 0;
    double high = infinity;
    double t = std::min(most, 1.0);
    for (int tries = 0; tries < tuning::most_line_search_tries && low < most && high > low * 1.001;
         ++tries) {
      block_.interrupt.check();
      products_.spent += nanoseconds_per_derivative * static_cast<double>(z_.size());
      const double slope =
          slope_at_start + t * curvature -
          negative_derivatives(z_ + t * along.z).cwiseProduct(c_).cwiseProduct(along.z).sum();
      if (slope >= -tuning::line_search_undershoot * along.decrement &&
          slope <= tuning::line_search_overshoot * along.decrement) {
        low = t;
        break;
      }
      if (slope < 0) {
        low = t;
      } else {
        high = t;
      }
      // Grow or shrink the length until the minimum is bracketed, and then bisect.
      if (high == infinity) {
        t = std::min(2 * t, most);
      } else if (low == 0) {
        t = high / 4;
      } else {
        t = (low + high) / 2;
      }
    }
    // Levenberg's damping keeps a step along a flat direction from running far into a curved part.
    // It rises after a step that had to be cut short, and falls after a full one.
    const double share = low / std::min(most, 1.0);
    if (share < 0.5)
      damping_ = std::clamp(damping_ / std::max(share, 0.01), tuning::least_raised_damping,
                            tuning::most_damping);
    if (share > 0.9) damping_ = std::max(damping_ / (share > 1.5 ? 8 : 3), tuning::least_damping);
    return low;
  }

  const Block& block_;
  Penalty penalty_;
  MatrixProducts products_;
  NewtonSystem system_;
  LaneMatrix theta_;          ///< The weights, and then a line of intercepts.
  LaneMatrix a_;              ///< The pseudo-duals.
  LaneMatrix y_;              ///< The targets.
  LaneMatrix c_;              ///< The sample weights.
  LaneMatrix z_;              ///< The scores at theta_.
  Barrier loss_barrier_;      ///< It is empty unless the loss is piecewise quadratic.
  Barrier penalty_barrier_;   ///< It is empty unless the penalty has a kink.
  Eigen::VectorXd norms_;     ///< The weighted sum of squares of each column.
  double total_weight_ = 0;   ///< The sum of the sample weights.
  double typical_score_ = 1;  ///< The typical size of a score.
  double typical_slope_ = 1;  ///< The typical size of l'.
  double damping_ = tuning::first_damping;
  double decrement_ = infinity;  ///< The decrement of the last step.
  double objective_ = 0;         ///< The objective that step() was last given.
};

}  // namespace dfsdca
