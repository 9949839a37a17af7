// The entry points for linear models. They split the outputs into blocks, and solve one block at a
// time on each thread.
#pragma once

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstdint>
#include <functional>
#include <numeric>
#include <optional>
#include <span>
#include <vector>

#include "dfsdca/linear/kernels/design_of.hpp"
#include "dfsdca/linear/kernels/loss_of.hpp"
#include "dfsdca/linear/kernels/softmax.hpp"
#include "dfsdca/linear/labels/clusters.hpp"
#include "dfsdca/linear/labels/reordered_targets.hpp"
#include "dfsdca/linear/labels/working_set.hpp"
#include "dfsdca/linear/problem/centred_problem.hpp"
#include "dfsdca/linear/problem/linear_options.hpp"
#include "dfsdca/linear/problem/plan.hpp"
#include "dfsdca/linear/result/merge_reports.hpp"
#include "dfsdca/linear/result/store.hpp"

namespace dfsdca {

/// Whether the outputs are many one-vs-rest labels on sparse rows, and nothing in the model or the
/// options prevents fitting them in another order. Such labels are clustered (labels/clusters.hpp).
inline bool has_many_labels(const LinearProblem& problem, const LinearModel& model,
                            const Options& options) {
  const Targets& y = problem.targets;
  const Design& x = problem.x;
  const bool many = y.outputs >= tuning::many_labels && y.values.empty();
  const bool independent = !problem.loss.traits().coupled && std::ssize(y.weights) <= x.rows();
  const bool sparse = tuning::many_labels_sparsity * x.stored() < x.rows() * x.columns();
  const bool can_be_copied = x.can_copy_rows() && x.stored() <= most_copied_entries;
  const bool any_order = model.start == Start::cold && model.alpha.empty() &&
                         options.sampling == Sampling::adaptive && !options.certify_every_epoch;
  return many && independent && sparse && can_be_copied && any_order;
}

/// Whether blocks of clustered labels may be solved on working sets (labels/working_set.hpp).
inline bool suits_working_sets(const LinearProblem& problem, const Options& options) {
  const bool has_flat_rows = std::isfinite(problem.loss.traits().flat_margin) && problem.intercept;
  const bool plain_ridge =
      problem.has_duality_gap() && !problem.penalty.has_kink() && problem.origin.columns.empty();
  return has_flat_rows && plain_ridge && options.tol > 0 && !options.on_epoch;
}

/// Writes a solved block's scores for the held-out rows. Lane k is the caller's output outputs[k].
inline void score_held_out(const LinearProblem& original, const SolvedBlock& solved,
                           std::span<const std::int32_t> outputs, const HeldOutRows& held_out) {
  RowCopies row;
  PerLane z(solved.block.width());
  // A block of all the rows may have centred them, so they are read through its own problem. A
  // working set holds only some rows, but is never centred, so the caller's problem serves.
  const Design& x = solved.numbers.empty() ? solved.block.problem.x : original.x;
  for (Index t = 0; t < std::ssize(held_out.rows); ++t) {
    x.copy(held_out.rows.subspan(t, 1), row);
    solved.w.visit([&](const auto& w) { solved.score(row, 0, w, z.data()); });
    for (Index k = 0; k < std::ssize(outputs); ++k)
      held_out.scores[t * original.targets.outputs + outputs[k]] = z[k];
  }
}

/// Returns the weight of each row, with zero for these `rows`.
inline std::vector<double> weights_without(const LinearProblem& problem, Order rows) {
  std::vector<double> weights(problem.x.rows(), 1);
  std::ranges::copy(problem.targets.weights, weights.begin());
  for (const SampleIndex i : rows) weights[i] = 0;
  return weights;
}

/// Receives a solved block, and the caller's number of the output in each of its lanes.
using BlockReceiver = std::function<void(const SolvedBlock&, std::span<const std::int32_t>)>;

/// Centres the problem if it needs that, and solves each block from the start that `model` gives.
///
/// A block whose outputs are in the caller's order writes its result to `model` itself, and goes to
/// `receive` only if `receive_all` is set. A block of clustered labels always goes to `receive`,
/// which may be called from several threads at once.
inline Report solve_blocks(const LinearProblem& original, const LinearModel& model,
                           const Options& given, StopOn stop_on, bool receive_all,
                           const BlockReceiver& receive) {
  Options options = linear_options(original, given);
  const CentredProblem centred(original, original.intercept && options.step == Step::curvature);
  const LinearProblem& problem = centred.get();
  const Index outputs = problem.targets.outputs;
  const Plan plan = plan_for(problem.x, outputs, problem.loss.traits().coupled, options.threads,
                             options.same_on_any_threads);
  Interrupt interrupt(options.poll);

  // `posed` is the problem that the blocks see. Its output k is the caller's output order[k].
  LinearProblem posed = problem;
  std::vector<std::int32_t> order(outputs);
  std::iota(order.begin(), order.end(), 0);
  std::vector<std::vector<SampleIndex>> positives;
  std::optional<ReorderedTargets> reordered;
  if (has_many_labels(problem, model, options)) {
    positives = rows_by_label(problem.targets, problem.x.rows());
    order = LabelClusters(original.x, positives, interrupt).order(plan.blocks);
    posed.targets = reordered.emplace(problem.targets, order).get();
    std::ranges::fill(model.weights, 0);
    if (!std::isfinite(problem.loss.traits().flat_margin))
      options.estimate_factor = tuning::curved_estimate_factor;
  }
  const bool has_working_sets = reordered && suits_working_sets(problem, options);
  const std::vector<SampleIndex> all_rows =
      has_working_sets ? rows_by_length(problem.x) : std::vector<SampleIndex>();

  // A working set is small, so held-out rows are scored by a solve of their own, on this problem.
  LinearProblem without_held_out = posed;
  Options rough_options = options;
  std::vector<double> weights;
  if (has_working_sets && model.held_out != nullptr) {
    weights = weights_without(posed, model.held_out->rows);
    without_held_out.targets.weights = weights;
    rough_options.tol = model.held_out->tol;
  }

  const auto solve = [&](Range range) {
    const auto own_outputs = std::span(order).subspan(range.first, range.size());
    bool needs_scores = model.held_out != nullptr;
    if (has_working_sets && range.size() > 1) {
      std::vector<SampleIndex> rows;
      for (const Index label : own_outputs)
        rows.insert(rows.end(), positives[label].begin(), positives[label].end());
      const ShortLivedTables short_lived;
      if (needs_scores) {
        WorkingSet rough(without_held_out, range, all_rows, rough_options, interrupt);
        needs_scores = !rough.solve(rows, StopOn::estimate);
        if (!needs_scores) score_held_out(original, rough.solved(), own_outputs, *model.held_out);
      }
      WorkingSet working_set(posed, range, all_rows, options, interrupt);
      if (const auto report = needs_scores ? std::nullopt : working_set.solve(rows, stop_on)) {
        receive(working_set.solved(), own_outputs);
        return *report;
      }
    }
    // Without a working set, or if it gave up, the block is solved on all the rows.
    Block block(posed, range, plan, interrupt);
    LinearSolver solver(block, reordered ? LinearModel{} : model, options);
    if (needs_scores) {
      solver.hold_out(*model.held_out, [&] {
        score_held_out(original, solver.solved(), own_outputs, *model.held_out);
      });
    }
    const Report report = solver.solve(stop_on);
    if (reordered || receive_all) receive(solver.solved(), own_outputs);
    return report;
  };

  std::vector<Report> reports(plan.blocks.size());
  std::atomic<std::size_t> next = 0;
  Team(plan.workers, interrupt).run(plan.workers, [&](Index /*worker*/) {
    for (std::size_t b = next++; b < reports.size(); b = next++) {
      reports[b] = solve(plan.blocks[b]);
      if (options.on_outputs) options.on_outputs(plan.blocks[b].size());
    }
  });
  return merge_reports(reports);
}

/// Minimises the problem's objective (problem/problem.hpp) from the start that `model` names, and
/// writes the weights, the intercepts and any pseudo-duals to `model`.
///
/// The report's last certificate describes the result, which is written whether or not the solve
/// converged. The same input, seed and number of threads give the same result. Throws
/// std::invalid_argument for bad input, and passes on whatever the options' callbacks throw.
inline Report fit(const LinearProblem& problem, const LinearModel& model,
                  const Options& options = {}) {
  problem.check();
  model.check(problem);
  if (model.compact != nullptr) model.compact->outputs.assign(problem.targets.outputs, {});
  const auto store_in_model = [&](const SolvedBlock& solved,
                                  std::span<const std::int32_t> outputs) {
    store_block(solved, outputs, model);
  };
  return solve_blocks(problem, model, options, StopOn::certificate,
                      /*receive_all=*/model.compact != nullptr, store_in_model);
}

/// Fits a classifier roughly, and writes its scores for the given `rows` to `scores`, which is rows
/// x outputs. Each block stops once the estimate of its gap is within the tolerance, so nothing is
/// proven. No weights are kept. Throws std::invalid_argument for bad input.
inline void rough_scores(const LinearProblem& problem, Order rows, std::span<double> scores,
                         const Options& options = {}) {
  problem.check();
  const HeldOutRows scored{rows, scores};
  scored.check(problem);
  const auto score_block = [&](const SolvedBlock& solved, std::span<const std::int32_t> outputs) {
    score_held_out(problem, solved, outputs, scored);
  };
  solve_blocks(problem, {}, options, StopOn::estimate, /*receive_all=*/true, score_block);
}

}  // namespace dfsdca
