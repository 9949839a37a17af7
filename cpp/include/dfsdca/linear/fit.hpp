// Fits a linear problem: splits its outputs into blocks, and the blocks or the rows over threads.
#pragma once

#include <algorithm>
#include <atomic>
#include <cmath>
#include <vector>

#include "dfsdca/linear/softmax.hpp"
#include "dfsdca/linear/solver.hpp"
#include "dfsdca/support/team.hpp"

namespace dfsdca {

struct Plan {
  std::vector<Range> blocks;
  Index workers = 1;      ///< Blocks in progress at once.
  Index row_threads = 1;  ///< Threads within a block.
};

inline Plan plan_for(const Design& x, Index outputs, bool coupled, Index threads) {
  const Index work = (x.stored() + 8 * x.rows()) * outputs;
  threads = std::clamp<Index>(work / tuning::work_per_thread, 1, threads);
  // A thread that shares the rows must also repay the merging of its copy of w.
  const Index row_threads =
      std::min({x.stored() * std::min<Index>(outputs, 4) / tuning::work_per_thread,
                x.stored() / (2 * x.columns()), Index{tuning::most_row_threads}});

  constexpr Index unit = 8;
  const Index widest =
      x.columns() > tuning::narrow_block_features ? tuning::narrow_block : tuning::wide_block;
  const Index units = divide_up(outputs, unit);
  const Index count = coupled ? 1 : std::min(units, round_up(divide_up(outputs, widest), threads));
  Plan plan;
  for (Index b = 0; b < count; ++b) {
    const Range share = Range{0, units}.share(b, count);
    plan.blocks.push_back({share.first * unit, std::min(share.last * unit, outputs)});
  }
  plan.workers = std::min(threads, count);
  plan.row_threads = std::clamp<Index>(row_threads, 1, threads / plan.workers);
  return plan;
}

/// One report for all blocks: objectives add up, and the worst gap stands for all.
inline Report merge(const std::vector<Report>& reports) {
  const auto by_epochs = [](const Report& a, const Report& b) { return a.epochs() < b.epochs(); };
  const auto longest = std::ranges::max_element(reports, by_epochs);
  Report merged = *longest;
  for (const Report& report : reports) {
    if (&report == &*longest) continue;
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

/// Solves `problem` into `model`. Throws std::invalid_argument for bad input.
inline Report fit(const LinearProblem& problem, const LinearModel& model,
                  const Options& given = {}) {
  problem.check();
  model.check(problem);
  const Options options = linear_options(problem, given);
  const Plan plan =
      plan_for(problem.x, problem.targets.outputs, problem.loss.traits().coupled, options.threads);

  Interrupt interrupt(options.poll);
  std::vector<Report> reports(plan.blocks.size());
  std::atomic<std::size_t> next = 0;
  Team(plan.workers, interrupt).run(plan.workers, [&](Index /*worker*/) {
    for (std::size_t b = next++; b < reports.size(); b = next++) {
      Block block(problem, plan.blocks[b], plan.row_threads, interrupt);
      reports[b] = LinearSolver(block, model, options).solve();
    }
  });
  return merge(reports);
}

}  // namespace dfsdca
