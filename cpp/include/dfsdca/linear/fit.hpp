// Fits a linear problem, one block of outputs at a time on each thread.
#pragma once

#include <algorithm>
#include <atomic>
#include <cmath>
#include <functional>
#include <numeric>
#include <optional>
#include <vector>

#include "dfsdca/linear/centred_problem.hpp"
#include "dfsdca/linear/labels/clusters.hpp"
#include "dfsdca/linear/labels/working_set.hpp"
#include "dfsdca/linear/plan.hpp"
#include "dfsdca/linear/softmax.hpp"
#include "dfsdca/linear/solver.hpp"
#include "dfsdca/support/team.hpp"

namespace dfsdca {

/// One report for all blocks: objectives add up, and the worst gap stands for all.
inline Report merge(const std::vector<Report>& reports) {
  const auto by_epochs = [](const Report& a, const Report& b) { return a.epochs() < b.epochs(); };
  const auto longest = std::ranges::max_element(reports, by_epochs);
  Report merged = *longest;
  for (const Report& report : reports) {
    if (&report == &*longest) continue;
    merged.used_newton |= report.used_newton;
    merged.status = std::max(merged.status, report.status);
    for (std::size_t e = 0; e < merged.history.size(); ++e) {
      const Record& record = report.history[std::min(e, report.history.size() - 1)];
      Record& sum = merged.history[e];
      sum.seconds += record.seconds;
      sum.estimate = worst(sum.estimate, record.estimate);
      sum.certificate.objective += record.certificate.objective;
      sum.certificate.moment += record.certificate.moment;
      sum.certificate.gap = worst(sum.certificate.gap, record.certificate.gap);
      sum.certificate.error = worst(sum.certificate.error, record.certificate.error);
    }
  }
  return merged;
}

/// Checks the options against the problem and fills in the defaults of a linear model.
inline Options linear_options(const LinearProblem& problem, const Options& given) {
  Options options = given.checked(problem.x.rows());
  if (options.step == Step::automatic) options.step = Step::curvature;
  if (options.sampling == Sampling::automatic) {
    options.sampling = options.step == Step::curvature ? Sampling::adaptive : Sampling::shuffle;
  }
  require(std::isfinite(problem.loss.traits().smoothness) || options.step == Step::curvature ||
              options.step == Step::fixed,
          "this step rule needs a smooth loss; use step=\"auto\"");
  require(options.step != Step::fixed || problem.penalty.l2 > 0,
          "a numeric step needs an L2 penalty, since beta = step * lambda * n would be zero");
  return options;
}

/// Whether the outputs are many labels that may be fitted in any order.
inline bool has_many_labels(const LinearProblem& problem, const LinearModel& model,
                            const Options& options) {
  const Targets& y = problem.targets;
  const bool sparse = 4 * problem.x.stored() < problem.x.rows() * problem.x.columns();
  return y.outputs >= tuning::many_labels && y.values.empty() &&
         std::ssize(y.weights) <= problem.x.rows() && !problem.loss.traits().coupled && sparse &&
         std::max(problem.x.stored(), problem.x.columns()) < Index{1} << 31 &&
         model.start == Start::cold && model.alpha.empty() &&
         options.sampling == Sampling::adaptive && !options.certify_every_epoch;
}

/// Receives a block of the problem as it was posed, and the caller's number for each of its lanes.
using Sink = std::function<void(const Solved&, std::span<const std::int32_t>)>;

/// Solves each block from `model`'s start. A block in the caller's order writes `model` itself, and
/// goes to the sink only if that is wanted `always`.
inline Report solve_blocks(const LinearProblem& callers, const LinearModel& model,
                           const Options& given, Goal goal, bool always, const Sink& sink) {
  Options options = linear_options(callers, given);
  const CentredProblem centred(callers, callers.intercept && options.step == Step::curvature);
  const LinearProblem& problem = centred.get();
  const Index outputs = problem.targets.outputs;
  const Plan plan = plan_for(problem.x, outputs, problem.loss.traits().coupled, options.threads);
  Interrupt interrupt(options.poll);

  LinearProblem posed = problem;
  std::vector<std::int32_t> order(outputs);  // The caller's number for each output.
  std::iota(order.begin(), order.end(), 0);
  std::vector<std::vector<SampleIndex>> positives;
  std::optional<ReorderedTargets> reordered;
  if (has_many_labels(problem, model, options)) {
    positives = rows_by_label(problem.targets, problem.x.rows());
    order = LabelClusters(callers.x, positives, interrupt).order(plan.blocks);
    posed.targets = reordered.emplace(problem.targets, order).get();
    std::ranges::fill(model.weights, 0);
    if (!std::isfinite(problem.loss.traits().flat_margin))
      options.estimate_factor = tuning::curved_estimate_factor;
  }
  const bool has_working_sets = reordered && std::isfinite(problem.loss.traits().flat_margin) &&
                                problem.intercept && !problem.penalty.kinked() &&
                                problem.origin.columns.empty() && problem.provable() &&
                                options.tol > 0 && !options.on_epoch;
  const std::vector<SampleIndex> all_rows =
      has_working_sets ? rows_by_length(problem.x) : std::vector<SampleIndex>();

  const auto solve = [&](Range range) {
    const auto own = std::span(order).subspan(range.first, range.size());
    if (has_working_sets && range.size() > 1) {
      std::vector<SampleIndex> rows;
      for (const Index label : own)
        rows.insert(rows.end(), positives[label].begin(), positives[label].end());
      const ShortLivedTables short_lived;
      WorkingSet working_set(posed, range, all_rows, options, interrupt);
      if (const std::optional<Report> report = working_set.solve(rows, goal)) {
        sink(working_set.solved(), own);
        return *report;
      }
    }
    Block block(posed, range, plan.row_threads, interrupt);
    LinearSolver solver(block, reordered ? LinearModel{} : model, options);
    const Report report = solver.solve(goal);
    if (reordered || always) sink(solver.solved(), own);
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
  return merge(reports);
}

/// Solves the problem into `model`. Throws std::invalid_argument for bad input.
inline Report fit(const LinearProblem& problem, const LinearModel& model,
                  const Options& options = {}) {
  problem.check();
  model.check(problem);
  if (model.compact != nullptr) model.compact->outputs.assign(problem.targets.outputs, {});
  return solve_blocks(problem, model, options, Goal::certificate, model.compact != nullptr,
                      [&](const Solved& solved, auto outputs) { store(solved, outputs, model); });
}

/// The `scores` of some rows, as rows x outputs, under a classifier that is fitted only until the
/// estimate of its gap is within the tolerance. Nothing is proven, and no weights are kept.
inline void rough_scores(const LinearProblem& problem, Order rows, std::span<double> scores,
                         const Options& options = {}) {
  problem.check();
  const Index outputs = problem.targets.outputs;
  require(problem.targets.values.empty() && std::ssize(scores) == std::ssize(rows) * outputs &&
              std::ranges::all_of(rows, [&](SampleIndex i) { return i < problem.x.rows(); }),
          "the rows and their scores do not match the problem");
  solve_blocks(problem, {}, options, Goal::estimate, true, [&](const Solved& solved, auto own) {
    RowCopies row;
    PerLane z(solved.block.width());
    for (Index t = 0; t < std::ssize(rows); ++t) {
      // A block of all the rows may have centred them. A working set never has.
      (solved.numbers.empty() ? solved.block.problem : problem).x.copy(rows.subspan(t, 1), row);
      solved.w.visit([&](const auto& w) { solved.score(row, 0, w, z.data()); });
      for (Index k = 0; k < std::ssize(own); ++k) scores[t * outputs + own[k]] = z[k];
    }
  });
}

}  // namespace dfsdca
