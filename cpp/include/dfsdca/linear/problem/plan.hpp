// How a fit's outputs are split into blocks, and how its blocks or its rows are shared among
// threads.
#pragma once

#include <algorithm>
#include <vector>

#include "dfsdca/linear/problem/design.hpp"
#include "dfsdca/solver/tuning.hpp"

namespace dfsdca {

struct Plan {
  std::vector<Range> blocks;  ///< The outputs of each block. They cover all the outputs in order.
  Index workers = 1;          ///< The number of blocks that are solved at once.
  Index row_threads = 1;      ///< The number of threads that share the rows of each block.
  /// If this is not zero, only a block's passes are shared, and not its sweeps. Each pass is cut
  /// into this many parts for any number of threads, so the result does not depend on that number.
  Index fixed_parts = 0;
};

/// Returns a plan that uses at most `threads` threads, and fewer for a small problem. Threads take
/// whole blocks where they can, since that costs no extra epochs. `coupled` outputs stay in one
/// block. With `same_on_any_threads`, the blocks are those of a plan for one thread.
inline Plan plan_for(const Design& x, Index outputs, bool coupled, Index threads,
                     bool same_on_any_threads = false) {
  if (same_on_any_threads) {
    Plan plan = plan_for(x, outputs, coupled, 1);
    const Index blocks = std::ssize(plan.blocks);
    plan.workers = std::min(plan_for(x, outputs, coupled, threads).workers, blocks);
    // Each part has its own table of sums, which is affordable for a single output.
    plan.fixed_parts =
        outputs == 1 ? plan_for(x, 1, false, tuning::fixed_pass_parts).row_threads : 1;
    plan.row_threads = std::min(plan.fixed_parts, threads);
    return plan;
  }
  const Index work = (x.stored() + tuning::row_overhead * x.rows()) * outputs;
  threads = std::clamp<Index>(work / tuning::work_per_thread, 1, threads);
  // A thread that shares the rows must also repay the merging of its copy of w.
  const Index row_threads =
      std::min({x.stored() * std::min<Index>(outputs, tuning::outputs_that_add_work) /
                    tuning::work_per_thread,
                x.stored() / (2 * x.columns()), Index{tuning::most_row_threads}});

  // Blocks are cut at multiples of the floats in an AVX register, so only the last needs padding.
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

}  // namespace dfsdca
