// Approximate inverses of the Hessian. Each is exact if it can afford to be.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <utility>
#include <vector>

#include "dfsdca/linear/newton/gram.hpp"

namespace dfsdca {

/// A line of lanes for each row of X or, with the intercepts last, for each column.
using Lines = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

/// sum_i x_i x_i' (diag(h_i) - p_i p_i') + diag(ridge). `p` is empty but for softmax.
struct Hessian {
  Lines h, p, ridge;

  /// The curvature of each row in each class alone.
  Lines own() const { return p.size() > 0 ? (h - p.cwiseAbs2()).cwiseMax(0) : h; }
};

struct Inverse {
  std::function<Lines(const Lines&)> apply;
  double build_cost = 0;  ///< In nanoseconds.
  double apply_cost = 0;
};

/// The cost of factoring `size` columns, for each class apart or for all `together`.
inline double columns_cost(const Block& block, Index size, bool together) {
  const auto k = static_cast<double>(block.targets.range().size());
  const double weights = static_cast<double>(size) * (together ? k : 1);
  if (weights * weights * (together ? 1 : k) > tuning::most_factored_entries) return infinity;
  return together ? k * (k + 1) / 2 * gram_cost(block, size) + std::pow(weights, 3) / 40
                  : k * gram_cost(block, size);
}

/// The Hessian itself on as many of the stiffest columns as the `allowance` pays for, and its
/// diagonal on the rest. The intercept is always among them, which centres them by the curvature.
/// `diagonal` is that of the rows' part.
inline Inverse inverse_by_columns(const Block& block, const Hessian& hessian, const Lines& diagonal,
                                  double allowance) {
  const Index d = block.columns();
  const Index classes = block.targets.range().size();
  const bool together = classes > 1 && columns_cost(block, d + 1, true) <= allowance;
  Index count = d;
  while (!together && count > 0 && columns_cost(block, count + 1, false) > allowance)
    count = count * 7 / 8;
  const Eigen::VectorXd stiffness =
      diagonal.cwiseQuotient(hessian.ridge).leftCols(classes).rowwise().sum();
  std::vector<Index> columns(d);
  std::iota(columns.begin(), columns.end(), Index{0});
  if (!stiffness.hasNaN())
    std::ranges::sort(columns, {}, [&](Index j) { return std::pair(-stiffness[j], j); });
  columns.resize(count);
  std::ranges::sort(columns);
  std::vector<Index> place(d, -1);
  for (Index at = 0; at < count; ++at) place[columns[at]] = at;
  columns.push_back(d);

  const Index size = count + 1;
  const Index each = together ? classes : 1;
  const Lines own = hessian.own();
  std::vector<Factors> factors;
  for (Index first = 0; first < classes; first += each) {
    Eigen::MatrixXd whole = Eigen::MatrixXd::Zero(size * each, size * each);
    for (Index k = first; k < first + each; ++k) {
      for (Index l = first; l <= k; ++l) {
        auto part = whole.block((k - first) * size, (l - first) * size, size, size);
        part = gram(block, place, size, 1, [&](Index i, double* tail) {
                 *tail = block.problem.intercept ? 1 : 0;
                 return k == l ? own(i, k) : hessian.p(i, k) * hessian.p(i, l);
               }).selfadjointView<Eigen::Lower>();
        if (l < k) part *= -1;
        for (Index at = 0; l == k && at < size; ++at) part(at, at) += hessian.ridge(columns[at], k);
      }
    }
    factors.emplace_back(std::move(whole));
  }
  auto apply = [=, total = Lines(diagonal + hessian.ridge),
                factors = std::move(factors)](const Lines& residual) {
    Lines found = residual.cwiseQuotient(total);
    Eigen::VectorXd part(size * each);
    for (Index first = 0; first < classes; first += each) {
      for (Index at = 0; at < part.size(); ++at)
        part[at] = residual(columns[at % size], first + at / size);
      part = factors[first / each].solve(part);
      for (Index at = 0; at < part.size(); ++at)
        found(columns[at % size], first + at / size) = part[at];
    }
    return found;
  };
  return {std::move(apply), columns_cost(block, size, together),
          static_cast<double>(size * size * each * classes) / 2};
}

inline double rows_cost(const Block& block) {
  const auto n = static_cast<double>(block.rows());
  const auto d = static_cast<double>(block.columns());
  const auto k = static_cast<double>(block.targets.range().size());
  return n * (d + k * n) > tuning::most_factored_entries ? infinity
                                                         : k * n * (d * (2 + n / 24) + n * n / 40);
}

/// With few rows, theirs is the small Gram matrix, and Woodbury's identity gives each class's
/// inverse.
inline Inverse inverse_by_rows(const Block& block, const Hessian& hessian, const Lines& diagonal) {
  const Index d = block.columns();
  Lines x = Lines::Zero(block.rows(), d + 1);
  x.col(d).setConstant(block.problem.intercept ? 1 : 0);
  RowCopies row;
  for (Term i = 0; i < block.rows(); ++i) {
    block.problem.x.copy({&i, 1}, row);
    for (Index at = 0; at < std::ssize(row.values); ++at)
      x(i, row.is_dense() ? at : row.indices[at]) = row.values[at];
  }
  // The identity subtracts, so it needs a ridge that is not lost beside the rows' part.
  const Lines spreads = (hessian.ridge + 1e-10 * diagonal).cwiseInverse();
  const Lines roots = hessian.own().topRows(block.rows()).cwiseSqrt();
  std::vector<Factors> factors;
  for (Index k = 0; k < block.targets.range().size(); ++k) {
    block.interrupt.check();
    const Eigen::MatrixXd scaled =
        roots.col(k).asDiagonal() * x * spreads.col(k).cwiseSqrt().asDiagonal();
    Eigen::MatrixXd sum = Eigen::MatrixXd::Identity(block.rows(), block.rows());
    add_gram(scaled, sum);
    factors.emplace_back(std::move(sum));
  }
  const auto apply_cost = static_cast<double>(x.size() * std::ssize(factors));
  auto apply = [=, x = std::move(x), factors = std::move(factors)](const Lines& residual) {
    Lines found = spreads.cwiseProduct(residual);
    for (Index k = 0; k < std::ssize(factors); ++k) {
      const Eigen::VectorXd own = found.col(k);
      const Eigen::VectorXd pulls =
          roots.col(k).cwiseProduct(factors[k].solve(roots.col(k).cwiseProduct(x * own)));
      found.col(k) -= spreads.col(k).cwiseProduct(x.transpose() * pulls);
    }
    return found;
  };
  return {std::move(apply), rows_cost(block), apply_cost};
}

}  // namespace dfsdca
