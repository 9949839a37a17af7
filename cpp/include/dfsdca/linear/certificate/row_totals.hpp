// The part of a certificate (duality_gap.hpp) that sums over the rows.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "dfsdca/linear/certificate/balance.hpp"
#include "dfsdca/linear/problem/point.hpp"

namespace dfsdca {

/// The sums over the rows. Each is one line of the totals that measure_rows() returns.
enum RowTotal : std::uint8_t {
  loss_total,       ///< sum c l
  conjugate_total,  ///< sum c l*(-a)
  alpha_total,      ///< sum c a
  size_total,       ///< sum |c a| (|z| + |y|), to which rounding errors are proportional.
  moment_total,     ///< sum (c (l' + a))^2 |x|^2
  unsettled_total,  ///< The number of long rows whose a is far from -l' (long_rows.hpp).
  row_total_count,
};

/// Makes a certificate's pass over the rows. Returns a line of `totals` for each RowTotal, and v in
/// `scattered`. Both can be added across shards of the data.
///
/// `factors` is empty or comes from balancing_factors(). If the problem has no duality gap, a is
/// replaced by -l', so that v gives the gradient. moment_total is computed only `with_moment`.
inline PassResult measure_rows(const Block& block, const Point& point, const Table<double>& factors,
                               bool with_moment) {
  const double long_row = point.long_row;
  const auto body = [&](RowBuffer& buffer, Table<double>& totals) {
    double* a = buffer.a();
    double* x = buffer.scratch();
    double* weighted = buffer.factors();
    const double* z = buffer.z();
    const double* y = buffer.y();
    if (with_moment) {
      buffer.evaluate(Quantity::derivative, x);
      for (Index at = 0; at < buffer.size(); ++at) x[at] += a[at];
      buffer.weigh(x);
      buffer.add_up(totals[moment_total], [&](Index at) { return x[at] * x[at] * buffer.q()[at]; });
    }
    if (long_row < infinity &&
        *std::max_element(buffer.q(), buffer.q() + buffer.size()) > long_row) {
      buffer.evaluate(Quantity::derivative, x);
      buffer.add_up(totals[unsettled_total], [&](Index at) {
        const bool far = std::abs(x[at] + a[at]) > tuning::long_row_residual;
        return far && buffer.q()[at] > long_row && buffer.c()[at] > 0 ? 1.0 : 0.0;
      });
    }
    buffer.weigh(buffer.evaluate(Quantity::value, x));
    buffer.add_up(totals[loss_total], [&](Index at) { return x[at]; });
    if (block.problem.has_duality_gap()) {
      std::copy_n(buffer.evaluate(Quantity::feasible, x), buffer.size(), a);
      if (!factors.empty()) rebalance(block, factors, buffer);
      buffer.weigh(buffer.evaluate(Quantity::conjugate, x));
      buffer.add_up(totals[conjugate_total], [&](Index at) { return x[at]; });
      std::copy_n(a, buffer.size(), weighted);
    } else {
      buffer.evaluate(Quantity::derivative, x);
      for (Index at = 0; at < buffer.size(); ++at) weighted[at] = -x[at];
    }
    buffer.weigh(weighted);
    buffer.add_up(totals[alpha_total], [&](Index at) { return weighted[at]; });
    // Under a log link the formulas hold log y, which is near z wherever the loss is small.
    const bool log_link = block.traits().link == Link::log;
    buffer.add_up(totals[size_total], [&](Index at) {
      const double target = log_link ? 1 + std::abs(z[at]) : std::abs(y[at]);
      return std::abs(weighted[at]) * (std::abs(z[at]) + target);
    });
  };
  const Pass pass{.alpha = &point.alpha,
                  .w = {.u = point.w.data(), .width = block.width()},
                  .float_w = {.u = point.float_w, .width = block.width()},
                  .intercept = point.b,
                  .scatter = point.drift > 0 ? Scatter::nothing : Scatter::rows,
                  .totals = row_total_count};
  return block.scan(pass, body);
}

}  // namespace dfsdca
