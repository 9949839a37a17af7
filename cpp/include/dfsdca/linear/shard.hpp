// Some of the rows of a problem whose other rows are elsewhere. Every result here adds up across
// shards, so whoever holds the sums can steer the fit and certify it.
#pragma once

#include <algorithm>
#include <span>
#include <utility>

#include "dfsdca/linear/fit.hpp"

namespace dfsdca {

/// All arrays are row-major with a column for each output. One with a line for each feature has one
/// more, the last, for the intercept.
class Shard {
 public:
  using In = std::span<const double>;
  using Out = std::span<double>;

  /// `on` is zero for the outputs to leave out.
  Shard(const LinearProblem& problem, In on, const Options& options)
      : options_(linear_options(problem, options)),
        interrupt_(options.poll),
        block_(problem, {0, problem.targets.outputs},
               plan_for(problem.x, problem.targets.outputs, true, options.threads).row_threads,
               interrupt_) {
    problem.check();
    check(on, 1);
    for (Index k = 0; k < outputs(); ++k) {
      if (on[k] == 0) block_.targets.switch_off(k);
    }
  }

  /// Runs options.max_epochs epochs, which add metric * sum_i c_i (change of a_i) x_i to theta.
  /// The metric stands in for the penalty.
  void step(Out theta, In metric, Out alpha, double mean_weight) {
    require(!block_.problem.penalty.kinked(), "a shard steps without the L1 penalty");
    Iterate iterate(block_, false);
    iterate.adopt(read(theta, duals(alpha)));
    Snapshot m = read(metric);
    iterate.proximal.impose(std::move(m.w));
    iterate.intercept.impose(std::move(m.b));
    Sweep sweep(block_, options_, /*cold=*/false);
    sweep.size_steps(iterate, mean_weight * static_cast<double>(block_.rows()));
    for (Sampler sampler(block_.rows(), options_); !sampler.exhausted();) {
      sweep(iterate, sampler.next(sweep.stiffness()));
    }
    write(iterate.u.wide, block_.columns(), iterate.intercept.values().data(), theta);
    write(iterate.alpha.wide, block_.rows(), nullptr, alpha);
  }

  /// The diagonal of the losses' Hessian.
  void curvature(In theta, In alpha, Out diagonal) const {
    Snapshot at = read(theta, duals(alpha));
    const Pass pass{.alpha = &at.alpha,
                    .w = {.u = at.w.data(), .width = block_.width()},
                    .intercept = at.b,
                    .scatter = Scatter::squared_rows};
    const Curvature found = measure_curvature(block_, pass, false);
    PerLane last(outputs());
    std::ranges::transform(std::span(found.sums).first(last.size()), last.begin(),
                           &SweepSums::curvature);
    write(found.diagonal, block_.columns(), last.data(), diagonal);
  }

  /// The first part of a certificate, for the sake of the intercept: two lines, or for softmax
  /// one for each class.
  void flows(In alpha, Out flows) const {
    write(flows_of(block_, duals(alpha)), flow_lines(), nullptr, flows);
  }

  /// The second part, given the sum of the first: a line for each feature, then `total_count` more.
  void measure(In theta, In alpha, In flows, Out sums) const {
    Snapshot at = read(theta, duals(alpha));
    Table<double> factors;
    if (!flows.empty()) {
      factors = balancing_factors(block_, table(flows, flow_lines()));
    }
    const PassResult found = dfsdca::measure(block_, at.point(), factors, false);
    check(sums, block_.columns() + total_count);
    write(found.scattered, block_.columns(), nullptr, sums.first(block_.columns() * outputs()));
    write(found.totals, total_count, nullptr, sums.last(total_count * outputs()));
  }

  /// The certificate, given the sum of the second part. It reads none of this shard's rows.
  Bounds bounds(In theta, In sums) const {
    Snapshot at = read(theta);
    check(sums, block_.columns() + total_count);
    return bounds_from(block_, at.point(),
                       {table(sums.last(total_count * outputs()), total_count),
                        table(sums.first(block_.columns() * outputs()), block_.columns())});
  }

 private:
  Index outputs() const { return block_.targets.range().size(); }

  void check(In array, Index lines) const {
    require(std::ssize(array) == lines * outputs(), "an array does not match the shard's shape");
  }

  Table<double> table(In from, Index lines) const {
    check(from, lines);
    Table<double> to(lines, block_.width());
    for (Index j = 0; j < lines; ++j) std::copy_n(from.data() + j * outputs(), outputs(), to[j]);
    return to;
  }

  MixedTable duals(In alpha) const {
    MixedTable to(0, 0, false);
    to.wide = table(alpha, block_.rows());
    return to;
  }

  Snapshot read(In theta, MixedTable alpha = {0, 0, false}) const {
    check(theta, block_.columns() + 1);
    PerLane b(block_.width(), 0);
    std::ranges::copy(theta.last(outputs()), b.begin());
    return {table(theta.first(theta.size() - outputs()), block_.columns()), std::move(b),
            std::move(alpha)};
  }

  /// The first `lines` lines of the table, and then `last` if it is not null.
  void write(const Table<double>& from, Index lines, const double* last, Out to) const {
    check(to, lines + Index{last != nullptr});
    for (Index j = 0; j < lines; ++j) std::copy_n(from[j], outputs(), to.data() + j * outputs());
    if (last != nullptr) std::copy_n(last, outputs(), to.data() + lines * outputs());
  }

  Index flow_lines() const { return block_.traits().coupled ? outputs() : 2; }

  Options options_;
  Interrupt interrupt_;
  Block block_;
};

}  // namespace dfsdca
