// Products with X and the intercept's constant column, with a count of what they cost.
#pragma once

#include <algorithm>

#include "dfsdca/linear/newton/gram.hpp"

namespace dfsdca {

/// A line of lanes for each row of X or, with the intercepts last, for each column.
using Lines = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

class Products {
 public:
  explicit Products(const Block& block) : block_(block) {}

  double spent = 0;  ///< In nanoseconds.
  double limit = 0;  ///< Beyond which a step settles for an inexact direction.

  /// Room for the loss to round up to whole Packs.
  Lines by_row() const { return Lines::Zero(block_.rows() + 16, block_.width()); }

  Lines scores(Lines theta) {
    Lines z = by_row();
    Lines norms(step_, block_.width());
    in_steps([&](Range rows) {
      block_.problem.x.multiply(rows, WeightsView<double>{theta.data(), block_.width()},
                                &z(rows.first, 0), norms.data());
    });
    z.topRows(block_.rows()).rowwise() += theta.row(block_.columns());
    return z;
  }

  /// sum_j metric_j x_ij^2, without the intercept's column.
  Lines norms(Lines metric) {
    Lines norms = by_row();
    Lines z(step_, block_.width());
    const WeightsView<double> w{metric.data(), block_.width(), Metric::diagonal, 1, metric.data()};
    in_steps(
        [&](Range rows) { block_.problem.x.multiply(rows, w, z.data(), &norms(rows.first, 0)); });
    return norms;
  }

  /// X' factors, or the same with the entries of X squared.
  Lines transposed(const Lines& factors, bool squared = false) {
    Table<double> sum(block_.columns() + 1, block_.width());
    in_steps(
        [&](Range rows) { block_.problem.x.scatter(rows, &factors(rows.first, 0), squared, sum); });
    Lines lines = Eigen::Map<Lines>(sum.data(), sum.rows(), sum.width());
    if (block_.problem.intercept) lines.bottomRows(1) = factors.colwise().sum();
    return lines;
  }

 private:
  template <class Body>
  void in_steps(const Body& body) {
    for (Index first = 0; first < block_.rows(); first += step_) {
      block_.interrupt.check();
      body(Range{first, std::min(first + step_, block_.rows())});
    }
    spent += pass_cost(block_) / 2;
  }

  const Block& block_;
  Index step_ = block_.rows_for(Index{1} << 16);
};

}  // namespace dfsdca
