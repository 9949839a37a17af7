// A block of labels on a copy of some rows, with only the columns that those rows use.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "dfsdca/linear/solver.hpp"

namespace dfsdca {

/// Numbers columns as they are first used. Number 0 stands for all the rest, and has no weight.
struct ColumnMap {
  std::vector<std::int32_t> numbers;  ///< By column of the whole problem.
  std::vector<std::int32_t> columns{0};

  explicit ColumnMap(Index count) : numbers(count, 0) {}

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

/// The `leading` rows must include every positive row of the labels. It cannot be moved, as its
/// parts refer to each other.
class Subproblem {
 public:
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
  Block block;
};

}  // namespace dfsdca
