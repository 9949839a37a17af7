// A shard is some of the rows of a problem whose other rows are elsewhere, such as on other Dask
// workers. What a shard computes can be added across shards, so the coordinator that holds the sums
// can run the outer loop and certify the fit.
#pragma once

#include <algorithm>
#include <span>
#include <utility>

#include "dfsdca/linear/certificate/duality_gap.hpp"
#include "dfsdca/linear/problem/linear_options.hpp"
#include "dfsdca/linear/problem/plan.hpp"
#include "dfsdca/linear/sweep/sweep.hpp"
#include "dfsdca/solver/sampler.hpp"

namespace dfsdca {

/// All arrays are row-major, with a column for each output. `theta` holds the weights, with a line
/// for each feature and then one for the intercept. `metric` and `diagonal` have the same shape,
/// and `alpha` has a line for each of the shard's rows. A wrong shape throws std::invalid_argument.
///
/// A certificate takes three calls: flows() on each shard, then measure() on each shard with the
/// sum of the flows, then bounds() on any shard with the sum of the measures.
class Shard {
 public:
  using In = std::span<const double>;
  using Out = std::span<double>;

  /// `on` has a number for each output, which is zero to leave that output out. The problem must
  /// outlive the shard.
  Shard(const LinearProblem& problem, In on, const Options& options)
      : options_(linear_options(problem, options)),
        interrupt_(options.poll),
        block_(problem, {0, problem.targets.outputs},
               plan_for(problem.x, problem.targets.outputs, true, options.threads).row_threads,
               interrupt_) {
    problem.check();
    check_shape(on, 1);
    for (Index k = 0; k < outputs(); ++k) {
      if (on[k] == 0) block_.targets.switch_off(k);
    }
  }

  /// Runs options.max_epochs epochs on this shard's rows. They update alpha, and add
  /// metric * sum_i c_i (change of a_i) x_i to theta. The metric takes the place of 1 / l2.
  /// `mean_weight` is the mean sample weight of the whole problem.
  void step(Out theta, In metric, Out alpha, double mean_weight) {
    require(!block_.problem.penalty.has_kink(), "a shard steps without the L1 penalty");
    Iterate iterate(block_, /*in_floats=*/false);
    iterate.move_to(read(theta, padded_alpha(alpha)));
    Snapshot m = read(metric);
    iterate.proximal.set_metric(std::move(m.w));
    iterate.intercept.set_metric(std::move(m.b));
    Sweep sweep(block_, options_, /*cold=*/false);
    sweep.size_steps(iterate, mean_weight * static_cast<double>(block_.rows()));
    for (Sampler sampler(block_.rows(), options_); !sampler.exhausted();) {
      sweep(iterate, sampler.next(sweep.stiffness()));
    }
    write(iterate.u.doubles, block_.columns(), iterate.intercept.values().data(), theta);
    write(iterate.alpha.doubles, block_.rows(), nullptr, alpha);
  }

  /// Writes the diagonal of the Hessian of this shard's losses, without the penalty.
  void curvature(In theta, In alpha, Out diagonal) const {
    Snapshot at = read(theta, padded_alpha(alpha));
    const Pass pass{.alpha = &at.alpha,
                    .w = {.u = at.w.data(), .width = block_.width()},
                    .intercept = at.b,
                    .scatter = Scatter::squared_rows};
    const Curvature found = measure_curvature(block_, pass, /*use_smoothness=*/false);
    PerLane last(outputs());
    std::ranges::transform(std::span(found.sums).first(last.size()), last.begin(),
                           &SweepSums::curvature);
    write(found.diagonal, block_.columns(), last.data(), diagonal);
  }

  /// Writes the sums that balance the pseudo-duals for a free intercept (certificate/balance.hpp).
  /// They have two lines, or with softmax one line for each class.
  void flows(In alpha, Out flows) const {
    write(flows_of(block_, padded_alpha(alpha)), flow_lines(), nullptr, flows);
  }

  /// Writes this shard's part of a certificate to `sums`: a line of v for each feature, and then a
  /// line for each RowTotal. `flows` is the sum over all shards, or is empty if there is no
  /// intercept.
  void measure(In theta, In alpha, In flows, Out sums) const {
    Snapshot at = read(theta, padded_alpha(alpha));
    Table<double> factors;
    if (!flows.empty()) {
      factors = balancing_factors(block_, padded_table(flows, flow_lines()));
    }
    const PassResult found = measure_rows(block_, at.point(), factors, /*with_moment=*/false);
    check_shape(sums, block_.columns() + row_total_count);
    write(found.scattered, block_.columns(), nullptr, sums.first(block_.columns() * outputs()));
    write(found.totals, row_total_count, nullptr, sums.last(row_total_count * outputs()));
  }

  /// Returns the bounds of the whole problem, given the sum of measure() over all shards. It reads
  /// none of this shard's rows.
  Bounds bounds(In theta, In sums) const {
    Snapshot at = read(theta);
    check_shape(sums, block_.columns() + row_total_count);
    return bounds_from(block_, at.point(),
                       {padded_table(sums.last(row_total_count * outputs()), row_total_count),
                        padded_table(sums.first(block_.columns() * outputs()), block_.columns())});
  }

 private:
  Index outputs() const { return block_.targets.range().size(); }

  void check_shape(In array, Index lines) const {
    require(std::ssize(array) == lines * outputs(), "an array does not match the shard's shape");
  }

  /// Copies an array of this many lines into a table that is padded to the block's width.
  Table<double> padded_table(In from, Index lines) const {
    check_shape(from, lines);
    Table<double> to(lines, block_.width());
    for (Index j = 0; j < lines; ++j) std::copy_n(from.data() + j * outputs(), outputs(), to[j]);
    return to;
  }

  MixedTable padded_alpha(In alpha) const {
    MixedTable to(0, 0, false);
    to.doubles = padded_table(alpha, block_.rows());
    return to;
  }

  /// Splits theta into the weights and the intercepts of a snapshot.
  Snapshot read(In theta, MixedTable alpha = {0, 0, false}) const {
    check_shape(theta, block_.columns() + 1);
    PerLane b(block_.width(), 0);
    std::ranges::copy(theta.last(outputs()), b.begin());
    return {padded_table(theta.first(theta.size() - outputs()), block_.columns()), std::move(b),
            std::move(alpha)};
  }

  /// Writes the first `lines` lines of the table without their padding, and then the line `last` if
  /// it is not null.
  void write(const Table<double>& from, Index lines, const double* last, Out to) const {
    check_shape(to, lines + Index{last != nullptr});
    for (Index j = 0; j < lines; ++j) std::copy_n(from[j], outputs(), to.data() + j * outputs());
    if (last != nullptr) std::copy_n(last, outputs(), to.data() + lines * outputs());
  }

  Index flow_lines() const { return block_.traits().coupled ? outputs() : 2; }

  Options options_;
  Interrupt interrupt_;
  Block block_;
};

}  // namespace dfsdca
