// Solves Newton's linear system by preconditioned conjugate gradients. They need only products with
// X, so they work at any size. Where the preconditioner can afford to be exact, a few iterations
// are enough.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "dfsdca/linear/newton/by_columns.hpp"
#include "dfsdca/linear/newton/by_rows.hpp"

namespace dfsdca {

class NewtonSystem {
 public:
  NewtonSystem(const Block& block, MatrixProducts& products)
      : block_(block),
        products_(products),
        allowance_(tuning::first_factoring_cost * pass_cost(block) + tuning::least_factoring_cost) {
  }

  const Hessian& hessian() const { return hessian_; }

  /// Takes the Hessian for the next solves, and builds its preconditioner.
  void prepare(Hessian hessian) {
    hessian_ = std::move(hessian);
    diagonal_ = products_.transposed(hessian_.own_curvatures(), true);
    factor();
  }

  /// Returns an x whose residual right - Hessian * x is `accuracy` times as large as `right`, as
  /// measured in the preconditioner's norm. It returns a less accurate x if the budget or the
  /// iterations run out. `guess` is the starting point, or is empty to start from zero.
  LaneMatrix solve(const LaneMatrix& right, double accuracy, const LaneMatrix& guess) {
    LaneMatrix x = guess.size() > 0 ? guess : LaneMatrix::Zero(right.rows(), right.cols());
    while (true) {
      const bool solved = conjugate_gradients(right, accuracy, x);
      // The next factoring may cost as much as the iterations have, and more if they fell short.
      if (!solved && !inverse_.complete) allowance_ *= tuning::factoring_growth;
      allowance_ = std::max(allowance_, products_.spent - factored_at_);
      if (solved || inverse_.complete || products_.spent + allowance_ > products_.limit) return x;
      factor();
    }
  }

 private:
  /// Builds the preconditioner, by rows or by columns, whichever would be cheaper to make exact.
  /// The rows are not even considered if the columns cost only a few passes.
  void factor() {
    inverse_ = {};
    const ColumnPreconditioner columns(block_, hessian_, diagonal_, allowance_);
    if (columns.cost.whole > tuning::cheap_factoring_cost * pass_cost(block_) &&
        !columns.together) {
      const RowPreconditioner rows(block_, products_, hessian_, allowance_);
      if (rows.cost.whole < columns.cost.whole) inverse_ = rows.invert(products_, diagonal_);
    }
    if (!inverse_.apply) inverse_ = columns.invert(diagonal_);
    inverse_.complete = inverse_.complete && !columns.could_join();
    products_.spent += inverse_.build_cost;
    factored_at_ = products_.spent;
  }

  /// Improves x by conjugate gradients. Returns false if they ran out of iterations.
  bool conjugate_gradients(const LaneMatrix& right, double accuracy, LaneMatrix& x) {
    LaneMatrix residual = right;
    LaneMatrix direction = inverse_.apply(residual);
    double size = residual.cwiseProduct(direction).sum();
    const double goal = accuracy * accuracy * size;
    if (!x.isZero(0)) {
      residual -= times(x);
      direction = inverse_.apply(residual);
      size = residual.cwiseProduct(direction).sum();
    }
    for (int iteration = 0; iteration < tuning::most_cg_iterations && size > goal; ++iteration) {
      const LaneMatrix image = times(direction);
      const double length = size / direction.cwiseProduct(image).sum();
      if (!(length > 0) || !std::isfinite(length)) return true;  // Only rounding error is left.
      x += length * direction;
      residual -= length * image;
      const LaneMatrix next = inverse_.apply(residual);
      products_.spent += inverse_.apply_cost;
      const double last = std::exchange(size, residual.cwiseProduct(next).sum());
      direction = next + size / last * direction;
    }
    return !(size > goal);
  }

  /// Returns the Hessian times v.
  LaneMatrix times(const LaneMatrix& v) {
    return products_.transposed(hessian_.times(products_.scores(v))) +
           hessian_.ridge.cwiseProduct(v);
  }

  const Block& block_;
  MatrixProducts& products_;
  double allowance_;        ///< The nanoseconds that a preconditioner may cost to build.
  double factored_at_ = 0;  ///< The value of products_.spent after the last one was built.
  Hessian hessian_;
  LaneMatrix diagonal_;  ///< The diagonal of the rows' part of the Hessian.
  ApproximateInverse inverse_;
};

}  // namespace dfsdca
