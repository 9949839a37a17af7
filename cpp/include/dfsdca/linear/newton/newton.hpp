// The last resort for a model with few weights. No diagonal metric undoes strongly correlated
// columns, and on such tables the sweeps can crawl; but with few weights the Hessian can be
// factored.
//
// This is the augmented Lagrangian method with semismooth Newton steps. A kink in the loss is
// rounded by replacing -l'(z) with the root of a' = -l'(z + tau (a' - a)), and the kink of the L1
// penalty likewise. Each round minimises that smooth problem, sets a = a' and shrinks tau.
#pragma once

#include <Eigen/Cholesky>
#include <Eigen/Core>
#include <algorithm>
#include <cmath>

#include "dfsdca/linear/block.hpp"

namespace dfsdca {

/// Works on a block that is one group of lanes.
class Newton {
 public:
  using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

  /// `theta` is the weights with the intercepts as a last row, and `a` the pseudo-duals.
  Newton(const Block& block, Matrix theta, const Matrix& a)
      : block_(block),
        penalty_(block.problem.penalty),
        classes_(block.targets.range().size()),
        theta_(std::move(theta)),
        a_(padded()),
        y_(padded()),
        c_(padded()),
        norms_(Eigen::VectorXd::Zero(theta_.rows())) {
    a_.topRows(a.rows()) = a;
    for (Index i = 0; i < block.rows(); ++i)
      block.targets.load(i, block.width(), &y_(i, 0), &c_(i, 0));
    const Eigen::VectorXd weights = c_.rowwise().maxCoeff();
    for_rows([&](Index i, const Eigen::RowVectorXd& x) {
      norms_ += weights[i] * x.cwiseAbs2().transpose();
    });
    weight_ = weights.sum();
    norms_ = (norms_.array() > 0).select(norms_ / weight_, 1);
    z_ = scores(theta_);
    const auto z = z_.topLeftCorner(block.rows(), classes_).array();
    const double spread = std::sqrt((z - z.mean()).square().mean());
    spread_ = block.traits().task == Task::regression && spread > 0 ? spread : 1;
    const double largest = pull(z_).cwiseAbs().maxCoeff();
    slope_ = largest > 0 ? std::min(largest, 1e3 * a.cwiseAbs().maxCoeff() + 1) : 1;
    tau_ = 3 * spread_ / slope_;
    sign_ = penalty_.l1 * theta_.cwiseSign();
  }

  /// About how many multiplications one step takes.
  static double cost(Index rows, Index columns, Index classes) {
    const auto size = static_cast<double>((columns + 1) * classes);
    return (static_cast<double>(rows) + size / 3) * (size * size / 2 + 2000);
  }

  /// Runs one round and returns its number of steps.
  Index round() {
    double first = 0;
    double last = infinity;
    Index steps = 0;
    while (++steps < 40) {
      const double decrement = step();
      first = std::max(first, decrement);
      const bool at_rounding =
          decrement < 1e-14 * weight_ * spread_ * slope_ && decrement > last / 4;
      if (!(decrement > 1e-12 * first) || at_rounding) break;
      last = decrement;
    }
    if (steps == 40) return steps;  // Unfinished, so the next round carries on.
    a_ = pull(z_);
    sign_ = l1_slope(theta_);
    tau_ = std::max(tau_ / (steps < 10 ? 5 : steps < 25 ? 2.5 : 1.2), 1e-7 * spread_ / slope_);
    return steps;
  }

  /// With exact zeros where the L1 penalty holds a weight.
  Matrix theta() const {
    Matrix theta = theta_;
    const Index d = block_.columns();
    if (penalty_.l1 > 0)
      theta.topRows(d) =
          (sign_.topRows(d).array().abs() < penalty_.l1).select(0, theta_.topRows(d));
    return theta;
  }

  Matrix alpha() const { return a_.topRows(block_.rows()); }

 private:
  /// A row of lanes for each row of X, and room for the loss to round up to whole Packs.
  Matrix padded() const { return Matrix::Zero(block_.rows() + 16, block_.width()); }

  /// Calls body(i, x) for each row of X, with the intercept's constant appended.
  template <class Body>
  void for_rows(const Body& body) const {
    Eigen::RowVectorXd x(theta_.rows());
    for (Index i = 0; i < block_.rows(); ++i) {
      if (i % 256 == 0) block_.interrupt.check();
      x.setZero();
      block_.problem.x.expand(i, x.data());
      x[block_.columns()] = block_.problem.intercept ? 1 : 0;
      body(i, x);
    }
  }

  Matrix scores(const Matrix& theta) const {
    Matrix z = padded();
    block_.problem.x.predict({0, block_.rows()}, theta.data(), theta.cols(), z.data());
    z.topRows(block_.rows()).rowwise() += theta.row(block_.columns());
    return z;
  }

  /// a' at these scores, and zero for rows without weight.
  Matrix pull(const Matrix& z) const {
    Matrix a = padded();
    block_.problem.loss.evaluate(
        Quantity::proximal,
        {block_.rows(), block_.width(), a_.data(), z.data(), y_.data(), c_.data(), tau_}, a.data());
    return (c_.array() > 0).select(a, 0);
  }

  /// The curvature of the rounded L1 penalty at feature j, between its corners.
  double l1_stiffness(Index j) const {
    return j < block_.columns() ? 10 * penalty_.l1 * std::sqrt(norms_[j]) / (tau_ * slope_) : 0;
  }

  Matrix l1_slope(const Matrix& theta) const {
    Matrix slope = sign_;
    for (Index j = 0; j < theta.rows(); ++j) slope.row(j) += l1_stiffness(j) * theta.row(j);
    return slope.cwiseMax(-penalty_.l1).cwiseMin(penalty_.l1);
  }

  Matrix penalty_slope(const Matrix& theta) const {
    Matrix slope = penalty_.l2 * theta + l1_slope(theta);
    slope.row(block_.columns()).setZero();
    return slope;
  }

  /// The lower triangle of the data's Hessian, with the weights ordered class by class.
  Eigen::MatrixXd hessian(const Matrix& a) const {
    const Index size = theta_.rows();
    const bool coupled = block_.traits().coupled;
    Matrix h = y_.cwiseMax(0) - a;  // For softmax, the probabilities.
    if (!coupled) {
      const double nudge = 1e-4 * std::min({tau_ * slope_, spread_, 1.0});
      h = ((pull(z_.array() - nudge) - pull(z_.array() + nudge)) / (2 * nudge)).cwiseMax(0);
    }
    Eigen::MatrixXd sum = Eigen::MatrixXd::Zero(size * classes_, size * classes_);
    Eigen::MatrixXd batch(size, 128);
    Eigen::MatrixXd scaled(size, 128);
    std::vector<Index> rows;
    const auto flush = [&] {
      for (Index k = 0; k < classes_; ++k) {
        for (Index l = 0; l <= k; ++l) {
          for (Index r = 0; r < std::ssize(rows); ++r) {
            const Index i = rows[r];
            const double own = k == l ? h(i, k) + damping_ * slope_ / spread_ : 0;
            scaled.col(r) = c_(i, k) * (coupled ? own - h(i, k) * h(i, l) : own) * batch.col(r);
          }
          const Index count = std::ssize(rows);
          sum.block(k * size, l * size, size, size).noalias() +=
              scaled.leftCols(count) * batch.leftCols(count).transpose();
        }
      }
      rows.clear();
    };
    for_rows([&](Index i, const Eigen::RowVectorXd& x) {
      batch.col(std::ssize(rows)) = x;
      rows.push_back(i);
      if (std::ssize(rows) == batch.cols()) flush();
    });
    if (!rows.empty()) flush();
    return sum;
  }

  /// One Newton step. Returns the decrease that its slope promised.
  double step() {
    const Index size = theta_.rows();
    const Matrix a = pull(z_);
    Matrix gradient = penalty_slope(theta_);
    const Matrix weighted = c_.cwiseProduct(a);
    for_rows([&](Index i, const Eigen::RowVectorXd& x) {
      gradient.noalias() -= x.transpose() * weighted.row(i);
    });

    Eigen::MatrixXd system = hessian(a);
    Eigen::VectorXd direction(system.rows());
    const Matrix l1 = l1_slope(theta_);
    for (Index at = 0; at < system.rows(); ++at) {
      const Index j = at % size;
      const Index k = at / size;
      double& diagonal = system(at, at);
      if (j < block_.columns())
        diagonal += penalty_.l2 +
                    (std::abs(l1(j, k)) < penalty_.l1 ? 1 : damping_ * tau_ * slope_ / spread_) *
                        l1_stiffness(j);
      diagonal += 1e-13 * diagonal + 1e-20 * norms_[j] * weight_ * slope_ / spread_;
      direction[at] = -gradient(j, k);
    }
    const Eigen::VectorXd scale = system.diagonal().cwiseSqrt().cwiseInverse();
    system = scale.asDiagonal() * system * scale.asDiagonal();
    Eigen::LLT<Eigen::MatrixXd> factors(system);
    for (int power = -11; factors.info() != Eigen::Success && power < 0; power += 2) {
      system.diagonal().array() += std::pow(10.0, power);
      factors.compute(system);
    }
    direction = scale.cwiseProduct(factors.solve(scale.cwiseProduct(direction)));

    Matrix move = Matrix::Zero(size, block_.width());
    for (Index at = 0; at < system.rows(); ++at) move(at % size, at / size) = direction[at];
    const double decrement = -gradient.cwiseProduct(move).sum();
    if (!(decrement > 0) || !std::isfinite(decrement)) return 0;
    const double length = search(move, decrement);
    // Levenberg's damping keeps steps along flat directions from running into many kinks at once.
    if (length < 0.3) damping_ = std::max(10 * damping_, 1e-12);
    if (length > 0.9) damping_ = std::max(damping_ / 10, 1e-20);
    theta_ += length * move;
    z_ = scores(theta_);
    return decrement;
  }

  /// A length at which the slope along `move` has nearly vanished. Slopes keep their digits near
  /// the optimum, where values do not.
  double search(const Matrix& move, double decrement) const {
    const Matrix change = scores(move);
    double low = 0;
    double high = infinity;
    double t = 1;
    for (int tries = 0; tries < 100 && low < 100 && high > low * 1.001; ++tries) {
      block_.interrupt.check();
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
  Index classes_;
  Matrix theta_;
  Matrix a_, y_, c_, z_;
  Matrix sign_;            ///< The L1 penalty's multipliers.
  Eigen::VectorXd norms_;  ///< The mean square of each column.
  double weight_ = 0;      ///< The total of c.
  double spread_ = 1;      ///< The typical size of a score.
  double slope_ = 1;       ///< The typical size of l'.
  double tau_ = 0;
  double damping_ = 1e-6;
};

}  // namespace dfsdca
