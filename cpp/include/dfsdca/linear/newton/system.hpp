// Newton's linear system, by conjugate gradients, which need only products with X and so work at
// any size. Where the preconditioner can afford to be exact, one iteration is enough.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "dfsdca/linear/newton/preconditioner.hpp"

namespace dfsdca {

/// Products with X and the intercept's constant column. It counts their cost in nanoseconds.
class Products {
 public:
  explicit Products(const Block& block) : block_(block) {}

  double spent = 0;

  /// Room for the loss to round up to whole Packs.
  Lines by_row() const { return Lines::Zero(block_.rows() + 16, block_.width()); }

  Lines scores(const Lines& theta) {
    Lines z = by_row();
    Lines weights = theta;
    Lines norms(step_, block_.width());
    in_steps([&](Range rows) {
      block_.problem.x.multiply(rows, WeightsView<double>{weights.data(), block_.width()},
                                &z(rows.first, 0), norms.data());
    });
    z.topRows(block_.rows()).rowwise() += theta.row(block_.columns());
    return z;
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

class NewtonSystem {
 public:
  NewtonSystem(const Block& block, Products& products)
      : block_(block),
        products_(products),
        allowance_(tuning::first_factoring_cost * pass_cost(block) + 1e6) {}

  Lines solve(const Hessian& hessian, const Lines& right) {
    const Lines diagonal = products_.transposed(hessian.own(), true);
    const bool by_rows =
        rows_cost(block_) < std::min(allowance_, columns_cost(block_, block_.columns() + 1, false));
    const Inverse inverse = by_rows ? inverse_by_rows(block_, hessian, diagonal)
                                    : inverse_by_columns(block_, hessian, diagonal, allowance_);
    const double before = products_.spent += inverse.build_cost;
    Lines x = Lines::Zero(right.rows(), right.cols());
    Lines residual = right;
    Lines direction = inverse.apply(residual);
    double size = residual.cwiseProduct(direction).sum();
    const double goal = tuning::cg_accuracy * tuning::cg_accuracy * size;
    for (int iteration = 0; iteration < tuning::most_cg_iterations && size > goal; ++iteration) {
      const Lines image = times(hessian, direction);
      const double length = size / direction.cwiseProduct(image).sum();
      if (!(length > 0) || !std::isfinite(length)) break;
      x += length * direction;
      residual -= length * image;
      const Lines next = inverse.apply(residual);
      products_.spent += inverse.apply_cost;
      const double last = std::exchange(size, residual.cwiseProduct(next).sum());
      direction = next + size / last * direction;
    }
    // Factoring may cost as much as the iterations do, and twice that if they fell short.
    allowance_ = std::max(allowance_ * (size > goal ? 2 : 1), products_.spent - before);
    return x;
  }

 private:
  Lines times(const Hessian& hessian, const Lines& v) {
    const Lines z = products_.scores(v);
    Lines t = hessian.h.cwiseProduct(z);
    if (hessian.p.size() > 0)
      t -= hessian.p.cwiseProduct(z).rowwise().sum().asDiagonal() * hessian.p;
    return products_.transposed(t) + hessian.ridge.cwiseProduct(v);
  }

  const Block& block_;
  Products& products_;
  double allowance_;  ///< For factoring, in nanoseconds.
};

}  // namespace dfsdca
