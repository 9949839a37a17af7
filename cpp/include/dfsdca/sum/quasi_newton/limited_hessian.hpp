// The limited-memory BFGS model of the Hessian, for many variables.
//
// It applies the updates of the last few steps to a diagonal matrix D. Each update adds one outer
// product and subtracts another, so that B = D + sum_k sign_k c_k c_k'. In that form Woodbury's
// identity solves a system in any subset of the variables, which bounds and the L1 term need.
#pragma once

#include <Eigen/Cholesky>
#include <cmath>
#include <deque>
#include <utility>

#include "dfsdca/sum/quasi_newton/hessian_model.hpp"
#include "dfsdca/sum/tuning.hpp"

namespace dfsdca {

class LimitedHessian final : public HessianModel {
 public:
  /// D is always a multiple of diag(scales). The first multiple is a guess from the terms'
  /// gradients and the `size` of the objective, like that of DenseHessian.
  LimitedHessian(const Eigen::Ref<const Eigen::MatrixXd>& gradients, double size, Vector ridge,
                 Vector scales)
      : ridge_(std::move(ridge)), scales_(std::move(scales)), factors_(0, ridge_.size()) {
    double squares = 0;
    for (Index i = 0; i < gradients.cols(); ++i)
      squares += gradients.col(i).cwiseAbs2().cwiseQuotient(scales_).mean();
    const double multiple = squares / (2 * size * static_cast<double>(gradients.cols()));
    diagonal_ = (multiple > 0 ? multiple : 1) * scales_;
  }

  Vector times(const Vector& v) const override { return model_times(v) + ridge_.cwiseProduct(v); }

  Vector solve(const Vector& movable, const Vector& b) const override {
    const Vector root = movable.cwiseQuotient((diagonal_ + ridge_).cwiseSqrt());
    Vector x = root.cwiseProduct(b);
    if (factors_.rows() > 0) {
      const Eigen::MatrixXd scaled = factors_ * root.asDiagonal();
      Eigen::MatrixXd capacitance = scaled * scaled.transpose();
      capacitance.diagonal() += signs_;
      const Vector weights = Eigen::LDLT<Eigen::MatrixXd>(capacitance).solve(Vector(scaled * x));
      x -= scaled.transpose() * weights;
    }
    return root.cwiseProduct(x);
  }

  void update(const Secant& secant) override {
    const double curvature = secant.change.dot(secant.step);
    if (!(curvature > 0)) return;
    if (std::ssize(steps_) == tuning::sum::remembered_steps) steps_.pop_front();
    steps_.emplace_back(secant.step, secant.change / std::sqrt(curvature));
    diagonal_ = secant.change.cwiseAbs2().cwiseQuotient(scales_).sum() / curvature * scales_;

    // D has changed, so every remembered update is made again.
    factors_.setZero(2 * std::ssize(steps_), diagonal_.size());
    signs_.setOnes(factors_.rows());
    Index k = 0;
    for (const auto& [step, added] : steps_) {
      const Vector image = model_times(step);
      if (image.dot(step) > 0) factors_.row(k) = image / std::sqrt(image.dot(step));
      signs_[k] = -1;
      factors_.row(k + 1) = added;
      k += 2;
    }
  }

 private:
  Vector model_times(const Vector& v) const {
    const Vector weights = signs_.cwiseProduct(factors_ * v);
    return diagonal_.cwiseProduct(v) + factors_.transpose() * weights;
  }

  Vector ridge_;
  Vector scales_;
  Vector diagonal_;          ///< D.
  Eigen::MatrixXd factors_;  ///< Row k is c_k.
  Vector signs_;
  std::deque<std::pair<Vector, Vector>> steps_;  ///< Each step s, with y / sqrt(y . s).
};

}  // namespace dfsdca
