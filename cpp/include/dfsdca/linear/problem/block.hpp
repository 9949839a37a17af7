// A block is a range of a problem's outputs that are solved together, side by side in SIMD lanes.
//
// Every table of a block has width() lanes: lane k holds output targets.range().first + k, and any
// further lanes are padding with no weight. One row of such a table is called a line.
//
// A group is a set of lanes that form one optimisation problem, with one objective and one gap.
// Each output is a group of its own, except that all the classes of softmax are one group.
#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "dfsdca/linear/problem/pass.hpp"
#include "dfsdca/linear/problem/plan.hpp"
#include "dfsdca/linear/problem/problem.hpp"
#include "dfsdca/linear/problem/residual_scales.hpp"
#include "dfsdca/linear/problem/target_lanes.hpp"
#include "dfsdca/solver/tuning.hpp"
#include "dfsdca/support/team.hpp"

namespace dfsdca {

struct Block {
  const LinearProblem& problem;
  TargetLanes targets;
  Interrupt& interrupt;
  std::shared_ptr<Team> team;
  bool shares_sweeps = true;  ///< Whether the team shares the sweeps too, or only the passes.
  PerLane scales;             ///< Each lane's typical residual, if the loss needs that.

  /// The problem and the interrupt must outlive the block. Its `threads` share the rows.
  Block(const LinearProblem& of, Range outputs, Index threads, Interrupt& stop)
      : problem(of),
        targets(of.targets, of.x.rows(), outputs,
                outputs.size() == 1 ? 1 : round_up(outputs.size(), lanes_of<Pack<float>>)),
        interrupt(stop),
        team(std::make_shared<Team>(threads, stop)) {
    if (traits().needs_residual_scale) scales = residual_scales(targets, rows());
  }

  /// Shares the rows as the plan says.
  Block(const LinearProblem& of, Range outputs, const Plan& plan, Interrupt& stop)
      : Block(of, outputs, 1, stop) {
    shares_sweeps = plan.fixed_parts == 0;
    team = std::make_shared<Team>(shares_sweeps ? plan.row_threads : plan.fixed_parts,
                                  plan.row_threads, stop);
  }

  /// Returns the number of threads that share a sweep, and the number of parts in a pass.
  Index threads() const { return shares_sweeps ? team->size() : 1; }
  Index pass_parts() const { return team->size(); }
  Index rows() const { return problem.x.rows(); }
  Index columns() const { return problem.x.columns(); }
  Index width() const { return targets.width(); }
  const LossTraits& traits() const { return problem.loss.traits(); }

  /// Returns the number of groups.
  Index groups() const { return traits().coupled ? 1 : targets.range().size(); }
  /// Returns the lanes of a group.
  Range lanes(Index group) const {
    return traits().coupled ? Range{0, targets.range().size()} : Range{group, group + 1};
  }

  Index group_of(Index lane) const { return traits().coupled ? 0 : lane; }

  /// Returns the sum of a line's entries over the lanes of a group.
  double total(Index group, const double* per_lane) const {
    double sum = 0;
    for (Index k = lanes(group).first; k < lanes(group).last; ++k) sum += per_lane[k];
    return sum;
  }

  /// Returns how many rows take about `work` multiplications.
  Index rows_for(Index work) const {
    return std::max<Index>(1,
                           work / ((problem.x.stored() / rows() + tuning::row_overhead) * width()));
  }

  /// Calls task(part, columns) on ranges that cover the columns. There is one range for each
  /// thread, unless the table of weights is too small to repay the threads.
  void over_columns(const std::function<void(Index, Range)>& task) const {
    const Index parts = columns() * width() > tuning::weights_for_threads ? pass_parts() : 1;
    team->run(parts, [&](Index part) { task(part, Range{0, columns()}.share(part, parts)); });
  }

  /// The work of a pass on one batch of rows. It adds to the totals and fills buffer.factors().
  using Body = std::function<void(RowBuffer&, Table<double>& totals)>;

  /// Makes one pass over the rows in storage order, and returns its sums. `body` is called on each
  /// batch of rows, from several threads at once. The threads' sums are added in a fixed order, so
  /// the result repeats exactly.
  PassResult scan(const Pass& pass, const Body& body) const {
    const Index parts = pass.sample ? 1 : pass_parts();
    std::vector<PassResult> results(parts);
    team->run(parts, [&](Index t) {
      results[t] = scan_range(pass, body, Range{0, rows()}.share(t, parts));
    });
    const auto add_up = [&](Table<double> PassResult::* table, Range lines) {
      for (Index t = 1; t < parts; ++t) {
        const Table<double>& part = results[t].*table;
        double* sum = (results[0].*table)[lines.first];
        std::transform(part[lines.first], part[lines.last], sum, sum, std::plus());
      }
    };
    add_up(&PassResult::totals, {0, pass.totals});
    if (pass.scatter != Scatter::nothing) {
      over_columns([&](Index /*part*/, Range lines) { add_up(&PassResult::scattered, lines); });
    }
    return std::move(results[0]);
  }

 private:
  /// A batch holds about this many multiplications, so that its arrays stay in the fastest cache.
  static constexpr Index batch_work = 4096;
  static constexpr Index fewest_batch_rows = 8;
  static constexpr Index most_batch_rows = 256;
  /// A sampling pass reads this many batches of this many rows, evenly spaced.
  static constexpr Index sample_batches = 64;
  static constexpr Index sample_batch_rows = 16;
  static constexpr Index batches_per_interrupt_check = 16;

  /// Makes one thread's part of a pass.
  PassResult scan_range(const Pass& pass, const Body& body, Range range) const {
    const Index lanes = width();
    const Index size = pass.sample
                           ? sample_batch_rows
                           : std::clamp(rows_for(batch_work), fewest_batch_rows, most_batch_rows);
    const Index stride = pass.sample ? std::max(size, rows() / sample_batches) : size;
    PassResult result{Table<double>(pass.totals, lanes), {}};
    if (pass.scatter != Scatter::nothing) result.scattered = Table<double>(columns(), lanes);
    RowBuffer buffer(problem.loss, size, lanes);
    buffer.residual_scales = scales.data();
    Index seen = 0;
    for (Index first = range.first; first < range.last; first += stride) {
      if (first / stride % batches_per_interrupt_check == 0) interrupt.check();
      buffer.rows = {first, std::min(first + size, range.last)};
      fill(pass, buffer);
      body(buffer, result.totals);
      if (pass.scatter != Scatter::nothing) {
        problem.x.scatter(buffer.rows, buffer.factors(), pass.scatter == Scatter::squared_rows,
                          result.scattered);
      }
      seen += buffer.rows.size();
    }
    for (Index at = 0; pass.sample && at < result.totals.size(); ++at) {
      result.totals.data()[at] *= static_cast<double>(rows()) / static_cast<double>(seen);
    }
    return result;
  }

  /// Loads the buffer with the targets, weights, pseudo-duals and scores of its rows.
  void fill(const Pass& pass, RowBuffer& buffer) const {
    const Index lanes = width();
    const auto load_targets = [&](Index count) {
      for (Index i = buffer.rows.first, at = 0; i < buffer.rows.last; ++i, at += count) {
        targets.load(i, count, buffer.y() + at, buffer.c() + at);
      }
    };
    // A constant width lets the compiler remove the loops over the lanes.
    if (lanes == 1) {
      load_targets(1);
    } else {
      load_targets(lanes);
    }
    if (pass.alpha != nullptr) pass.alpha->read(buffer.rows, buffer.a());
    if (pass.w.u != nullptr) {
      problem.x.multiply(buffer.rows, pass.w, buffer.z(), buffer.q());
    } else if (pass.float_w.u != nullptr) {
      problem.x.multiply(buffer.rows, pass.float_w, buffer.z(), buffer.q());
    } else if (!pass.intercept.empty()) {
      std::fill_n(buffer.z(), buffer.size(), 0);
    }
    for (Index at = 0; !pass.intercept.empty() && at < buffer.size(); at += lanes) {
      for (Index k = 0; k < lanes; ++k) buffer.z()[at + k] += pass.intercept[k];
    }
  }
};

}  // namespace dfsdca
