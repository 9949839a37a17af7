// The problem of one working set: a block of labels on a copy of some rows, with only the columns
// that those rows use.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "dfsdca/linear/problem/block.hpp"

namespace dfsdca {

/// Numbers the columns in the order in which rows first use them, so a column keeps its number as
/// the working set changes. The number 0 stands for every unused column, and its weights stay zero.
struct ColumnMap {
  std::vector<std::int32_t> numbers;     ///< The number of each column of the whole problem.
  std::vector<std::int32_t> columns{0};  ///< The column that has each number.

  explicit ColumnMap(Index count) : numbers(count, 0) {}

  /// Replaces each column in `indices` by its number, and gives new columns the next numbers.
  void renumber(std::span<std::int32_t> indices) {
    for (std::int32_t& j : indices) {
      if (numbers[j] == 0) {
        numbers[j] = static_cast<std::int32_t>(columns.size());
        columns.push_back(j);
      }
      j = numbers[j];
    }
  }
};

/// Owns the copied rows, their targets and the block over them. It cannot be copied or moved,
/// because its members refer to each other.
class Subproblem {
 public:
  /// Copies the `chosen` rows of the whole problem. Only the first `leading` of them are searched
  /// for labels, so every positive row of these labels must be among those.
  Subproblem(const LinearProblem& whole, Range labels, std::vector<SampleIndex> chosen,
             Index leading, ColumnMap& map, Interrupt& interrupt)
      : rows(std::move(chosen)),
        design_(copy_rows(whole.x, map)),
        problem_{*design_, whole.loss, copy_targets(whole.targets, labels, leading), whole.penalty,
                 whole.intercept},
        block(problem_, {0, labels.size()}, 1, interrupt) {}
  Subproblem(const Subproblem&) = delete;
  Subproblem& operator=(const Subproblem&) = delete;
  ~Subproblem() = default;

  /// For each row here, its number in the whole problem.
  const std::vector<SampleIndex> rows;

 private:
  std::unique_ptr<Design> copy_rows(const Design& x, ColumnMap& map) {
    x.copy(rows, copies_);
    map.renumber(copies_.indices);
    return x.view(copies_, std::ssize(map.columns));
  }

  Targets copy_targets(const Targets& whole, Range labels, Index leading) {
    for (const SampleIndex i : std::span(rows).first(leading)) {
      whole.for_each_label(i, [&](Index k) {
        if (k >= labels.first && k < labels.last)
          lists_.push_back(static_cast<std::int32_t>(k - labels.first));
      });
      offsets_.push_back(std::ssize(lists_));
    }
    offsets_.resize(rows.size() + 1, std::ssize(lists_));
    for (std::size_t t = 0; t < rows.size() && !whole.weights.empty(); ++t)
      weights_.push_back(whole.weights[rows[t]]);
    Targets targets{labels.size(), {}, {}, offsets_, lists_, weights_};
    if (!whole.class_weights.empty())
      targets.class_weights = whole.class_weights.subspan(2 * labels.first, 2 * labels.size());
    return targets;
  }

  RowCopies copies_;
  std::vector<std::int64_t> offsets_{0};
  std::vector<std::int32_t> lists_;
  std::vector<double> weights_;
  std::unique_ptr<Design> design_;
  LinearProblem problem_;

 public:
  /// It is declared last because it refers to the members above.
  Block block;
};

}  // namespace dfsdca
