// Reading a row's targets and sample weights into the lanes of a block.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "dfsdca/linear/problem/targets.hpp"
#include "dfsdca/support/memory.hpp"
#include "dfsdca/support/threads.hpp"

namespace dfsdca {

/// The outputs `range` of the targets, padded to `width` lanes. A lane can be switched off, which
/// gives it a weight of zero in every row. The padding lanes always are.
class TargetLanes {
 public:
  TargetLanes(const Targets& targets, Index n, Range range, Index width)
      : targets_(targets),
        range_(range),
        first_label_(targets.outputs == 1 ? 1 : static_cast<std::int32_t>(range.first)),
        weights_per_row_(std::ssize(targets.weights) / n),
        on_(width, 0) {
    std::fill_n(on_.begin(), range.size(), 1);
  }

  Range range() const { return range_; }
  Index width() const { return std::ssize(on_); }
  bool is_on(Index lane) const { return on_[lane] > 0; }
  void switch_off(Index lane) { on_[lane] = 0; }

  /// Writes the targets y and the sample weights c of row i, one for each lane. `width` must equal
  /// width(). It is an argument because callers often know it at compile time, which removes the
  /// loops.
  template <class Real>
  DFSDCA_INLINE void load(Index i, Index width, Real* __restrict y, Real* __restrict c) const {
    const Index used = width == 1 ? 1 : range_.size();
    if (!targets_.labels.empty()) {
      const std::int32_t lane = targets_.labels[i] - first_label_;
      for (std::int32_t k = 0; k < static_cast<std::int32_t>(width); ++k) {
        y[k] = static_cast<Real>(2 * int{k == lane} - 1);
      }
    } else if (!targets_.values.empty()) {
      const double* row = targets_.values.data() + i * targets_.outputs + range_.first;
      for (Index k = 0; k < width; ++k) y[k] = k < used ? static_cast<Real>(row[k]) : 1;
    } else {
      std::fill_n(y, width, -1);
      for (Index at = targets_.label_offsets[i]; at < targets_.label_offsets[i + 1]; ++at) {
        const Index lane = targets_.label_lists[at] - range_.first;
        if (lane >= 0 && lane < used) y[lane] = 1;
      }
    }
    if (weights_per_row_ <= 1) {
      const auto weight = static_cast<Real>(weights_per_row_ == 0 ? 1 : targets_.weights[i]);
      for (Index k = 0; k < width; ++k) c[k] = weight * on_[k];
    } else {
      const double* row = targets_.weights.data() + i * weights_per_row_ + range_.first;
      for (Index k = 0; k < width; ++k) c[k] = k < used ? static_cast<Real>(row[k]) * on_[k] : 0;
    }
    if (targets_.class_weights.empty()) return;
    const double* factors = targets_.class_weights.data() + 2 * range_.first;
    for (Index k = 0; k < used; ++k) c[k] *= static_cast<Real>(factors[2 * k + Index{y[k] > 0}]);
  }

  /// Asks the cache for what load() will read for row i.
  DFSDCA_INLINE void prefetch_row(Index i) const {
    if (!targets_.labels.empty()) {
      prefetch(targets_.labels.data() + i);
    } else if (!targets_.values.empty()) {
      prefetch(targets_.values.data() + i * targets_.outputs + range_.first, range_.size());
    } else {
      prefetch(targets_.label_offsets.data() + i);
    }
    if (weights_per_row_ == 1) prefetch(targets_.weights.data() + i);
    if (weights_per_row_ > 1) {
      prefetch(targets_.weights.data() + i * weights_per_row_ + range_.first, range_.size());
    }
  }

 private:
  Targets targets_;
  Range range_;
  std::int32_t first_label_;  ///< The label for which lane 0 is +1.
  Index weights_per_row_;     ///< It is 0, 1 or the number of outputs.
  std::vector<float> on_;     ///< It is 1 for each lane that is on, and 0 for the others.
};

}  // namespace dfsdca
