// The targets and the sample weights of a linear problem.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <span>

#include "dfsdca/support/types.hpp"

namespace dfsdca {

/// Views of the caller's arrays. Give exactly one of `labels`, `values` and `label_offsets`.
struct Targets {
  Index outputs = 1;
  /// One class a row. Output k is +1 where the label is k and -1 elsewhere, except that a single
  /// output is +1 where the label is 1.
  std::span<const std::int32_t> labels;
  /// The targets as numbers, n x outputs and row-major.
  std::span<const double> values;
  /// Several classes a row. Those of row i are the entries of label_lists from label_offsets[i] up
  /// to label_offsets[i + 1].
  std::span<const std::int64_t> label_offsets;
  std::span<const std::int32_t> label_lists;
  /// The sample weights. They are empty for all ones, or one a row, or n x outputs.
  std::span<const double> weights;
  /// Empty, or two factors for each output: one multiplies the sample weights of its negative rows,
  /// and the next those of its positive rows.
  std::span<const double> class_weights{};

  /// Calls visit(output) for each class of row i. The targets must be labels or lists of labels,
  /// and have more than one output.
  template <class Visit>
  void for_each_label(Index i, const Visit& visit) const {
    if (!labels.empty()) return visit(labels[i]);
    for (Index at = label_offsets[i]; at < label_offsets[i + 1]; ++at) visit(label_lists[at]);
  }

  /// Throws std::invalid_argument unless these are valid targets for n rows.
  void check(Index n) const {
    require(outputs >= 1, "there must be at least one output");
    require(outputs <= std::numeric_limits<std::int32_t>::max(),
            "there must be fewer than 2^31 outputs");
    require(int{!labels.empty()} + int{!values.empty()} + int{!label_offsets.empty()} == 1 &&
                (std::ssize(labels) == n || std::ssize(values) == n * outputs ||
                 std::ssize(label_offsets) == n + 1),
            "y must have one entry for each row of X");
    const Index classes = outputs == 1 ? 2 : outputs;
    require(std::ranges::all_of(labels, [&](Index k) { return k >= 0 && k < classes; }),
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

}  // namespace dfsdca
