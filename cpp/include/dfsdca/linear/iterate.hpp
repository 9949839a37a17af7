// Where a linear solve stands: pseudo-duals, weights, intercepts and centres, kept consistent.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "dfsdca/linear/block.hpp"
#include "dfsdca/linear/certificate/duality_gap.hpp"
#include "dfsdca/linear/proximal/intercept.hpp"
#include "dfsdca/linear/proximal/term.hpp"

namespace dfsdca {

/// A block's weights, intercepts and pseudo-duals, apart from any iterate.
struct Snapshot {
  Table<double> w;
  PerLane b;
  MixedTable alpha;

  Point point() { return {w, b, alpha}; }

  Snapshot copy() const {
    Snapshot twin{Table<double>::copy_of(w), b, MixedTable(0, 0, false)};
    twin.alpha.wide = Table<double>::copy_of(alpha.wide);
    return twin;
  }
};

struct Iterate {
  const Block& block;
  MixedTable alpha;
  MixedTable u;  ///< The weights, but for the shrinking of an L1 penalty.
  ProximalTerm proximal;
  Intercept intercept;

  Iterate(const Block& of, bool floats)
      : block(of),
        alpha(of.rows(), of.width(), floats),
        u(of.columns(), of.width(), floats),
        proximal(of),
        intercept(of.width()) {
    if (of.problem.penalty.kinked() || of.problem.penalty.l2 == 0) proximal.prepare();
  }

  Table<double> weights() const {
    if (u.is_narrow()) return Table<double>::copy_of(u.narrow);
    Table<double> w(block.columns(), block.width());
    for (Index at = 0; at < w.size(); ++at) w.data()[at] = proximal.weight(u.wide, at);
    return w;
  }

  /// Returns body(point) for the present weights.
  template <class Body>
  auto at_point(const Body& body) {
    if (!block.problem.penalty.kinked()) {
      return body(Point{u.wide, intercept.values(), alpha, u.narrow.data()});
    }
    Table<double> w = weights();
    return body(Point{w, intercept.values(), alpha});
  }

  /// v = sum_i c_i a_i x_i, and sum_i c_i a_i as the one total.
  PassResult dual_sums() const {
    return block.scan({.alpha = &alpha, .scatter = Scatter::rows, .totals = 1},
                      [](RowBuffer& buffer, Table<double>& totals) {
                        std::copy_n(buffer.a(), buffer.size(), buffer.factors());
                        const double* weighted = buffer.weigh(buffer.factors());
                        buffer.add_up(totals[0], [&](Index at) { return weighted[at]; });
                      });
  }

  /// Rebuilds the weights from alpha, in doubles and with no proximal term.
  void follow_alpha() {
    alpha.widen();
    u.widen();
    const PassResult sums = dual_sums();
    proximal.join(sums.scattered, u.wide);
    for (Index k = 0; k < block.width(); ++k)
      intercept.place(k, intercept.values()[k], sums.totals[0][k]);
  }

  Snapshot snapshot() const {
    Snapshot copy{weights(),
                  {intercept.values().begin(), intercept.values().end()},
                  MixedTable(block.rows(), block.width(), false)};
    alpha.read({0, block.rows()}, copy.alpha.wide.data());
    return copy;
  }

  /// Moves exactly to the model, so that it can be certified as it is. Before a sweep, the tie
  /// between the weights and alpha must be restored by reconcile().
  void adopt(Snapshot model) {
    proximal.release();
    const double l1 = block.problem.penalty.l1;
    for (Index at = 0; at < model.w.size() && l1 > 0; ++at) {
      double& x = model.w.data()[at];
      if (x != 0) x += std::copysign(l1 * proximal.metric(at), x);
    }
    u.narrow = {};
    u.wide = std::move(model.w);
    alpha = std::move(model.alpha);
    for (Index k = 0; k < block.width(); ++k) intercept.place(k, model.b[k], 0);
  }

  /// Takes the state of an iterate with fewer columns, whose row sources[i] is row i here. Unless
  /// both are in floats, reconcile() must follow.
  void carry_on_from(const Iterate& earlier, std::span<const Index> sources) {
    const auto copy = [&](const auto& old_w, const auto& old_alpha, auto& w, auto& a) {
      std::copy_n(old_w.data(), old_w.size(), w.data());
      for (Index i = 0; i < block.rows(); ++i) {
        if (sources[i] >= 0) std::copy_n(old_alpha[sources[i]], block.width(), a[i]);
      }
    };
    if (u.is_narrow()) {
      copy(earlier.u.narrow, earlier.alpha.narrow, u.narrow, alpha.narrow);
      intercept = earlier.intercept;
      return;
    }
    const Snapshot old = earlier.snapshot();
    Snapshot grown{Table<double>(block.columns(), block.width()), old.b,
                   MixedTable(block.rows(), block.width(), false)};
    copy(old.w, old.alpha.wide, grown.w, grown.alpha.wide);
    adopt(std::move(grown));
  }

  /// Chooses kappa afresh for the curvature here. `at_zero` says that w = 0, which spares a pass.
  void precondition(bool use_smoothness, bool at_zero = false) {
    if (u.is_narrow()) follow_alpha();
    const Pass here{.alpha = &alpha,
                    .w = at_zero ? WeightsView<double>{} : proximal.view(u.wide),
                    .intercept = intercept.values(),
                    .scatter = Scatter::squared_rows};
    Curvature curvature = measure_curvature(block, here, use_smoothness);
    const auto [v, centres] = proximal.split(u.wide);
    proximal.choose(std::move(curvature), v, centres);
    proximal.join(v, u.wide);
  }

  void publish(const LinearModel& model) const {
    const Range outputs = block.targets.range();
    const auto write = [&](std::span<double> to, const auto& entry) {
      const Index stride = block.problem.targets.outputs;
      for (Index i = 0; i < std::ssize(to) / stride; ++i) {
        for (Index k = 0; k < outputs.size(); ++k) {
          to[i * stride + outputs.first + k] = entry(i * block.width() + k);
        }
      }
    };
    write(model.intercepts, [&](Index k) {
      return block.problem.origin.for_caller(
          intercept.values()[k], outputs.first + k, [&](Index j) {
            const Index at = j * block.width() + k;
            return u.is_narrow() ? u.narrow.data()[at] : proximal.weight(u.wide, at);
          });
    });
    if (u.is_narrow()) {
      write(model.weights, [&](Index at) { return u.narrow.data()[at]; });
      write(model.alpha, [&](Index at) { return alpha.narrow.data()[at]; });
    } else {
      write(model.weights, [&](Index at) { return proximal.weight(u.wide, at); });
      write(model.alpha, [&](Index at) { return alpha.wide.data()[at]; });
    }
  }
};

}  // namespace dfsdca
