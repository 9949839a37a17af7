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

#include "dfsdca/linear/problem/design.hpp"

namespace dfsdca {

/// Adds x x' to the lower triangle of `sum`.
inline void add_gram(const Eigen::Ref<const Eigen::MatrixXd>& x, Eigen::MatrixXd& sum) {
  sum.selfadjointView<Eigen::Lower>().rankUpdate(x);
}

/// Returns the lower triangle of sum_i weight_i v_i v_i', where v_i is a vector of `size` entries
/// made from row i of x.
///
/// Column j of the row goes to entry place[j] of v_i, or is left out if that is negative. The
/// callback row(i, tail) writes the last `extra` entries of v_i to `tail` and returns weight_i,
/// which must not be negative.
inline Eigen::MatrixXd weighted_gram(const Design& x, Interrupt& interrupt,
                                     std::span<const Index> place, Index size, Index extra,
                                     const std::function<double(Index, double*)>& row) {
  constexpr Index batch_rows = 192;
  Eigen::MatrixXd sum = Eigen::MatrixXd::Zero(size, size);
  Eigen::MatrixXd batch(size, batch_rows);
  Eigen::VectorXd weights(batch_rows);
  std::vector<SampleIndex> rows;
  std::vector<std::pair<Index, double>> entries;
  RowCopies copies;
  // A sparse row adds the product of each pair of its entries.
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
  // Other rows are laid out as the columns of `batch`, for one dense matrix product.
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
    // The dense product is faster unless fewer than a fifth of the batch's entries are stored.
    const bool sparse = !copies.is_dense() && 5 * std::ssize(copies.values) < size * count;
    for (Index t = 0; t < count; ++t) {
      if (sparse) {
        add_sparse(t);
      } else {
        gather(t);
      }
    }
    if (!sparse && count > 0) add_gram(batch.leftCols(count), sum);
  }
  return sum;
}

/// The Cholesky factors of a symmetric matrix that is positive definite apart from rounding.
class CholeskyFactors {
 public:
  /// Reads the lower triangle. The matrix is scaled to a unit diagonal, and ever larger multiples
  /// of the identity are added to it until it can be factored.
  explicit CholeskyFactors(Eigen::MatrixXd matrix)
      : scale_(matrix.diagonal().cwiseMax(1e-300).cwiseSqrt().cwiseInverse()) {
    matrix = scale_.asDiagonal() * matrix * scale_.asDiagonal();
    for (int power = -15; power < 2; power += 2) {
      matrix.diagonal().array() += std::pow(10.0, power);
      if (cholesky_.compute(matrix).info() == Eigen::Success) break;
    }
  }

  /// Returns x such that matrix * x = right.
  Eigen::VectorXd solve(const Eigen::VectorXd& right) const {
    return scale_.cwiseProduct(cholesky_.solve(scale_.cwiseProduct(right)));
  }

 private:
  Eigen::VectorXd scale_;
  Eigen::LLT<Eigen::MatrixXd> cholesky_;
};

}  // namespace dfsdca
