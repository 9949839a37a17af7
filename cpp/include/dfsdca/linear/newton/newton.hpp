// The safety net. No diagonal metric undoes strongly correlated columns, and on such tables the
// sweeps can crawl.
//
// This is Newton's method with a line search. Where the loss or the penalty has kinks, its steps
// are those of Mehrotra's predictor-corrector method (barrier.hpp).
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "dfsdca/linear/newton/barrier.hpp"
#include "dfsdca/linear/newton/system.hpp"

namespace dfsdca {

/// Works on a block that is one group of lanes.
class Newton {
 public:
  /// `theta` is the weights with the intercepts as a last row. Its objective is `objective`, of
  /// which the share `gap` may be left to gain.
  Newton(const Block& block, Lines theta, double objective, double gap)
      : block_(block),
        penalty_(block.problem.penalty),
        products_(block),
        system_(block, products_),
        theta_(std::move(theta)),
        a_(products_.by_row()),
        y_(a_),
        c_(a_),
        z_(products_.scores(theta_)),
        rows_(1 / block.traits().smoothness) {
    for (Index i = 0; i < block.rows(); ++i)
      block.targets.load(i, block.width(), &y_(i, 0), &c_(i, 0));
    measure_scales();
    if (block.traits().piecewise_quadratic) add_rows();
    if (penalty_.kinked()) add_columns();
    norms_ = (norms_.array() > 0).select(norms_, weight_);
    const double mu = tuning::first_barrier * std::sqrt(gap) * objective / std::max(bounds(), 1.0);
    rows_.centre(y_ - z_, mu);
    columns_.centre(theta_, mu);
  }

  /// Allows this many more nanoseconds of work.
  void allow(double budget) { products_.limit = products_.spent + budget; }
  bool exhausted() const { return products_.spent > products_.limit; }

  /// The part of the duality gap that is due to the barriers.
  double complementarity(double length = 0) const {
    return rows_.complementarity(length) + columns_.complementarity(length);
  }

  /// Takes a step from a point of about this `objective`. False if no more can be gained.
  bool step(double objective) {
    objective_ = objective;
    system_.prepare(hessian());
    const double barriers = complementarity();
    Direction direction = solve(0, 0, tuning::cg_accuracy, {});
    if (barriers > 0) {
      const double reach = std::min(direction.reach, 1.0);
      double goal = barriers * std::pow(complementarity(reach) / barriers, 3);
      // The barriers must not fall faster than a curved loss settles, or they would trap it.
      const double unsettled = system_.hessian().times(direction.z).cwiseProduct(direction.z).sum();
      if (rows_.empty()) goal = std::max(goal, tuning::barrier_lag * unsettled);
      const double accuracy = std::clamp(barriers / objective, 1e-8, 1.0) * tuning::cg_accuracy;
      direction = solve(std::min(goal, barriers) / bounds(), reach, accuracy, direction.theta);
    }
    if (!(direction.decrement > 0) || !std::isfinite(direction.decrement)) return false;
    double length = barriers > 0 ? std::min(tuning::to_boundary * direction.reach, 1.0) : 1;
    if (rows_.empty()) length = search(direction, barriers > 0 ? length : 100);
    advance(direction, length);
    const double last = std::exchange(decrement_, direction.decrement);
    if (barriers > 0) return barriers > 1e-18 * objective;
    return decrement_ > 1e-14 * objective || decrement_ < last / 4;
  }

  /// With exact zeros where the penalty holds a weight: all of them if `sparsest`, and otherwise
  /// only those that cost next to nothing yet.
  Lines theta(bool sparsest) const {
    Lines theta = theta_;
    columns_.snap(theta, sparsest && penalty_.l1 > 0
                             ? penalty_.l1 * std::sqrt(complementarity() / objective_)
                             : infinity);
    const Index d = block_.columns();
    if (penalty_.positive) theta.topRows(d) = theta.topRows(d).cwiseMax(0);
    return theta;
  }

  Lines alpha() const { return a_.topRows(block_.rows()); }

 private:
  struct Direction {
    Lines theta;
    Lines z;
    Lines penalty_slope;  ///< At its start.
    double decrement;     ///< The decrease that its slope promises.
    double reach;         ///< The longest step that the barriers allow.
  };

  double bounds() const { return static_cast<double>(rows_.bounds() + columns_.bounds()); }

  void measure_scales() {
    weight_ = c_.colwise().sum().maxCoeff();
    norms_ = products_.transposed(c_, true).rowwise().maxCoeff();
    if (block_.traits().depends_on_residual) {
      const double mean = c_.cwiseProduct(y_).sum() / weight_;
      const double spread = (c_.array() * (y_.array() - mean).abs()).sum() / weight_;
      if (spread > 1e-14 * std::abs(mean)) spread_ = spread;
    }
    const double mean_slope = c_.cwiseProduct(pull(z_).cwiseAbs()).sum() / weight_;
    if (mean_slope > 0) slope_ = mean_slope;
  }

  void add_rows() {
    const auto bound = [&](double side) {
      return evaluate(Quantity::feasible, Lines::Constant(z_.rows(), z_.cols(), side));
    };
    const Lines low = bound(-infinity);
    const Lines high = bound(infinity);
    const double epsilon = block_.traits().insensitivity;
    for (Index i = 0; i < block_.rows(); ++i) {
      if (!(c_(i) > 0)) continue;
      if (epsilon > 0) {
        // The loss is the sum of two one-sided terms, with kinks at y - z = -epsilon and +epsilon.
        rows_.add(i, c_(i), low(i), 0, slope_ / spread_, -epsilon);
        rows_.add(i, c_(i), 0, high(i), slope_ / spread_, epsilon);
      } else {
        rows_.add(i, c_(i), low(i), high(i), slope_ / spread_);
      }
    }
  }

  void add_columns() {
    for (Index j = 0; j < block_.columns(); ++j) {
      if (norms_[j] == 0) theta_.row(j).setZero();
      for (Index k = 0; k < block_.targets.range().size() && norms_[j] > 0; ++k) {
        columns_.add(j * block_.width() + k, 1, -penalty_.l1_below(), penalty_.l1,
                     norms_[j] * slope_ / spread_);
      }
    }
  }

  /// A function of the loss, whose argument is `x`, be that scores or pseudo-duals.
  Lines evaluate(Quantity quantity, const Lines& x) const {
    Lines found = products_.by_row();
    block_.problem.loss.evaluate(
        quantity, {block_.rows(), block_.width(), x.data(), x.data(), y_.data(), c_.data()},
        found.data());
    return (c_.array() > 0).select(found, 0);
  }

  /// -l' at these scores, and zero for rows without weight.
  Lines pull(const Lines& z) const { return -evaluate(Quantity::derivative, z); }

  Hessian hessian() const {
    Hessian found{products_.by_row(), {}, Lines::Zero(theta_.rows(), theta_.cols())};
    // Where the model separates or interpolates the rows, curvatures fall with the objective.
    const double typical =
        std::clamp(objective_ / (weight_ * spread_), 1e-30 * slope_, slope_) / spread_;
    if (rows_.empty()) {
      if (block_.traits().coupled) {
        found.h = y_.cwiseMax(0) - pull(z_);  // The probabilities.
        found.p = c_.cwiseSqrt().cwiseProduct(found.h);
      } else {
        const double nudge = 1e-4 * std::min(spread_, 1.0);
        found.h = ((pull(z_.array() - nudge) - pull(z_.array() + nudge)) / (2 * nudge)).cwiseMax(0);
      }
      // Damping gives each flat piece a share of the curvature of its secant to the target.
      Lines secants = Lines::Constant(z_.rows(), z_.cols(), typical);
      if (!block_.traits().convex) secants = slope_ / ((z_ - y_).array().abs() + spread_);
      found.h = c_.array() * (found.h.array() + damping_ * secants.array());
    }
    rows_.add_curvatures(found.h);
    columns_.add_curvatures(found.ridge);
    found.ridge.topRows(block_.columns()).array() += penalty_.l2;
    found.ridge.colwise() += 1e-18 * typical * norms_;
    return found;
  }

  /// Newton's direction toward `mu`, from any `guess`. `corrected` is as in Barrier::aim.
  Direction solve(double mu, double corrected, double accuracy, const Lines& guess) {
    Lines pulls = rows_.empty() ? Lines(c_.cwiseProduct(pull(z_))) : products_.by_row();
    rows_.aim(y_ - z_, mu, corrected, pulls);
    Lines slope = penalty_.l2 * theta_;
    slope.row(block_.columns()).setZero();
    columns_.aim(theta_, mu, corrected, slope);
    const Lines descent = products_.transposed(pulls) - slope;
    Lines move = system_.solve(descent, accuracy, guess);
    Lines z = products_.scores(move);
    products_.spent += 30 * bounds();
    const double decrement = descent.cwiseProduct(move).sum();
    const double reach = std::min(rows_.direct(-z), columns_.direct(move));
    return {std::move(move), std::move(z), std::move(slope), decrement, reach};
  }

  void advance(const Direction& along, double length) {
    rows_.advance(length);
    columns_.advance(length);
    // A curved loss takes the pseudo-duals that the whole step predicts. Unlike -l', they balance
    // the penalty exactly, without which a column of huge numbers would spoil the lower bound.
    Lines weighted = products_.by_row();
    if (rows_.empty()) weighted = c_.cwiseProduct(pull(z_)) - system_.hessian().times(along.z);
    rows_.add_slopes(weighted);
    a_ = (c_.array() > 0).select(weighted.cwiseQuotient(c_), 0);
    theta_ += length * along.theta;
    z_ = products_.scores(theta_);
    if (rows_.empty() && !penalty_.kinked()) a_ = pull(z_);
  }

  /// A length up to `most` at which the slope along the direction has nearly vanished. Slopes keep
  /// their digits near the optimum, where values do not.
  double search(const Direction& along, double most) {
    const double slope_at_start = along.penalty_slope.cwiseProduct(along.theta).sum();
    const double curvature = system_.hessian().ridge.cwiseProduct(along.theta.cwiseAbs2()).sum();
    double low = 0;
    double high = infinity;
    double t = std::min(most, 1.0);
    for (int tries = 0; tries < 100 && low < most && high > low * 1.001; ++tries) {
      block_.interrupt.check();
      products_.spent += 10 * static_cast<double>(z_.size());
      const double slope = slope_at_start + t * curvature -
                           pull(z_ + t * along.z).cwiseProduct(c_).cwiseProduct(along.z).sum();
      if (slope >= -0.1 * along.decrement && slope <= 0.01 * along.decrement) {
        low = t;
        break;
      }
      (slope < 0 ? low : high) = t;
      t = high == infinity ? std::min(2 * t, most) : (low == 0 ? high / 4 : (low + high) / 2);
    }
    // Levenberg's damping keeps steps along flat directions from running far into curved parts.
    const double share = low / std::min(most, 1.0);
    if (share < 0.5) damping_ = std::clamp(damping_ / std::max(share, 0.01), 1e-10, 1e-2);
    if (share > 0.9) damping_ = std::max(damping_ / (share > 1.5 ? 8 : 3), 1e-22);
    return low;
  }

  const Block& block_;
  Penalty penalty_;
  Products products_;
  NewtonSystem system_;
  Lines theta_;
  Lines a_, y_, c_, z_;
  Barrier rows_;  ///< Empty unless the loss is piecewise quadratic.
  Barrier columns_;
  Eigen::VectorXd norms_;  ///< The weighted sum of squares of each column.
  double weight_ = 0;      ///< The total of c.
  double spread_ = 1;      ///< The typical size of a score.
  double slope_ = 1;       ///< The typical size of l'.
  double damping_ = tuning::first_damping;
  double decrement_ = infinity;
  double objective_ = 0;
};

}  // namespace dfsdca
