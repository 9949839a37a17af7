// The targets and sample weights of a linear problem, and their spread over a block of lanes.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <span>
#include <vector>

#include "dfsdca/support/memory.hpp"
#include "dfsdca/support/threads.hpp"

namespace dfsdca {

/// Views of the caller's arrays. Give exactly one of `labels`, `values` and `label_offsets`.
struct Targets {
  Index outputs = 1;
  /// One class a row. Output k is +1 where the label is k and -1 elsewhere, except that a single
  /// output is +1 where the label is 1.
  std::span<const std::int32_t> labels;
  /// n x outputs, row-major.
  std::span<const double> values;
  /// Several classes a row: those of row i are label_lists[label_offsets[i] : label_offsets[i +
  /// 1]].
  std::span<const std::int64_t> label_offsets;
  std::span<const std::int32_t> label_lists;
  /// None, one a row, or n x outputs.
  std::span<const double> weights;
  /// None, or for each output a further factor for its negative rows and one for its positive rows.
  std::span<const double> class_weights{};

  /// Calls visit(output) for each class of row i. Not for `values`, or a single output.
  template <class Visit>
  void for_each_label(Index i, const Visit& visit) const {
    if (!labels.empty()) return visit(labels[i]);
    for (Index at = label_offsets[i]; at < label_offsets[i + 1]; ++at) visit(label_lists[at]);
  }

  void check(Index n) const {
    require(outputs >= 1, "there must be at least one output");
    require(outputs <= std::numeric_limits<std::int32_t>::max(),
            "there must be fewer than 2^31 outputs");
    require(int{!labels.empty()} + int{!values.empty()} + int{!label_offsets.empty()} == 1 &&
                (std::ssize(labels) == n || std::ssize(values) == n * outputs ||
                 std::ssize(label_offsets) == n + 1),
            "y must have one entry for each row of X");
    require(std::ranges::all_of(labels,
                                [&](Index k) { return k >= 0 && k < outputs + (outputs == 1); }),
            "a label is out of range");
    require(std::ranges::all_of(values, [](double y) { return std::abs(y) <= 1e100; }),
            "y contains NaN, infinity or a value too large (above 1e100)");
    require(label_offsets.empty() ||
                (label_offsets.front() >= 0 && std::ranges::is_sorted(label_offsets) &&
                 label_offsets.back() <= std::ssize(label_lists)),
            "the indptr of y is malformed");
    require(std::ranges::all_of(label_lists, [&](Index k) { return k >= 0 && k < outputs; }),
            "a label is out of range");
    require(class_weights.empty() ||
                (std::ssize(class_weights) == 2 * outputs &&
                 std::ranges::all_of(class_weights, [](double c) { return c >= 0 && c <= 1e100; })),
            "there must be two class weights for each output, finite and not negative");
    require(weights.empty() || std::ssize(weights) == n || std::ssize(weights) == n * outputs,
            "sample_weight must have one entry for each row of X");
    require(std::ranges::all_of(weights, [](double c) { return c >= 0 && c <= 1e100; }),
            "sample_weight must be finite and not negative");
  }
};

/// Outputs `range` of the targets, padded to `width` lanes. A lane that is switched off, as the
/// padding is, has weight zero in every row.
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

  /// Writes the targets y and the weights c of row i. `width` is width(), where the caller can
  /// often give it as a constant.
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
  std::int32_t first_label_;
  Index weights_per_row_;
  std::vector<float> on_;
};

}  // namespace dfsdca
