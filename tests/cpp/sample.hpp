// Seeded linear problems for the tests, and a check of their solutions that uses only Eigen's dense
// algebra.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <vector>

#include "dfsdca/linear/fit.hpp"

using dfsdca::Index;
using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

/// A classification problem of n rows and d columns, held both as a dense matrix and in CSR form.
/// Column k carries a signal for class k.
struct Sample {
  Matrix dense;
  std::vector<float> values;
  std::vector<std::int32_t> indices;
  std::vector<std::int32_t> offsets{0};
  std::vector<std::int32_t> labels;
  Index outputs;

  Sample(Index n, Index d, Index classes, double scale)
      : dense(Matrix::Zero(n, d)), outputs(classes == 2 ? 1 : classes) {
    dfsdca::Random random(1);
    for (Index i = 0; i < n; ++i) {
      labels.push_back(static_cast<std::int32_t>(i % classes));
      const double density = random.unit();  // The rows range from empty to full.
      for (Index j = d - 1; j >= 0; --j) {
        if (random.unit() > density) continue;
        const double signal = j == i % classes ? 0.5 : 0;
        dense(i, j) =
            values.emplace_back(static_cast<float>(scale * (random.unit() - 0.5 + signal)));
        indices.push_back(static_cast<std::int32_t>(j));
      }
      offsets.push_back(static_cast<std::int32_t>(values.size()));
    }
  }

  dfsdca::CsrRows<float, std::int32_t> sparse() const {
    return {values, indices, offsets, dense.cols()};
  }

  dfsdca::LinearProblem problem(const dfsdca::Design& x, const dfsdca::AnyLoss& loss,
                                dfsdca::Penalty penalty) const {
    dfsdca::Targets targets;
    targets.outputs = outputs;
    targets.labels = labels;
    return {x, loss, targets, penalty, true};
  }
};

/// The weights, the intercepts and the report of a fit from zero.
struct Fitted {
  Matrix w;
  Matrix b;
  dfsdca::Report report;

  Fitted(const dfsdca::LinearProblem& problem, const dfsdca::Options& options)
      : w(problem.x.columns(), problem.targets.outputs), b(1, problem.targets.outputs) {
    report = dfsdca::fit(
        problem, {{w.data(), w.data() + w.size()}, {b.data(), b.data() + b.size()}, {}}, options);
  }

  /// Returns the largest entry of the shortest subgradient of a logistic or softmax objective,
  /// divided by the number of rows. It is zero at the optimum.
  double residual(const Sample& sample, const dfsdca::LinearProblem& problem) const {
    Matrix slopes = (sample.dense.lazyProduct(w).rowwise() + b.row(0)).array().exp();
    for (Index i = 0; i < slopes.rows(); ++i) {
      const double total = slopes.row(i).sum();
      for (Index k = 0; k < slopes.cols(); ++k) {
        slopes(i, k) /= problem.loss.traits().coupled ? total : 1 + slopes(i, k);
        if (sample.labels[i] == (sample.outputs == 1 ? 1 : k)) slopes(i, k) -= 1;
      }
    }
    Matrix gradient = sample.dense.transpose().lazyProduct(slopes) + problem.penalty.l2 * w;
    for (Index at = 0; at < w.size(); ++at) {
      double& g = gradient.data()[at];
      const double l1 = problem.penalty.l1;
      g = w.data()[at] == 0 ? std::max(std::abs(g) - l1, 0.0) : g + std::copysign(l1, w.data()[at]);
    }
    const double largest =
        std::max(gradient.cwiseAbs().maxCoeff(), slopes.colwise().sum().cwiseAbs().maxCoeff());
    return largest / static_cast<double>(slopes.rows());
  }
};
