// A model's weights by feature, for scoring one row at a time.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "dfsdca/support/memory.hpp"

namespace dfsdca {

/// One entry of a row of features.
struct Feature {
  std::uint32_t column;
  double value;
};

/// Once made it is only read, from any number of threads.
class Weights {
 public:
  /// A view of a dense table of features x outputs, which must outlive it.
  Weights(std::span<const double> table, Index outputs) : outputs_(outputs), table_(table) {
    require(outputs > 0 && std::ssize(table) % outputs == 0,
            "the weights do not match the outputs");
    features_ = std::ssize(table) / outputs;
  }

  /// A copy of sparse weights. Feature j has the entries from offsets[j] to offsets[j + 1].
  template <class Value>
  Weights(std::span<const std::int64_t> offsets, std::span<const std::int32_t> outputs,
          std::span<const Value> values, Index output_count)
      : outputs_(output_count), features_(std::ssize(offsets) - 1) {
    require(output_count > 0 && !offsets.empty() && offsets.front() == 0 &&
                std::ranges::is_sorted(offsets) && offsets.back() == std::ssize(values) &&
                outputs.size() == values.size() &&
                std::ranges::all_of(outputs, [&](Index k) { return k >= 0 && k < output_count; }),
            "the sparse weights are malformed");
    auto& kept = [&]() -> auto& {
      if constexpr (sizeof(Value) == 4) {
        return narrow_;
      } else {
        return wide_;
      }
    }();
    // A feature with many weights gets a whole line, which is added without reading any index.
    const auto is_full = [&](Index j) { return 6 * (offsets[j + 1] - offsets[j]) >= outputs_; };
    Index size = 0;
    for (Index j = 0; j < features_; ++j)
      size += is_full(j) ? outputs_ : offsets[j + 1] - offsets[j];
    require(size < Index{1} << 32, "there are more than 2^32 sparse weights");
    kept.resize(size);
    lines_.reserve(features_ + 1);
    lines_.push_back({0, 0});
    for (Index j = 0; j < features_; ++j) {
      std::uint32_t at = lines_.back().value;
      for (Index from = offsets[j]; from < offsets[j + 1]; ++from) {
        if (is_full(j)) {
          kept[at + outputs[from]] += values[from];
        } else {
          kept[at++] = values[from];
          indices_.push_back(outputs[from]);
        }
      }
      lines_.push_back({at + static_cast<std::uint32_t>(is_full(j) ? outputs_ : 0),
                        static_cast<std::uint32_t>(indices_.size())});
    }
  }

  Index features() const { return features_; }
  Index outputs() const { return outputs_; }

  /// Adds row . w to each output's score. Every column must be below features().
  void add(std::span<const Feature> row, double* scores) const {
    if (lines_.empty()) {
      for (const Feature& x : row) add_line(x.value, table_.data() + x.column * outputs_, scores);
    } else if (!wide_.empty() || outputs_ < 8 || !std::ranges::all_of(row, is_moderate)) {
      wide_.empty() ? add_sparse(row, narrow_.data(), scores)
                    : add_sparse(row, wide_.data(), scores);
    } else {  // Floats fill a register with twice as many, and the weights have fewer digits still.
      thread_local std::vector<float> sums;
      sums.assign(outputs_, 0);
      add_sparse(row, narrow_.data(), sums.data());
      for (Index k = 0; k < outputs_; ++k) scores[k] += sums[k];
    }
  }

 private:
  /// Where a feature's values and indices start. A whole line has no indices.
  struct Line {
    std::uint32_t value;
    std::uint32_t index;
  };

  static bool is_moderate(const Feature& x) { return x.value >= -1 && x.value <= 1; }

  template <class Value, class Sum>
  DFSDCA_INLINE void add_line(Sum x, const Value* __restrict line, Sum* __restrict sums) const {
    for (Index k = 0; k < outputs_; ++k) sums[k] += x * line[k];
  }

  template <class Value, class Sum>
  void add_sparse(std::span<const Feature> row, const Value* values, Sum* sums) const {
    for (const Feature& x : row) prefetch(&lines_[x.column]);
    for (const Feature& x : row) {
      const Line* line = &lines_[x.column];
      prefetch(values + line->value, std::min<Index>(line[1].value - line->value, 160));
      prefetch(indices_.data() + line->index);
    }
    for (const Feature& x : row) {
      const Line* line = &lines_[x.column];
      const Value* weights = values + line->value;
      const std::int32_t* indices = indices_.data() + line->index;
      const Index count = line[1].value - line->value;
      const auto factor = static_cast<Sum>(x.value);
      if (count == outputs_) {
        add_line(factor, weights, sums);
      } else {
        for (Index at = 0; at < count; ++at) sums[indices[at]] += factor * weights[at];
      }
    }
  }

  Index outputs_;
  Index features_ = 0;
  std::span<const double> table_;
  LargeVector<Line> lines_;
  LargeVector<float> narrow_;
  LargeVector<double> wide_;
  LargeVector<std::int32_t> indices_;
};

}  // namespace dfsdca
