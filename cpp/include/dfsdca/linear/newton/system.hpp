// Newton's linear system, by conjugate gradients, which need only products with X and so work at
// any size. Where the preconditioner can afford to be exact, a few iterations are enough.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "dfsdca/linear/newton/by_columns.hpp"
#include "dfsdca/linear/newton/by_rows.hpp"

namespace dfsdca {

class NewtonSystem {
 public:
  NewtonSystem(const Block& block, Products& products)
      : block_(block),
        products_(products),
        allowance_(tuning::first_factoring_cost * pass_cost(block) + 1e6) {}

  const Hessian& hessian() const { return hessian_; }

  void prepare(Hessian hessian) {
    hessian_ = std::move(hessian);
    diagonal_ = products_.transposed(hessian_.own(), true);
    factor();
  }

  /// Cuts the residual of zero by the factor `accuracy`. `guess` may be empty.
  Lines solve(const Lines& right, double accuracy, const Lines& guess) {
    Lines x = guess.size() > 0 ? guess : Lines::Zero(right.rows(), right.cols());
    while (true) {
      const bool solved = iterate(right, accuracy, x);
      // Factoring may cost as much as the iterations do, and more if they fell short.
      allowance_ = std::max(allowance_ * (solved || inverse_.complete ? 1 : 4),
                            products_.spent - factored_at_);
      if (solved || inverse_.complete || products_.spent + allowance_ > products_.limit) return x;
      factor();
    }
  }

 private:
  /// Takes whichever side, rows or columns, leaves the least of what is stiff unfactored.
  void factor() {
    inverse_ = {};
    const StiffColumns columns(block_, hessian_, diagonal_, allowance_);
    if (columns.cost.whole > 4 * pass_cost(block_) && !columns.together) {
      const StiffRows rows(block_, products_, hessian_, allowance_);
      if (rows.cost.whole < columns.cost.whole) inverse_ = rows.invert(products_, diagonal_);
    }
    if (!inverse_.apply) inverse_ = columns.invert(diagonal_);
    inverse_.complete = inverse_.complete && !columns.could_join();
    factored_at_ = products_.spent += inverse_.build_cost;
  }

  bool iterate(const Lines& right, double accuracy, Lines& x) {
    Lines residual = right;
    Lines direction = inverse_.apply(residual);
    double size = residual.cwiseProduct(direction).sum();
    const double goal = accuracy * accuracy * size;
    if (!x.isZero(0)) {
      residual -= times(x);
      direction = inverse_.apply(residual);
      size = residual.cwiseProduct(direction).sum();
    }
    for (int iteration = 0; iteration < tuning::most_cg_iterations && size > goal; ++iteration) {
      const Lines image = times(direction);
      const double length = size / direction.cwiseProduct(image).sum();
      if (!(length > 0) || !std::isfinite(length)) return true;  // Only rounding is left.
      x += length * direction;
      residual -= length * image;
      const Lines next = inverse_.apply(residual);
      products_.spent += inverse_.apply_cost;
      const double last = std::exchange(size, residual.cwiseProduct(next).sum());
      direction = next + size / last * direction;
    }
    return !(size > goal);
  }

  Lines times(const Lines& v) {
    return products_.transposed(hessian_.times(products_.scores(v))) +
           hessian_.ridge.cwiseProduct(v);
  }

  const Block& block_;
  Products& products_;
  double allowance_;  ///< For factoring, in nanoseconds.
  double factored_at_ = 0;
  Hessian hessian_;
  Lines diagonal_;  ///< Of the rows' part.
  Inverse inverse_;
};

}  // namespace dfsdca
