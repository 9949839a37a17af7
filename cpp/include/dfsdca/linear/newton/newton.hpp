// The safety net. No diagonal metric undoes strongly correlated columns, and on such tables the
// sweeps can crawl.
//
// This is the augmented Lagrangian method with semismooth Newton steps. A kink in the loss is
// rounded by replacing -l'(z) with the root of a' = -l'(z + tau (a' - a)), and the kink of the
// penalty likewise. Each round minimises that smooth problem, sets a = a' and shrinks tau.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "dfsdca/linear/newton/system.hpp"

namespace dfsdca {

/// Works on a block that is one group of lanes.
class Newton {
 public:
  /// `theta` is the weights with the intercepts as a last row, and `a` the pseudo-duals.
  Newton(const Block& block, Lines theta, const Lines& a)
      : block_(block),
        penalty_(block.problem.penalty),
        products_(block),
        system_(block, products_),
        theta_(std::move(theta)),
        a_(products_.by_row()),
        y_(a_),
        c_(a_),
        z_(products_.scores(theta_)) {
    a_.topRows(a.rows()) = a;
    for (Index i = 0; i < block.rows(); ++i)
      block.targets.load(i, block.width(), &y_(i, 0), &c_(i, 0));
    weight_ = c_.colwise().sum().maxCoeff();
    norms_ = products_.transposed(c_, true).rowwise().maxCoeff();
    norms_ = (norms_.array() > 0).select(norms_ / weight_, 1);
    if (block.traits().of_residual) {
      const double mean = c_.cwiseProduct(y_).sum() / weight_;
      const double spread = (c_.array() * (y_.array() - mean).abs()).sum() / weight_;
      if (spread > 1e-14 * std::abs(mean)) spread_ = spread;
    }
    const double largest = pull(z_).cwiseAbs().maxCoeff();
    slope_ = largest > 0 ? std::min(largest, 1e3 * a.cwiseAbs().maxCoeff() + 1) : 1;
    tau_ = tuning::first_rounding * spread_ / slope_;
    multipliers_ = penalty_.l1 * theta_.cwiseSign();
  }

  /// The work so far, in nanoseconds.
  double spent() const { return products_.spent; }

  /// Runs one round, which ends early if a step promises less than `enough` or `limit` is spent.
  void round(double enough, double limit) {
    double first = 0;
    double last = infinity;
    int steps = 0;
    while (++steps < tuning::most_newton_steps && spent() < limit) {
      const double decrement = step();
      first = std::max(first, decrement);
      const bool at_rounding =
          decrement < 1e-14 * weight_ * spread_ * slope_ && decrement > last / 4;
      if (!(decrement > std::max(1e-12 * first, enough)) || at_rounding) break;
      last = decrement;
    }
    if (steps == tuning::most_newton_steps) return;  // Unfinished, so the next round carries on.
    a_ = pull(z_);
    multipliers_ = kink_slope(theta_);
    // The easier the round was, the sharper the next one's corners.
    const double shrinking = tuning::rounding_shrinkage(steps);
    tau_ = std::max(tau_ / shrinking, tuning::least_rounding * spread_ / slope_);
  }

  /// With exact zeros where the penalty holds a weight.
  Lines theta() const {
    Lines theta = theta_;
    const Index d = block_.columns();
    if (penalty_.kinked())
      theta.topRows(d) = is_held(multipliers_).topRows(d).select(0, theta_.topRows(d));
    if (penalty_.positive) theta.topRows(d) = theta.topRows(d).cwiseMax(0);
    return theta;
  }

  Lines alpha() const { return a_.topRows(block_.rows()); }

 private:
  using Marks = Eigen::Array<bool, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

  /// a' at these scores, and zero for rows without weight.
  Lines pull(const Lines& z) const {
    Lines a = products_.by_row();
    const double tau = block_.traits().quadratic ? 0 : tau_;
    block_.problem.loss.evaluate(
        Quantity::proximal,
        {block_.rows(), block_.width(), a_.data(), z.data(), y_.data(), c_.data(), tau}, a.data());
    return (c_.array() > 0).select(a, 0);
  }

  /// The curvature of the rounded kink of each column's penalty, between its corners.
  Eigen::VectorXd kink_stiffness() const {
    Eigen::VectorXd stiffness = 10 * penalty_.l1 * norms_.cwiseSqrt() / (tau_ * slope_);
    if (penalty_.positive) stiffness += weight_ * norms_ / tau_;
    stiffness[block_.columns()] = 0;
    return stiffness;
  }

  Lines kink_slope(const Lines& theta) const {
    const Lines slope = multipliers_ + kink_stiffness().asDiagonal() * theta;
    return slope.cwiseMax(-penalty_.l1_below()).cwiseMin(penalty_.l1);
  }

  Marks is_held(const Lines& slope) const {
    return slope.array() > -penalty_.l1_below() && slope.array() < penalty_.l1;
  }

  Lines penalty_slope(const Lines& theta) const {
    Lines slope = penalty_.l2 * theta;
    if (penalty_.kinked()) slope += kink_slope(theta);
    slope.row(block_.columns()).setZero();
    return slope;
  }

  Hessian hessian(const Lines& a) const {
    Hessian found{y_.cwiseMax(0) - a, {}, {}};  // For softmax, the probabilities.
    if (block_.traits().coupled) {
      found.p = c_.cwiseSqrt().cwiseProduct(found.h);
    } else {
      const double nudge = 1e-4 * std::min({tau_ * slope_, spread_, 1.0});
      found.h = ((pull(z_.array() - nudge) - pull(z_.array() + nudge)) / (2 * nudge)).cwiseMax(0);
    }
    // Damping gives each flat piece a share of the curvature of its secant to the nearest kink.
    const double typical = slope_ / spread_;
    Lines secants = Lines::Constant(z_.rows(), z_.cols(), typical);
    if (block_.traits().lowest_target == -infinity && !block_.traits().probabilistic)
      secants = slope_ / ((z_ - y_).array().abs() + tau_ * slope_);
    found.h = c_.array() * (found.h.array() + damping_ * tuning::row_damping * secants.array());
    const Lines stiffness = kink_stiffness().replicate(1, theta_.cols());
    const double height = penalty_.l1 + (penalty_.positive ? 1 : 0) * slope_ + 1e-300;
    const Lines slack = damping_ / (1 + (stiffness.cwiseProduct(theta_) / height).array().abs());
    found.ridge = stiffness.cwiseProduct(Lines(is_held(kink_slope(theta_)).select(1, slack)));
    found.ridge.topRows(block_.columns()).array() += penalty_.l2;
    found.ridge.colwise() += 1e-18 * weight_ * typical * norms_;
    return found;
  }

  /// One Newton step. Returns the decrease that its slope promised.
  double step() {
    const Lines a = pull(z_);
    const Lines descent = products_.transposed(c_.cwiseProduct(a)) - penalty_slope(theta_);
    const Lines move = system_.solve(hessian(a), descent);
    const double decrement = descent.cwiseProduct(move).sum();
    if (!(decrement > 0) || !std::isfinite(decrement)) return 0;
    const double length = search(move, decrement);
    // Levenberg's damping keeps steps along flat directions from running into many kinks at once.
    if (length < 0.5) damping_ = std::clamp(damping_ / std::max(length, 0.01), 1e-8, 1.0);
    if (length > 0.9) damping_ = std::max(damping_ / (length > 1.5 ? 8 : 3), 1e-20);
    theta_ += length * move;
    z_ = products_.scores(theta_);
    return decrement;
  }

  /// A length at which the slope along `move` has nearly vanished. Slopes keep their digits near
  /// the optimum, where values do not.
  double search(const Lines& move, double decrement) {
    const Lines change = products_.scores(move);
    double low = 0;
    double high = infinity;
    double t = 1;
    for (int tries = 0; tries < 100 && low < 100 && high > low * 1.001; ++tries) {
      block_.interrupt.check();
      products_.spent += 10 * static_cast<double>(z_.size() + theta_.size());
      const double slope = penalty_slope(theta_ + t * move).cwiseProduct(move).sum() -
                           pull(z_ + t * change).cwiseProduct(c_).cwiseProduct(change).sum();
      if (slope >= -0.1 * decrement && slope <= 0.01 * decrement) return t;
      (slope < 0 ? low : high) = t;
      t = high == infinity ? 2 * t : (low == 0 ? high / 4 : (low + high) / 2);
    }
    return high < infinity && low > 0 ? high : low;
  }

  const Block& block_;
  Penalty penalty_;
  Products products_;
  NewtonSystem system_;
  Lines theta_;
  Lines a_, y_, c_, z_;
  Lines multipliers_;      ///< Of the penalty's kink.
  Eigen::VectorXd norms_;  ///< The mean square of each column.
  double weight_ = 0;      ///< The total of c.
  double spread_ = 1;      ///< The typical size of a score.
  double slope_ = 1;       ///< The typical size of l'.
  double tau_ = 0;
  double damping_ = 1e-2;
};

}  // namespace dfsdca
