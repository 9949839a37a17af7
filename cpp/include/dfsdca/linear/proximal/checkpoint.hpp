// A point to return to. Under a very weak penalty the curvature that the preconditioner was chosen
// for can vanish, and the weights then run far beyond anywhere useful, with nothing to bring them
// back.
#pragma once

#include <optional>

#include "dfsdca/linear/iterate.hpp"

namespace dfsdca {

class Checkpoint {
 public:
  /// Call with each certificate of the proximal phase. True if it has moved the iterate back, to
  /// the best point so far or to the intercept alone; reconcile() must then follow.
  template <class Objective>
  bool restore_after_runaway(Iterate& iterate, const Certificate& found, const PerLane& null_scores,
                             const Objective& objective) {
    if (!(found.gap >
          tuning::checkpoint_gap)) {  // Too near the optimum to run away, or not convex.
      best_.reset();
      return false;
    }
    if (!best_ && found.gap > tuning::null_checkpoint_gap) {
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
    if (found.objective <= tuning::runaway_factor * lowest_) return false;
    iterate.proximal.tighten();
    iterate.adopt(best_->copy());
    return true;
  }

 private:
  std::optional<Snapshot> best_;
  double lowest_ = infinity;
};

}  // namespace dfsdca
