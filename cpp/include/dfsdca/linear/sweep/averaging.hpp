// Runs one sweep over a block, on one thread or several.
//
// Several threads split the sweep's rows. Each steps a private copy of the weights, and the copies
// are averaged at the end (CoCoA+, Ma et al. 2015). Nothing depends on timing, so results repeat
// exactly.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "dfsdca/linear/kernels/dual_step.hpp"
#include "dfsdca/linear/problem/block.hpp"

namespace dfsdca {

/// Keeps the threads' copies of the weights from one sweep to the next.
template <class Real>
class AveragedSweep {
 public:
  /// Steps the rows in `order`, which must be distinct if threads > 1, and returns each lane's
  /// sums. `undisturbed` promises that nothing else has changed the weights since the last sweep,
  /// so that the copies still match them.
  std::vector<SweepSums> operator()(const Block& block, Order order, const WeightsView<Real>& w,
                                    StepSetup<Real> setup, Index threads, bool undisturbed) {
    if (threads == 1) return sweep_share(block, order, 0, 1, w, setup);

    setup.copies = static_cast<double>(threads);
    setup.damping *= tuning::thread_damping * setup.copies;
    const auto over_weights = [&](const auto& task) {
      block.over_columns([&](Index /*part*/, Range columns) {
        task(Range{columns.first * block.width(), columns.last * block.width()});
      });
    };
    if (copies_.empty() || !undisturbed) {
      while (std::ssize(copies_) < threads - 1)
        copies_.emplace_back(block.columns(), block.width());
      over_weights([&](Range range) { broadcast(range, w.u); });
    }
    std::vector<std::vector<SweepSums>> parts(threads);
    block.team->run(threads, [&](Index t) {
      WeightsView<Real> own = w;
      if (t > 0) own.u = copies_[t - 1].data();
      parts[t] = sweep_share(block, order, t, threads, own, setup);
    });
    over_weights([&](Range range) { average(range, w.u); });
    for (Index t = 1; t < threads; ++t) {
      for (Index k = 0; k < block.width(); ++k) parts[0][k] += parts[t][k];
    }
    return parts[0];
  }

 private:
  /// A thread steps at most this many rows, and this many multiplications, between checks for an
  /// interrupt. Its running sums, which may be floats, are flushed as often.
  static constexpr Index most_chunk_rows = 4096;
  static constexpr Index most_chunk_work = Index{1} << 22;
  /// The first sweep revises its extrapolation after no fewer rows than this.
  static constexpr Index fewest_stage_rows = 16;
  /// The copies are averaged in pieces of this many weights, which stay in the fastest cache.
  static constexpr Index averaging_piece = 256;

  /// Steps one thread's share of the rows. `order` is cut into chunks and each chunk is split among
  /// the threads, so rows that are early in the order are also early in time, as the sampler
  /// expects.
  static std::vector<SweepSums> sweep_share(const Block& block, Order order, Index thread,
                                            Index threads, const WeightsView<Real>& w,
                                            const StepSetup<Real>& setup) {
    const auto dual_step = block.problem.loss.dual_step(setup);
    const Index count = std::ssize(order);
    const Index longest = setup.from_zero
                              ? std::clamp<Index>(count / threads / tuning::extrapolation_stages,
                                                  fewest_stage_rows, most_chunk_rows)
                              : most_chunk_rows;
    const Index size = threads * std::min(block.rows_for(most_chunk_work), longest);
    for (Index first = 0; first < count; first += size) {
      block.interrupt.check();
      const Order chunk = order.subspan(first, std::min(size, count - first));
      const Index middle = first + divide_up(std::ssize(chunk), 2);
      if (setup.from_zero)
        dual_step->extrapolate(static_cast<double>(middle) / static_cast<double>(count));
      const Range own = Range{0, std::ssize(chunk)}.share(thread, threads);
      const Order rows = chunk.subspan(own.first, own.size());
      block.problem.x.sweep(rows, rows, w, *dual_step);
      dual_step->flush_sums();
    }
    return dual_step->sums();
  }

  /// Copies a range of the weights u to every copy.
  void broadcast(Range range, const Real* u) {
    for (Table<Real>& copy : copies_)
      std::copy(u + range.first, u + range.last, copy.data() + range.first);
  }

  /// Leaves the mean of u and the copies in all of them, over a range of the weights. It averages
  /// the differences from u, so an entry on which they all agree keeps its exact value.
  void average(Range range, Real* u) {
    const Real share = Real{1} / static_cast<Real>(copies_.size() + 1);
    for (Index first = range.first; first < range.last; first += averaging_piece) {
      const Index last = std::min(first + averaging_piece, range.last);
      std::array<Real, averaging_piece> change{};
      for (const Table<Real>& copy : copies_) {
        for (Index at = first; at < last; ++at) change[at - first] += copy.data()[at] - u[at];
      }
      for (Index at = first; at < last; ++at) u[at] += share * change[at - first];
      broadcast({first, last}, u);
    }
  }

  /// The weights of each thread but the first, which steps the original.
  std::vector<Table<Real>> copies_;
};

}  // namespace dfsdca
