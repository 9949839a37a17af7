// One sweep over a block, on one thread or several.
//
// Several threads split the sweep's rows, each steps a private copy of the weights, and the copies
// are averaged (CoCoA+, Ma et al. 2015). Nothing depends on timing, so results repeat exactly.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "dfsdca/linear/block.hpp"
#include "dfsdca/linear/sweep/dual_step.hpp"

namespace dfsdca {

template <class Real>
class AveragedSweep {
 public:
  /// Steps the rows in `order`, which must be distinct if `threads` > 1. `undisturbed` says that
  /// nothing else has changed the weights since the last sweep, so the copies still match them.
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
      over_weights([&](Range range) { spread(range, w.u); });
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
  /// The threads go through `order` abreast, so that its early rows are early in time too, as the
  /// sampler expects.
  static std::vector<SweepSums> sweep_share(const Block& block, Order order, Index thread,
                                            Index threads, const WeightsView<Real>& w,
                                            const StepSetup<Real>& setup) {
    const auto dual_step = block.problem.loss.dual_step(setup);
    const Index count = std::ssize(order);
    const Index longest =
        setup.from_zero
            ? std::clamp<Index>(count / threads / tuning::extrapolation_stages, 16, 4096)
            : 4096;
    const Index size = threads * std::min(block.rows_for(Index{1} << 22), longest);
    for (Index first = 0; first < count; first += size) {
      block.interrupt.check();
      const Order chunk = order.subspan(first, std::min(size, count - first));
      const Index middle = first + divide_up(std::ssize(chunk), 2);
      if (setup.from_zero)
        dual_step->extrapolate(static_cast<double>(middle) / static_cast<double>(count));
      const Range own = Range{0, std::ssize(chunk)}.share(thread, threads);
      const Order rows = chunk.subspan(own.first, own.size());
      block.problem.x.sweep(rows, rows, w, *dual_step);
      dual_step->drain();
    }
    return dual_step->sums();
  }

  void spread(Range range, const Real* u) {
    for (Table<Real>& copy : copies_)
      std::copy(u + range.first, u + range.last, copy.data() + range.first);
  }

  /// Leaves the mean in every copy. An entry on which they agree keeps its exact value.
  void average(Range range, Real* u) {
    const Real share = Real{1} / static_cast<Real>(copies_.size() + 1);
    for (Index first = range.first; first < range.last; first += 256) {
      const Index last = std::min(first + 256, range.last);
      std::array<Real, 256> change{};
      for (const Table<Real>& copy : copies_) {
        for (Index at = first; at < last; ++at) change[at - first] += copy.data()[at] - u[at];
      }
      for (Index at = first; at < last; ++at) u[at] += share * change[at - first];
      spread({first, last}, u);
    }
  }

  std::vector<Table<Real>> copies_;  ///< For each thread but the first, which steps the original.
};

}  // namespace dfsdca
