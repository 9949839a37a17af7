// A dense model of the Hessian, for a moderate number of variables.
//
// After a step s that changed the mean gradient by y, the BFGS update is
//
//   B <- S + R,   where S = y y' / (y . s)   and   R = B - B s s' B / (s . B s).
//
// It learns one direction at each step. But a finite sum shows the change y_i of every term's
// gradient. If each term is a function of one linear score, its Hessian has rank one, and then
//
//   S = mean_i y_i y_i' / (y_i . s)
//
// is the whole Hessian, averaged along the step. The update becomes B <- S + memory * R, and the
// method converges like Newton's for one pass a step. The factor `memory` is the one that would
// have predicted the last step's curvature best. It falls where S alone predicts well, and stays
// high where it does not, as when few rows lie in the curved part of Huber's loss.
#pragma once

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "dfsdca/sum/quasi_newton/hessian_model.hpp"
#include "dfsdca/sum/tuning.hpp"
#include "dfsdca/support/threads.hpp"

namespace dfsdca {

class DenseHessian final : public HessianModel {
 public:
  /// Starts from B = mean_i g_i g_i' / (2 size), for the terms' gradients g_i. That is about the
  /// Hessian of least squares whose objective is `size`, and it is indifferent to the units of the
  /// variables. The interrupt must outlive the model.
  DenseHessian(const Eigen::Ref<const Eigen::MatrixXd>& gradients, double size, Vector ridge,
               Interrupt& interrupt)
      : ridge_(std::move(ridge)),
        terms_(static_cast<double>(gradients.cols())),
        interrupt_(interrupt),
        learned_(Eigen::MatrixXd::Zero(ridge_.size(), ridge_.size())) {
    retained_ = mean_outer_product(gradients.cols(), [&](Index i, VectorOut column) {
      column = gradients.col(i) / std::sqrt(2 * size);
    });
    // A variable that no gradient has touched yet is taken to be as curved as the average one.
    const double typical = retained_.trace() > 0 ? retained_.diagonal().mean() : 1;
    for (double& entry : retained_.diagonal())
      entry = entry > 0 ? entry * (1 + first_ridge) : typical;
    model_ = retained_;
  }

  Vector times(const Vector& v) const override { return model_ * v + ridge_.cwiseProduct(v); }

  Vector solve(const Vector& movable, const Vector& b) const override {
    const Vector diagonal = model_.diagonal() + ridge_;
    std::vector<Index> chosen;
    for (Index j = 0; j < b.size(); ++j) {
      if (movable[j] > 0 && diagonal[j] > 0) chosen.push_back(j);
    }
    Vector x = Vector::Zero(b.size());
    if (chosen.empty()) return x;

    // The system in the chosen variables is scaled to a unit diagonal.
    const Index count = std::ssize(chosen);
    const Vector root = diagonal.cwiseSqrt();
    Eigen::MatrixXd system(count, count);
    Vector right(count);
    for (Index k = 0; k < count; ++k) {
      const Index j = chosen[k];
      right[k] = b[j] / root[j];
      for (Index m = 0; m < count; ++m)
        system(m, k) = model_(chosen[m], j) / (root[chosen[m]] * root[j]);
    }
    Eigen::LDLT<Eigen::MatrixXd> factors;
    // Rounding can leave the model slightly indefinite, which a larger diagonal mends.
    for (const double extra : {1e-14, 1e-11, 1e-8, 1e-4, 1.0}) {
      interrupt_.check();
      system.diagonal().setConstant(1 + extra);
      if (factors.compute(system).isPositive()) break;
    }
    const Vector solution = factors.solve(right);
    for (Index k = 0; k < count; ++k) x[chosen[k]] = solution[k] / root[chosen[k]];
    return x;
  }

  void update(const Secant& secant) override {
    const Vector& s = secant.step;
    const double curvature = secant.change.dot(s);
    const bool by_terms = secant.has_rank_one_terms(model_.diagonal());
    const double best_memory = (curvature - s.dot(learned_ * s)) / s.dot(retained_ * s);
    double memory = 1;
    if (is_first_update_) {
      rescale_first_model(s, curvature, by_terms);
    } else if (by_terms && std::isfinite(best_memory)) {
      memory = std::clamp(best_memory, tuning::sum::least_memory, 1.0);
    }

    // Where the step found no curvature, some of the model's is kept, so that it stays definite.
    constexpr double flat_step_removal = 0.8;
    const Vector image = model_ * s;
    const double removal = (curvature > 0 ? 1 : flat_step_removal) / image.dot(s);
    retained_ = model_;
    if (removal > 0 && std::isfinite(removal)) retained_ -= (removal * image) * image.transpose();

    if (by_terms) {
      learned_ = mean_outer_product(
          secant.after.cols(), [&](Index i, VectorOut column) { secant.term_factor(i, column); });
    } else if (curvature > 0) {
      learned_ = (secant.change / curvature) * secant.change.transpose();
    } else {
      learned_.setZero();
    }
    model_ = learned_ + memory * retained_;
  }

 private:
  /// The share of its diagonal that is added to the first model, whose rank may be low.
  static constexpr double first_ridge = 1e-8;

  /// Scales the first model, whose size was a guess, to the curvature that the first step found.
  void rescale_first_model(const Vector& s, double curvature, bool by_terms) {
    is_first_update_ = false;
    // Other terms may be curved in directions that none of their gradients has shown, and the more
    // so the fewer the terms are.
    if (!by_terms) model_.diagonal() *= 1 + std::min(1.0, static_cast<double>(s.size()) / terms_);
    const double factor = curvature / s.dot(model_ * s);
    if (factor > 0 && std::isfinite(factor)) model_ *= factor;
  }

  /// Returns the mean of c c' over `count` columns c, each of which write(i, c) provides.
  template <class Write>
  Eigen::MatrixXd mean_outer_product(Index count, const Write& write) const {
    constexpr Index columns_at_once = 128;
    Eigen::MatrixXd sum = Eigen::MatrixXd::Zero(ridge_.size(), ridge_.size());
    Eigen::MatrixXd columns;
    for (Index first = 0; first < count; first += columns_at_once) {
      interrupt_.check();
      columns.resize(ridge_.size(), std::min(columns_at_once, count - first));
      for (Index k = 0; k < columns.cols(); ++k) write(first + k, columns.col(k));
      sum.noalias() += columns * columns.transpose();
    }
    return sum / static_cast<double>(count);
  }

  Vector ridge_;
  double terms_;
  Interrupt& interrupt_;
  Eigen::MatrixXd learned_;   ///< S, from the last step.
  Eigen::MatrixXd retained_;  ///< R, from the steps before it.
  Eigen::MatrixXd model_;     ///< B.
  bool is_first_update_ = true;
};

}  // namespace dfsdca
