// A preconditioner for Newton's system when few rows are stiff. For each class it approximates the
// Hessian by D + B' B. The matrix B holds the stiff rows, each scaled by the root of its curvature,
// and the diagonal D stands for the penalty and the other rows. Woodbury's identity,
//
//   (D + B' B)^-1 = D^-1 - D^-1 B' (I + B D^-1 B')^-1 B D^-1,
//
// then needs the factors of only a small matrix, with a row and a column for each stiff row.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstdint>
#include <memory>
#include <numeric>
#include <utility>
#include <vector>

#include "dfsdca/linear/newton/gram.hpp"
#include "dfsdca/linear/newton/hessian.hpp"

namespace dfsdca {

class RowPreconditioner {
 public:
  FactoringCost cost;

  /// Chooses as many rows as can be factored in `allowance` nanoseconds, but factors nothing yet.
  RowPreconditioner(const Block& block, MatrixProducts& products, const Hessian& hessian,
                    double allowance)
      : block_(block),
        hessian_(hessian),
        classes_(block.targets.range().size()),
        curvatures_(hessian.own_curvatures()),
        rows_(stiffest_first(curvatures_.cwiseProduct(products.norms(hessian.ridge.cwiseInverse()))
                                 .topLeftCorner(block.rows(), classes_)
                                 .rowwise()
                                 .maxCoeff())) {
    const double length =
        1 + static_cast<double>(block.problem.x.stored()) / static_cast<double>(block.rows());
    const auto most = static_cast<Index>(tuning::most_factored_entries / length);
    cost =
        keep_affordable(rows_, std::min(most, largest_side(classes_)), allowance, [&](Index count) {
          const auto m = static_cast<double>(count);
          // A pair of rows costs this much, as dense vectors or as sparse ones.
          const double pair_cost = std::min(
              static_cast<double>(block.columns()) / dense_products_per_nanosecond, length / 4);
          return static_cast<double>(classes_) *
                 (m * (4 * length + m * pair_cost) + cholesky_cost(count));
        });
  }

  /// Factors the chosen rows. `diagonal` is the diagonal of the rows' part of the Hessian.
  ApproximateInverse invert(MatrixProducts& products, const LaneMatrix& diagonal) const {
    const Index count = std::ssize(rows_);
    const Index lines = block_.columns() + 1;
    LaneMatrix others = curvatures_;
    LaneMatrix roots(count, block_.width());
    for (Index t = 0; t < count; ++t) {
      roots.row(t) = curvatures_.row(rows_[t]).cwiseSqrt();
      others.row(rows_[t]).setZero();
    }
    // This is D^-1. The identity subtracts nearly equal numbers, so D gets a small share of the
    // whole diagonal, which keeps it from being lost in the rounding of B' B.
    const LaneMatrix inverse_diagonal =
        (hessian_.ridge + products.transposed(others, true) + tuning::woodbury_ridge * diagonal)
            .cwiseInverse();
    if (count == 0)
      return {[=](const LaneMatrix& r) { return LaneMatrix(inverse_diagonal.cwiseProduct(r)); }, 0,
              0, cost.complete};

    // x is the transpose of the stiff rows, so it has a row for each weight.
    const auto copies = std::make_shared<RowCopies>(transposed());
    const std::shared_ptr<Design> x = block_.problem.x.view(*copies, count);
    std::vector<Index> place(count);
    std::iota(place.begin(), place.end(), Index{0});
    std::vector<CholeskyFactors> factors;
    for (Index k = 0; k < classes_; ++k) {
      Eigen::MatrixXd sum = weighted_gram(*x, block_.interrupt, place, count, 0,
                                          [&](Index j, double*) { return inverse_diagonal(j, k); });
      const Eigen::VectorXd own = roots.col(k);
      sum = own.asDiagonal() * sum * own.asDiagonal();
      sum.diagonal().array() += 1;
      factors.emplace_back(std::move(sum));
    }
    auto apply = [=, factors = std::move(factors)](const LaneMatrix& residual) {
      static_cast<void>(copies);  // Capturing the copies keeps them alive, as x only views them.
      const LaneMatrix found = inverse_diagonal.cwiseProduct(residual);
      Table<double> scores(count, found.cols());
      x->scatter({0, lines}, found.data(), false, scores);
      LaneMatrix solved =
          roots.cwiseProduct(Eigen::Map<LaneMatrix>(scores.data(), count, found.cols()));
      for (Index k = 0; k < std::ssize(factors); ++k)
        solved.col(k) = factors[k].solve(solved.col(k));
      solved.array() *= roots.array();
      LaneMatrix back(lines, found.cols());
      x->predict({0, lines}, solved.data(), found.cols(), back.data());
      return LaneMatrix(found - inverse_diagonal.cwiseProduct(back));
    };
    const auto apply_cost = static_cast<double>(classes_ * (2 * x->stored() + count * count)) / 2;
    return {std::move(apply), cost.taken, apply_cost, cost.complete};
  }

 private:
  /// Returns the transpose of the stiff rows, with a last row for the intercept.
  RowCopies transposed() const {
    const std::vector<SampleIndex> numbers(rows_.begin(), rows_.end());
    const Index count = std::ssize(rows_);
    RowCopies rows;
    block_.problem.x.copy(numbers, rows);
    RowCopies columns = transpose_rows(rows, block_.columns());
    for (Index t = 0; t < count; ++t) {
      if (!rows.is_dense()) columns.indices.push_back(static_cast<std::int32_t>(t));
      columns.values.push_back(block_.problem.intercept ? 1 : 0);
    }
    columns.offsets.push_back(checked_offset(std::ssize(columns.values)));
    return columns;
  }

  const Block& block_;
  const Hessian& hessian_;
  Index classes_;
  LaneMatrix curvatures_;    ///< The curvature of each row in each class.
  std::vector<Index> rows_;  ///< The chosen rows, in order.
};

}  // namespace dfsdca
