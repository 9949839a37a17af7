// The types of a pass over the rows in storage order, which Block::scan makes: what the pass reads,
// the batch of rows that it is working on, and the sums that it returns.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "dfsdca/linear/problem/any_loss.hpp"
#include "dfsdca/linear/problem/mixed_table.hpp"
#include "dfsdca/rows/ops.hpp"

namespace dfsdca {

/// A number for each lane.
using PerLane = std::vector<double>;

/// A batch of consecutive rows. It holds their pseudo-duals a, scores z, squared norms q, targets y
/// and sample weights c, and two more arrays to work in. Each array is rows x width.
class RowBuffer {
 public:
  RowBuffer(const AnyLoss& loss, Index capacity, Index width)
      : loss_(loss), width_(width), arrays_(7, round_up(capacity * width, pack_padding)) {}

  Range rows;                               ///< The rows that the arrays now hold.
  const double* residual_scales = nullptr;  ///< As in LossInput.

  const AnyLoss& loss() const { return loss_; }
  Index size() const { return rows.size() * width_; }
  double* a() { return arrays_[0]; }
  double* z() { return arrays_[1]; }
  double* q() { return arrays_[2]; }
  double* y() { return arrays_[3]; }
  double* c() { return arrays_[4]; }
  /// The factor of each row in the sum X' factors, for a pass that scatters.
  double* factors() { return arrays_[5]; }
  double* scratch() { return arrays_[6]; }

  /// Writes a function of the loss at a(), z() and y() to `out`, and returns `out`.
  double* evaluate(Quantity quantity, double* out) {
    loss_.evaluate(quantity, {rows.size(), width_, a(), z(), y(), c(), residual_scales}, out);
    return out;
  }

  /// Multiplies x by the sample weights in place, and returns x. A row of zero weight gives zero
  /// even where x is infinite.
  double* weigh(double* x) {
    const double* weights = c();
    for (Index at = 0; at < size(); ++at) x[at] = weights[at] > 0 ? weights[at] * x[at] : 0;
    return x;
  }

  /// Adds term(at) to the total of its lane, for each position `at` in the arrays.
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

/// What a pass accumulates for each column j: nothing, sum_i factor_i x_ij, or sum_i factor_i
/// x_ij^2.
enum class Scatter : std::uint8_t { nothing, rows, squared_rows };

/// What a pass loads into its RowBuffer, besides the targets and the sample weights, and what it
/// sums.
struct Pass {
  const MixedTable* alpha = nullptr;    ///< If not null, these pseudo-duals fill a().
  WeightsView<double> w{};              ///< If not empty, these weights give z() and q().
  WeightsView<float> float_w{};         ///< The same, for weights in floats.
  std::span<const double> intercept{};  ///< If not empty, it is added to z().
  Scatter scatter = Scatter::nothing;
  Index totals = 0;     ///< The number of lines in PassResult::totals.
  bool sample = false;  ///< Whether to read only about 1,000 rows and scale the totals up.
};

struct PassResult {
  Table<double> totals;     ///< The sums over the rows, as Pass::totals x width.
  Table<double> scattered;  ///< The sums that Pass::scatter asks for, as columns x width.
};

}  // namespace dfsdca
