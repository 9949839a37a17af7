// Weighted Gram matrices of some of X's columns, in one pass, and their Cholesky factors.
#pragma once

#include <Eigen/Cholesky>
#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <functional>
#include <span>
#include <utility>
#include <vector>

#include "dfsdca/linear/block.hpp"

namespace dfsdca {

/// About how many nanoseconds a pass over the rows takes, and a Gram matrix of `size` columns, and
/// its factors. Measured time would make results differ from run to run.
inline double pass_cost(const Block& block) {
  const Index passes = 1 + block.width() / 4;
  return static_cast<double>(40 * block.rows() +
                             (block.problem.x.stored() + block.columns()) * passes);
}

inline double gram_cost(const Block& block, Index size) {
  const auto n = static_cast<double>(block.rows());
  const auto m = static_cast<double>(size);
  const double length = static_cast<double>(block.problem.x.stored()) / n;
  return n * (length + std::min(m * m / 24, std::pow(std::min(m, length), 2))) + m * m;
}

inline double cholesky_cost(Index size) {
  const auto m = static_cast<double>(size);
  return m * m * (4 + m / 40);
}

/// Adds x x' to the lower triangle.
inline void add_gram(const Eigen::Ref<const Eigen::MatrixXd>& x, Eigen::MatrixXd& sum) {
  sum.selfadjointView<Eigen::Lower>().rankUpdate(x);
}

/// The lower triangle of sum_i weight_i x_i x_i'. Column j has place[j] in x, or none if that is
/// negative. row(i, tail) returns the weight, which must not be negative, and writes x's last
/// `extra` entries.
inline Eigen::MatrixXd gram(const Design& x, Interrupt& interrupt, std::span<const Index> place,
                            Index size, Index extra,
                            const std::function<double(Index, double*)>& row) {
  constexpr Index batch_rows = 192;
  Eigen::MatrixXd sum = Eigen::MatrixXd::Zero(size, size);
  Eigen::MatrixXd batch(size, batch_rows);
  Eigen::VectorXd weights(batch_rows);
  std::vector<SampleIndex> rows;
  std::vector<std::pair<Index, double>> entries;
  RowCopies copies;
  const auto add_sparse = [&](Index t) {
    entries.clear();
    for (Index at = copies.offsets[t]; at < copies.offsets[t + 1]; ++at) {
      if (const Index j = place[copies.indices[at]]; j >= 0)
        entries.emplace_back(j, copies.values[at]);
    }
    for (Index j = size - extra; j < size; ++j) entries.emplace_back(j, batch(j, t));
    std::ranges::sort(entries);
    for (auto first = entries.begin(); first != entries.end(); ++first) {
      for (const auto& [j, value] : std::span(first, entries.end()))
        sum(j, first->first) += weights[t] * first->second * value;
    }
  };
  const auto gather = [&](Index t) {
    const double* values = copies.values.data() + copies.offsets[t];
    if (copies.is_dense() && size - extra == x.columns()) {
      std::copy_n(values, x.columns(), &batch(0, t));
    } else {
      batch.col(t).head(size - extra).setZero();
      for (Index k = 0; k < copies.offsets[t + 1] - copies.offsets[t]; ++k) {
        const Index j = place[copies.is_dense() ? k : copies.indices[copies.offsets[t] + k]];
        if (j >= 0) batch(j, t) = values[k];
      }
    }
    if (weights[t] != 1) batch.col(t) *= std::sqrt(weights[t]);
  };
  for (Index i = 0; i < x.rows(); rows.clear()) {
    interrupt.check();
    for (; i < x.rows() && std::ssize(rows) < batch_rows; ++i) {
      const Index t = std::ssize(rows);
      weights[t] = row(i, batch.col(t).data() + size - extra);
      if (weights[t] > 0) rows.push_back(static_cast<SampleIndex>(i));
    }
    const Index count = std::ssize(rows);
    x.copy(rows, copies);
    const bool sparse = !copies.is_dense() && 5 * std::ssize(copies.values) < size * count;
    for (Index t = 0; t < count; ++t) sparse ? add_sparse(t) : gather(t);
    if (!sparse && count > 0) add_gram(batch.leftCols(count), sum);
  }
  return sum;
}

/// Of a matrix that is positive definite but for rounding, given by its lower triangle.
class Factors {
 public:
  explicit Factors(Eigen::MatrixXd matrix)
      : scale_(matrix.diagonal().cwiseMax(1e-300).cwiseSqrt().cwiseInverse()) {
    matrix = scale_.asDiagonal() * matrix * scale_.asDiagonal();
    for (int power = -15; power < 2; power += 2) {
      matrix.diagonal().array() += std::pow(10.0, power);
      if (cholesky_.compute(matrix).info() == Eigen::Success) break;
    }
  }

  Eigen::VectorXd solve(const Eigen::VectorXd& right) const {
    return scale_.cwiseProduct(cholesky_.solve(scale_.cwiseProduct(right)));
  }

 private:
  Eigen::VectorXd scale_;
  Eigen::LLT<Eigen::MatrixXd> cholesky_;
};

}  // namespace dfsdca
