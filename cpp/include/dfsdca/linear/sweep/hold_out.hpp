// Holds some rows out of the first sweeps, so that one solve also gives honest scores for them.
//
// A row that is never stepped keeps a pseudo-dual of zero, so it adds nothing to the weights. The
// iterate is then that of a solve without the row. It is also a valid iterate for all the rows, so
// the solve can let them in and carry on.
#pragma once

#include <algorithm>
#include <cstdint>
#include <iterator>
#include <span>
#include <vector>

#include "dfsdca/linear/problem/model.hpp"
#include "dfsdca/solver/options.hpp"
#include "dfsdca/solver/tuning.hpp"

namespace dfsdca {

class HoldOut {
 public:
  /// `held_out` must outlive this object.
  HoldOut(const HeldOutRows& held_out, Index rows, const Options& options)
      : held_out_(held_out),
        is_held_(rows, 0),
        most_epochs_(
            std::min(tuning::most_hold_out_epochs, static_cast<double>(options.max_epochs) / 2)) {
    for (const SampleIndex i : held_out.rows) is_held_[i] = 1;
  }

  Order rows() const { return held_out_.rows; }

  /// Returns `order` without the held-out rows. The result lasts until the next call.
  Order others_in(Order order) {
    others_.clear();
    std::ranges::copy_if(order, std::back_inserter(others_),
                         [&](SampleIndex i) { return is_held_[i] == 0; });
    return others_;
  }

  /// Whether the fit is now close enough to score the rows, given the estimate of its gap.
  bool is_over(double epochs, double estimate) const {
    return (epochs > 1 && estimate <= held_out_.tol) || epochs >= most_epochs_;
  }

 private:
  const HeldOutRows& held_out_;
  std::vector<std::uint8_t> is_held_;
  std::vector<SampleIndex> others_;
  double most_epochs_;
};

}  // namespace dfsdca
