// An approximate inverse for few stiff rows. Theirs is the small Gram matrix, and Woodbury's
// identity gives each class's inverse from it.
#pragma once

#include <algorithm>
#include <memory>
#include <numeric>
#include <utility>
#include <vector>

#include "dfsdca/linear/newton/hessian.hpp"

namespace dfsdca {

class StiffRows {
 public:
  FactoringCost cost;

  StiffRows(const Block& block, Products& products, const Hessian& hessian, double allowance)
      : block_(block),
        hessian_(hessian),
        classes_(block.targets.range().size()),
        own_(hessian.own()),
        rows_(stiff_first(own_.cwiseProduct(products.norms(hessian.ridge.cwiseInverse()))
                              .topLeftCorner(block.rows(), classes_)
                              .rowwise()
                              .maxCoeff())) {
    const double length =
        1 + static_cast<double>(block.problem.x.stored()) / static_cast<double>(block.rows());
    const auto most = static_cast<Index>(tuning::most_factored_entries / length);
    cost = afford(rows_, std::min(most, largest_side(classes_)), allowance, [&](Index count) {
      const auto m = static_cast<double>(count);
      const double sums = std::min(static_cast<double>(block.columns()) / 24, length / 4);
      return static_cast<double>(classes_) * (m * (4 * length + m * sums) + cholesky_cost(count));
    });
  }

  /// `diagonal` is that of the rows' part of the Hessian.
  Inverse invert(Products& products, const Lines& diagonal) const {
    const Index count = std::ssize(rows_);
    const Index lines = block_.columns() + 1;
    Lines others = own_;
    Lines roots(count, block_.width());
    for (Index t = 0; t < count; ++t) {
      roots.row(t) = own_.row(rows_[t]).cwiseSqrt();
      others.row(rows_[t]).setZero();
    }
    // The identity subtracts, so it needs a ridge that is not lost beside the rows' part.
    const Lines spreads =
        (hessian_.ridge + products.transposed(others, true) + tuning::woodbury_ridge * diagonal)
            .cwiseInverse();
    if (count == 0)
      return {[=](const Lines& r) { return Lines(spreads.cwiseProduct(r)); }, 0, 0, cost.complete};

    const auto copies = std::make_shared<RowCopies>(transposed());
    const std::shared_ptr<Design> x = block_.problem.x.view(*copies, count);
    std::vector<Index> place(count);
    std::iota(place.begin(), place.end(), Index{0});
    std::vector<Factors> factors;
    for (Index k = 0; k < classes_; ++k) {
      Eigen::MatrixXd sum = gram(*x, block_.interrupt, place, count, 0,
                                 [&](Index j, double*) { return spreads(j, k); });
      const Eigen::VectorXd own = roots.col(k);
      sum = own.asDiagonal() * sum * own.asDiagonal();
      sum.diagonal().array() += 1;
      factors.emplace_back(std::move(sum));
    }
    auto apply = [=, factors = std::move(factors)](const Lines& residual) {
      static_cast<void>(copies);  // It is what x views.
      const Lines found = spreads.cwiseProduct(residual);
      Table<double> scores(count, found.cols());
      x->scatter({0, lines}, found.data(), false, scores);
      Lines pulls = roots.cwiseProduct(Eigen::Map<Lines>(scores.data(), count, found.cols()));
      for (Index k = 0; k < std::ssize(factors); ++k) pulls.col(k) = factors[k].solve(pulls.col(k));
      pulls.array() *= roots.array();
      Lines back(lines, found.cols());
      x->predict({0, lines}, pulls.data(), found.cols(), back.data());
      return Lines(found - spreads.cwiseProduct(back));
    };
    const auto apply_cost = static_cast<double>(classes_ * (2 * x->stored() + count * count)) / 2;
    return {std::move(apply), cost.taken, apply_cost, cost.complete};
  }

 private:
  /// The stiff rows by column, with the intercept's last.
  RowCopies transposed() const {
    const std::vector<SampleIndex> terms(rows_.begin(), rows_.end());
    const Index count = std::ssize(rows_);
    RowCopies rows;
    block_.problem.x.copy(terms, rows);
    RowCopies columns = transpose(rows, block_.columns());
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
  Lines own_;
  std::vector<Index> rows_;
};

}  // namespace dfsdca
