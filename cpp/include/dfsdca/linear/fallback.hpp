// A point to return to. Under a very weak penalty the curvature that the anchors were chosen for
// can vanish, and the weights then run far beyond anywhere useful, with nothing to bring them back.
#pragma once

#include <optional>

#include "dfsdca/linear/iterate.hpp"

namespace dfsdca {

class Fallback {
 public:
  /// Call with each certificate of an anchored solve. True if it has moved the iterate back, to the
  /// best point so far or to the intercept alone; reconcile() must then follow.
  template <class Objective>
  bool operator()(Iterate& iterate, const Certificate& found, const PerLane& null_scores,
                  const Objective& objective) {
    if (!(found.gap > 0.01)) {  // Too near the optimum to run away, or not convex.
      best_.reset();
      return false;
    }
    if (!best_ && found.gap > 0.5) {
      const Block& block = iterate.block;
      best_ = Snapshot{Table<double>(block.columns(), block.width()), null_scores,
                       MixedTable(block.rows(), block.width(), false)};
      lowest_ = objective(certify(block, best_->point()));
    }
    if (!best_ || found.objective < lowest_) {
      best_.reset();  // Before the next is made, to spare memory.
      best_ = iterate.snapshot();
      lowest_ = found.objective;
    }
    if (found.objective <= 2 * lowest_) return false;
    iterate.anchors.tighten();
    iterate.adopt(best_->copy());
    return true;
  }

 private:
  std::optional<Snapshot> best_;
  double lowest_ = infinity;
};

}  // namespace dfsdca
