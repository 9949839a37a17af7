// A point to return to if the proximal phase diverges. Under a very weak penalty, the curvature for
// which the preconditioner was chosen can vanish. The weights then grow far too large, and nothing
// brings them back.
#pragma once

#include <optional>

#include "dfsdca/linear/certificate/duality_gap.hpp"
#include "dfsdca/linear/state/iterate.hpp"
#include "dfsdca/solver/report.hpp"

namespace dfsdca {

/// Returns the model w = 0 with these intercepts, and with no pseudo-duals.
inline Snapshot null_model(const Block& block, const PerLane& null_scores) {
  return {Table<double>(block.columns(), block.width()), null_scores,
          MixedTable(block.rows(), block.width(), false)};
}

/// Whether some lane's loss, on a sample of the rows, is well above that of the null model.
inline bool is_worse_than_null(Iterate& iterate, const PerLane& null_scores) {
  const Block& block = iterate.block;
  const auto losses_at = [&](Pass pass) {
    pass.totals = 1;
    pass.sample = true;
    return block.scan(pass, [](RowBuffer& buffer, Table<double>& totals) {
      const double* losses = buffer.weigh(buffer.evaluate(Quantity::value, buffer.scratch()));
      buffer.add_up(totals[0], [&](Index at) { return losses[at]; });
    });
  };
  const PassResult at_null = losses_at({.intercept = null_scores});
  const PassResult here = iterate.at_point([&](Point point) {
    return losses_at({.w = {.u = point.w.data(), .width = block.width()},
                      .float_w = {.u = point.float_w, .width = block.width()},
                      .intercept = point.b});
  });
  for (Index k = 0; k < block.width(); ++k) {
    if (here.totals[0][k] > tuning::useless_loss_ratio * at_null.totals[0][k]) return true;
  }
  return false;
}

class Checkpoint {
 public:
  /// Call this with each certificate of the proximal phase. If the objective has risen far above
  /// the best so far, it moves the iterate back to that best point, strengthens the proximal term
  /// and returns true. reconcile() must then run before the next sweep.
  ///
  /// The best point may be the null model, whose intercepts are `null_scores`. objective(bounds)
  /// must return the objective in the units of a Certificate.
  template <class Objective>
  bool restore_after_runaway(Iterate& iterate, const Certificate& found, const PerLane& null_scores,
                             const Objective& objective) {
    // A small gap means that the iterate is too near the optimum to diverge, and NaN that the
    // problem has no gap. Neither needs a checkpoint.
    if (!(found.gap > tuning::checkpoint_gap)) {
      best_.reset();
      return false;
    }
    if (!best_ && found.gap > tuning::null_checkpoint_gap) {
      const Block& block = iterate.block;
      best_ = null_model(block, null_scores);
      lowest_ = objective(compute_bounds(block, best_->point()));
    }
    if (!best_ || found.objective < lowest_) {
      // Freeing the old snapshot first means that two never exist at once.
      best_.reset();
      best_ = iterate.snapshot();
      lowest_ = found.objective;
    }
    if (found.objective <= tuning::runaway_factor * lowest_) return false;
    iterate.proximal.tighten();
    iterate.move_to(best_->copy());
    return true;
  }

 private:
  std::optional<Snapshot> best_;
  double lowest_ = infinity;  ///< The objective at best_.
};

}  // namespace dfsdca
