// A pass over the rows in storage order (Block::scan): what it reads, the rows in hand, and its
// sums.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "dfsdca/linear/any_loss.hpp"
#include "dfsdca/rows/ops.hpp"

namespace dfsdca {

/// A number for each lane.
using PerLane = std::vector<double>;

/// A few consecutive rows: their pseudo-duals a, scores z, squared norms q, targets y and weights
/// c, each rows x width, and two more such arrays to work in.
class RowBuffer {
 public:
  RowBuffer(const AnyLoss& loss, Index capacity, Index width)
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

/// A table that holds floats until it is widened to doubles.
struct MixedTable {
  Table<float> narrow;
  Table<double> wide;

  MixedTable(Index rows, Index width, bool floats) {
    if (floats) {
      narrow = Table<float>(rows, width);
    } else {
      wide = Table<double>(rows, width);
    }
  }

  bool is_narrow() const { return !narrow.empty(); }

  void widen() {
    if (is_narrow()) wide = Table<double>::copy_of(std::exchange(narrow, {}));
  }

  /// Returns visit(table) for whichever table is in use.
  template <class Visit>
  auto visit(const Visit& visit) const {
    return is_narrow() ? visit(narrow) : visit(wide);
  }

  bool any(Index row) const {
    return visit([&](const auto& table) {
      return std::any_of(table[row], table[row + 1], [](auto x) { return x != 0; });
    });
  }

  void read(Range rows, double* out) const {
    visit([&](const auto& table) { std::copy(table[rows.first], table[rows.last], out); });
  }
};

enum class Scatter : std::uint8_t { nothing, rows, squared_rows };

struct Pass {
  const MixedTable* alpha = nullptr;    ///< Fills a().
  WeightsView<double> w{};              ///< If it has a table, fills z() and q().
  WeightsView<float> narrow_w{};        ///< The same for weights that are floats.
  std::span<const double> intercept{};  ///< Added to z().
  Scatter scatter = Scatter::nothing;
  Index totals = 0;     ///< Lines of lanes that the body adds to.
  bool sample = false;  ///< Reads about a thousand rows, and scales the totals up.
};

struct PassResult {
  Table<double> totals;
  Table<double> scattered;  ///< X' factors.
};

}  // namespace dfsdca
