// The rows in hand during a pass, as arrays that a loss can be applied to.
#pragma once

#include <vector>

#include "dfsdca/linear/any_loss.hpp"

namespace dfsdca {

/// A number for each lane.
using PerLane = std::vector<double>;

/// A few consecutive rows: their pseudo-duals a, scores z, reaches q, targets y and weights c, each
/// rows x width, and two more such arrays to work in.
class Batch {
 public:
  Batch(const AnyLoss& loss, Index capacity, Index width)
      : loss_(loss), width_(width), arrays_(7, round_up(capacity * width, 16)) {}

  Range rows;
  const AnyLoss& loss() const { return loss_; }
  Index size() const { return rows.size() * width_; }
  double* a() { return arrays_[0]; }
  double* z() { return arrays_[1]; }
  double* q() { return arrays_[2]; }
  double* y() { return arrays_[3]; }
  double* c() { return arrays_[4]; }
  double* factors() { return arrays_[5]; }  ///< What a pass scatters.
  double* scratch() { return arrays_[6]; }

  double* evaluate(Quantity quantity, double* out) {
    loss_.evaluate(quantity, {rows.size(), width_, a(), z(), y(), c()}, out);
    return out;
  }

  /// x *= c, with zero for rows of no weight even where x is infinite.
  double* weigh(double* x) {
    const double* weights = c();
    for (Index at = 0; at < size(); ++at) x[at] = weights[at] > 0 ? weights[at] * x[at] : 0;
    return x;
  }

  /// Adds term(at) over the rows to each lane's total.
  template <class Formula>
  void add_up(double* totals, const Formula& term) {
    // Subtotals keep the rounding error near that of a pairwise sum.
    subtotals_.assign(width_, 0);
    double* __restrict subtotals = subtotals_.data();
    if (width_ == 1) {
      for (Index at = 0; at < size(); ++at) subtotals[0] += term(at);
    } else {
      for (Index at = 0; at < size(); at += width_) {
        for (Index k = 0; k < width_; ++k) subtotals[k] += term(at + k);
      }
    }
    for (Index k = 0; k < width_; ++k) totals[k] += subtotals[k];
  }

 private:
  const AnyLoss& loss_;
  Index width_;
  Table<double> arrays_;
  PerLane subtotals_;
};

}  // namespace dfsdca
