// One sweep over a block, on one thread or several.
//
// Several threads split the sweep's rows, each steps a private copy of the weights, and the copies
// are averaged (CoCoA+, Ma et al. 2015). Nothing depends on timing, so results repeat exactly.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "dfsdca/linear/block.hpp"
#include "dfsdca/linear/stepper.hpp"

namespace dfsdca {

template <class Real>
class Sweeper {
 public:
  /// Steps the rows in `order`, which must be distinct if `threads` > 1.
  std::vector<Tally> operator()(const Block& block, Order order, const WeightsView<Real>& w,
                                StepSetup<Real> setup, Index threads) {
    if (threads == 1) return sweep_part(block, order, w, setup);

    setup.copies = static_cast<double>(threads);
    // The worst case, where all threads push the same way, would need a factor of 1.
    setup.caution *= 0.8 * setup.copies;
    const Index size = block.columns() * block.width();
    copies_.resize(threads);
    std::vector<std::vector<Tally>> parts(threads);
    in_parallel(threads, block.interrupt, [&](Index t) {
      if (copies_[t].empty()) copies_[t] = Table<Real>(block.columns(), block.width());
      WeightsView<Real> own = w;
      own.u = copies_[t].data();
      std::copy_n(w.u, size, own.u);
      const Range part = Range{0, std::ssize(order)}.share(t, threads);
      parts[t] = sweep_part(block, order.subspan(part.first, part.size()), own, setup);
    });
    const Index mergers = size > 200'000 ? threads : 1;
    in_parallel(mergers, block.interrupt,
                [&](Index t) { average(Range{0, size}.share(t, mergers), w.u); });
    for (Index t = 1; t < threads; ++t) {
      for (Index k = 0; k < block.width(); ++k) parts[0][k] += parts[t][k];
    }
    return parts[0];
  }

 private:
  static std::vector<Tally> sweep_part(const Block& block, Order order, const WeightsView<Real>& w,
                                       const StepSetup<Real>& setup) {
    const auto stepper = block.problem.loss.stepper(setup);
    const Index chunk = std::min<Index>(block.rows_for(Index{1} << 22), 4096);
    for (Index first = 0; first < std::ssize(order); first += chunk) {
      block.interrupt.check();
      block.problem.x.sweep(order.subspan(first, std::min(chunk, std::ssize(order) - first)), w,
                            *stepper);
      stepper->drain();
    }
    return stepper->tallies();
  }

  void average(Range range, Real* u) const {
    const Real share = Real{1} / static_cast<Real>(copies_.size());
    for (Index first = range.first; first < range.last; first += 1024) {
      const Index last = std::min(first + 1024, range.last);
      std::array<Real, 1024> change{};
      for (const Table<Real>& copy : copies_) {
        for (Index at = first; at < last; ++at) change[at - first] += copy.data()[at] - u[at];
      }
      for (Index at = first; at < last; ++at) u[at] += share * change[at - first];
    }
  }

  std::vector<Table<Real>> copies_;
};

}  // namespace dfsdca
