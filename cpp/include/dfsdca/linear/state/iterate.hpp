// The state of a block's solve: its pseudo-duals, weights, intercepts and proximal centres.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>

#include "dfsdca/linear/problem/model.hpp"
#include "dfsdca/linear/problem/point.hpp"
#include "dfsdca/linear/proximal/intercept.hpp"
#include "dfsdca/linear/proximal/term.hpp"

namespace dfsdca {

/// The point that the solver is at, in the form that the sweeps update.
///
/// Let v = sum_i c_i a_i x_i. Before and after every sweep, these invariants hold in each lane, up
/// to rounding:
///
///   1. u_j = m_j (v_j + kappa_j centre_j), where the metric is m_j = 1 / (l2 + kappa_j).
///      While there is no proximal term, this is the paper's w = v / l2.
///   2. The weights are w_j = shrink(u_j, l1 m_j), so w = u unless the penalty has a kink.
///   3. intercept.alpha_sum(k) = sum_i c_i a_i.
///   4. alpha and u are both floats or both doubles. They are floats only while
///      proximal.active() is false, and they never go back from doubles to floats.
///
/// move_to() breaks 1 and 3, because it accepts any weights. The iterate can then be certified and
/// published, but reconcile() in warm_start.hpp must run before the next sweep. A certificate
/// recomputes v and the sum from alpha, so it needs neither invariant unless Point::drift is set.
struct Iterate {
  const Block& block;
  /// The pseudo-duals a, as rows x width.
  MixedTable alpha;
  /// The weights before the L1 penalty shrinks them, as columns x width.
  MixedTable u;
  ProximalTerm proximal;
  Intercept intercept;

  /// Starts from a = 0 and w = 0. The block must outlive the iterate.
  Iterate(const Block& of, bool in_floats)
      : block(of),
        alpha(of.rows(), of.width(), in_floats),
        u(of.columns(), of.width(), in_floats),
        proximal(of),
        intercept(of.width()) {
    if (of.problem.penalty.has_kink() || of.problem.penalty.l2 == 0) proximal.prepare();
  }

  /// Returns a copy of the weights w, in doubles.
  Table<double> weights() const {
    if (u.holds_floats()) return Table<double>::copy_of(u.floats);
    Table<double> w(block.columns(), block.width());
    for (Index at = 0; at < w.size(); ++at) w.data()[at] = proximal.weight(u.doubles, at);
    return w;
  }

  /// Returns body(point) for a Point at this iterate. The weights are copied only if they differ
  /// from u.
  template <class Body>
  auto at_point(const Body& body) {
    if (!block.problem.penalty.has_kink()) {
      return body(Point{u.doubles, intercept.values(), alpha, u.floats.data()});
    }
    Table<double> w = weights();
    return body(Point{w, intercept.values(), alpha});
  }

  /// Computes v = sum_i c_i a_i x_i in `scattered`, and sum_i c_i a_i in the one line of `totals`.
  PassResult dual_sums() const {
    return block.scan({.alpha = &alpha, .scatter = Scatter::rows, .totals = 1},
                      [](RowBuffer& buffer, Table<double>& totals) {
                        std::copy_n(buffer.a(), buffer.size(), buffer.factors());
                        const double* weighted = buffer.weigh(buffer.factors());
                        buffer.add_up(totals[0], [&](Index at) { return weighted[at]; });
                      });
  }

  /// Switches to doubles, and recomputes u and the intercept's sum from alpha. That removes any
  /// rounding drift from the invariants.
  void rebuild_from_alpha() {
    alpha.switch_to_doubles();
    u.switch_to_doubles();
    const PassResult sums = dual_sums();
    proximal.join(sums.scattered, u.doubles);
    for (Index k = 0; k < block.width(); ++k)
      intercept.set(k, intercept.values()[k], sums.totals[0][k]);
  }

  /// Returns a copy of the weights, the intercepts and the pseudo-duals.
  Snapshot snapshot() const {
    Snapshot copy{weights(),
                  {intercept.values().begin(), intercept.values().end()},
                  MixedTable(block.rows(), block.width(), false)};
    alpha.read({0, block.rows()}, copy.alpha.doubles.data());
    return copy;
  }

  /// Takes the model's weights, intercepts and pseudo-duals as they are, and drops the proximal
  /// centres. reconcile() must run before the next sweep.
  void move_to(Snapshot model) {
    proximal.drop_centres();
    // u is set to the value that shrinks to the model's weight.
    const double l1 = block.problem.penalty.l1;
    for (Index at = 0; at < model.w.size() && l1 > 0; ++at) {
      double& x = model.w.data()[at];
      if (x != 0) x += std::copysign(l1 * proximal.metric(at), x);
    }
    u.floats = {};
    u.doubles = std::move(model.w);
    alpha = std::move(model.alpha);
    for (Index k = 0; k < block.width(); ++k) intercept.set(k, model.b[k], 0);
  }

  /// Takes the state of an earlier iterate, whose columns are the first columns here. Row i here
  /// was row sources[i] there, or is new if that is negative. Unless both iterates hold floats,
  /// reconcile() must run before the next sweep.
  void continue_from(const Iterate& earlier, std::span<const Index> sources) {
    const auto copy = [&](const auto& old_w, const auto& old_alpha, auto& w, auto& a) {
      std::copy_n(old_w.data(), old_w.size(), w.data());
      for (Index i = 0; i < block.rows(); ++i) {
        if (sources[i] >= 0) std::copy_n(old_alpha[sources[i]], block.width(), a[i]);
      }
    };
    if (u.holds_floats()) {
      copy(earlier.u.floats, earlier.alpha.floats, u.floats, alpha.floats);
      intercept = earlier.intercept;
      return;
    }
    const Snapshot old = earlier.snapshot();
    Snapshot grown{Table<double>(block.columns(), block.width()), old.b,
                   MixedTable(block.rows(), block.width(), false)};
    copy(old.w, old.alpha.doubles, grown.w, grown.alpha.doubles);
    move_to(std::move(grown));
  }

  /// Chooses each kappa_j afresh for the curvature at this point, and updates u to match. With
  /// `use_smoothness`, the loss's smoothness constant replaces its curvature. `at_zero` promises
  /// that w = 0, which saves computing the scores.
  void precondition(bool use_smoothness, bool at_zero = false) {
    if (u.holds_floats()) rebuild_from_alpha();
    const Pass here{.alpha = &alpha,
                    .w = at_zero ? WeightsView<double>{} : proximal.view(u.doubles),
                    .intercept = intercept.values(),
                    .scatter = Scatter::squared_rows};
    Curvature curvature = measure_curvature(block, here, use_smoothness);
    const auto [v, centres] = proximal.split(u.doubles);
    proximal.choose(std::move(curvature), v, centres);
    proximal.join(v, u.doubles);
  }

  /// Writes this block's outputs to those arrays of the model that are not empty. The intercepts
  /// are converted from the centred problem to the caller's.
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
            return u.holds_floats() ? u.floats.data()[at] : proximal.weight(u.doubles, at);
          });
    });
    if (u.holds_floats()) {
      write(model.weights, [&](Index at) { return u.floats.data()[at]; });
      write(model.alpha, [&](Index at) { return alpha.floats.data()[at]; });
    } else {
      write(model.weights, [&](Index at) { return proximal.weight(u.doubles, at); });
      write(model.alpha, [&](Index at) { return alpha.doubles.data()[at]; });
    }
  }
};

}  // namespace dfsdca
