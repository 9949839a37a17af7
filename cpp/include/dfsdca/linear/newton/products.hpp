// Products with the matrix X, to which the intercept adds a last column of ones. They keep count of
// what they cost.
#pragma once

#include <Eigen/Core>
#include <algorithm>

#include "dfsdca/linear/newton/costs.hpp"

namespace dfsdca {

/// A matrix with a column for each lane. It has a row either for each row of X, or for each column
/// of X and then the intercept.
using LaneMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

class MatrixProducts {
 public:
  explicit MatrixProducts(const Block& block) : block_(block) {}

  /// The work that Newton's method has done, in the nanoseconds of costs.hpp.
  double spent = 0;
  /// Once `spent` passes this, a step settles for an inexact direction, and no new step starts.
  double limit = 0;

  /// Returns zeros with a line for each row of X. A few spare lines follow, because the loss reads
  /// and writes whole Packs.
  LaneMatrix by_row() const {
    return LaneMatrix::Zero(block_.rows() + pack_padding, block_.width());
  }

  /// Returns X w + b, where `theta` holds w and then a line for b.
  LaneMatrix scores(LaneMatrix theta) {
    LaneMatrix z = by_row();
    LaneMatrix norms(batch_rows_, block_.width());
    in_batches([&](Range rows) {
      block_.problem.x.multiply(rows, WeightsView<double>{theta.data(), block_.width()},
                                &z(rows.first, 0), norms.data());
    });
    z.topRows(block_.rows()).rowwise() += theta.row(block_.columns());
    return z;
  }

  /// Returns sum_j metric_j x_ij^2 for each row, without the intercept's column.
  LaneMatrix norms(LaneMatrix metric) {
    LaneMatrix norms = by_row();
    LaneMatrix z(batch_rows_, block_.width());
    const WeightsView<double> w{metric.data(), block_.width(), Metric::diagonal, 1, metric.data()};
    in_batches(
        [&](Range rows) { block_.problem.x.multiply(rows, w, z.data(), &norms(rows.first, 0)); });
    return norms;
  }

  /// Returns X' factors. With `squared`, each entry of X is squared first.
  LaneMatrix transposed(const LaneMatrix& factors, bool squared = false) {
    Table<double> sum(block_.columns() + 1, block_.width());
    in_batches(
        [&](Range rows) { block_.problem.x.scatter(rows, &factors(rows.first, 0), squared, sum); });
    LaneMatrix lines = Eigen::Map<LaneMatrix>(sum.data(), sum.rows(), sum.width());
    if (block_.problem.intercept) lines.bottomRows(1) = factors.colwise().sum();
    return lines;
  }

 private:
  /// Calls body(rows) on each batch of rows, checks for interrupts between them, and counts the
  /// cost.
  template <class Body>
  void in_batches(const Body& body) {
    for (Index first = 0; first < block_.rows(); first += batch_rows_) {
      block_.interrupt.check();
      body(Range{first, std::min(first + batch_rows_, block_.rows())});
    }
    spent += pass_cost(block_) / 2;
  }

  const Block& block_;
  /// The number of rows in a batch, which takes some tens of microseconds.
  Index batch_rows_ = block_.rows_for(Index{1} << 16);
};

}  // namespace dfsdca
