// `Weights`, which stores a model's weights feature by feature, for scoring one row at a time.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "dfsdca/support/memory.hpp"

// The text engine is built for the baseline instruction set, and one loop here gains from more.
#if defined(__x86_64__) && defined(__linux__) && !defined(__AVX2__)
#define DFSDCA_MAY_HAVE_AVX2
#endif

namespace dfsdca {

/// One entry of a row of features.
struct Feature {
  std::uint32_t column;
  double value;
};

/// A weight for each feature and output. It is never changed, so threads may share it.
class Weights {
 public:
  /// Views a dense, row-major table of features x outputs, which must outlive this object.
  Weights(std::span<const double> table, Index outputs) : outputs_(outputs), table_(table) {
    require(outputs > 0 && std::ssize(table) % outputs == 0,
            "the weights do not match the outputs");
    features_ = std::ssize(table) / outputs;
  }

  /// Copies sparse weights. Feature j has the entries of `outputs` and `values` from offsets[j] to
  /// offsets[j + 1]. Throws std::invalid_argument if they are malformed.
  template <class Value>
  Weights(std::span<const std::int64_t> offsets, std::span<const std::int32_t> outputs,
          std::span<const Value> values, Index output_count)
      : outputs_(output_count), features_(std::ssize(offsets) - 1) {
    require(output_count > 0 && !offsets.empty() && offsets.front() == 0 &&
                std::ranges::is_sorted(offsets) && offsets.back() == std::ssize(values) &&
                outputs.size() == values.size() &&
                std::ranges::all_of(outputs, [&](Index k) { return k >= 0 && k < output_count; }),
            "the sparse weights are malformed");
    auto& stored = [&]() -> auto& {
      if constexpr (sizeof(Value) == 4) {
        return floats_;
      } else {
        return doubles_;
      }
    }();
    if (outputs_ == 1) {  // A plain table is then as small, and takes one read and not two.
      stored.resize(features_);
      for (Index j = 0; j < features_; ++j) {
        for (Index from = offsets[j]; from < offsets[j + 1]; ++from) stored[j] += values[from];
      }
      return;
    }
    // A feature with weights for at least a sixth of the outputs is stored with its zeros, because
    // adding them all in SIMD registers is then quicker than following indices.
    const auto is_stored_densely = [&](Index j) {
      return 6 * (offsets[j + 1] - offsets[j]) >= outputs_;
    };
    Index size = 0;
    for (Index j = 0; j < features_; ++j)
      size += is_stored_densely(j) ? outputs_ : offsets[j + 1] - offsets[j];
    require(size < Index{1} << 32, "there are more than 2^32 sparse weights");
    stored.resize(size);
    starts_.reserve(features_ + 1);
    starts_.push_back({0, 0});
    for (Index j = 0; j < features_; ++j) {
      std::uint32_t at = starts_.back().value;
      for (Index from = offsets[j]; from < offsets[j + 1]; ++from) {
        if (is_stored_densely(j)) {
          stored[at + outputs[from]] += values[from];
        } else {
          stored[at++] = values[from];
          indices_.push_back(outputs[from]);
        }
      }
      starts_.push_back({at + static_cast<std::uint32_t>(is_stored_densely(j) ? outputs_ : 0),
                         static_cast<std::uint32_t>(indices_.size())});
    }
  }

  Index features() const { return features_; }
  Index outputs() const { return outputs_; }

  /// Adds the dot product of the row and each output's weights to that output's score. Every column
  /// of the row must be below features().
  void add(std::span<const Feature> row, double* scores) const {
    if (outputs_ == 1) {
      if (!floats_.empty()) return add_single(row, floats_.data(), *scores);
      add_single(row, doubles_.empty() ? table_.data() : doubles_.data(), *scores);
    } else if (starts_.empty()) {
      for (const Feature& x : row) add_dense(x.value, table_.data() + x.column * outputs_, scores);
    } else if (!doubles_.empty()) {
      add_sparse(row, doubles_.data(), scores);
    } else if (outputs_ < least_outputs_for_floats || !std::ranges::all_of(row, is_within_one)) {
      add_sparse(row, floats_.data(), scores);
    } else {
      // A register holds twice as many floats as doubles. Summing in floats loses little, because
      // these weights were rounded more coarsely than that. Nothing here calls back to the caller,
      // so no second call on this thread can disturb the sums.
      thread_local std::vector<float> sums;
      sums.assign(outputs_, 0);
      add_floats(row, sums.data());
      for (Index k = 0; k < outputs_; ++k) scores[k] += sums[k];
    }
  }

 private:
  /// With fewer outputs than fill a register, summing in floats gains nothing.
  static constexpr Index least_outputs_for_floats = 8;
  /// The most weights of one feature that are prefetched. The processor fetches the rest unasked.
  static constexpr Index most_prefetched_weights = 160;

  /// Where a feature's values and their outputs' indices start. A feature that is stored densely
  /// has no indices.
  struct Start {
    std::uint32_t value;
    std::uint32_t index;
  };

  static bool is_within_one(const Feature& x) { return x.value >= -1 && x.value <= 1; }

  template <class Value>
  static void add_single(std::span<const Feature> row, const Value* weights, double& score) {
    for (const Feature& x : row) prefetch(weights + x.column);
    double sum = score;
    for (const Feature& x : row) sum += x.value * weights[x.column];
    score = sum;
  }

  template <class Value, class Sum>
  DFSDCA_INLINE void add_dense(Sum x, const Value* __restrict weights, Sum* __restrict sums) const {
    for (Index k = 0; k < outputs_; ++k) sums[k] += x * weights[k];
  }

  /// Adds the row's products to `sums`. The first two loops only prefetch what the third reads.
  template <class Value, class Sum>
  DFSDCA_INLINE void add_sparse(std::span<const Feature> row, const Value* values,
                                Sum* sums) const {
    for (const Feature& x : row) prefetch(&starts_[x.column]);
    for (const Feature& x : row) {
      const Start* start = &starts_[x.column];
      prefetch(values + start->value,
               std::min<Index>(start[1].value - start->value, most_prefetched_weights));
      prefetch(indices_.data() + start->index);
    }
    for (const Feature& x : row) {
      const Start* start = &starts_[x.column];
      const Value* weights = values + start->value;
      const std::int32_t* indices = indices_.data() + start->index;
      const Index count = start[1].value - start->value;
      const auto factor = static_cast<Sum>(x.value);
      if (count == outputs_) {
        add_dense(factor, weights, sums);
      } else {
        for (Index at = 0; at < count; ++at) sums[indices[at]] += factor * weights[at];
      }
    }
  }

#ifdef DFSDCA_MAY_HAVE_AVX2
  /// AVX2 adds twice as many floats at a time. It has no fused multiply-add, so the sums are equal.
  __attribute__((target("avx2"))) void add_floats_with_avx2(std::span<const Feature> row,
                                                            float* sums) const {
    add_sparse(row, floats_.data(), sums);
  }
#endif

  void add_floats(std::span<const Feature> row, float* sums) const {
#ifdef DFSDCA_MAY_HAVE_AVX2
    if (__builtin_cpu_supports("avx2")) return add_floats_with_avx2(row, sums);
#endif
    add_sparse(row, floats_.data(), sums);
  }

  Index outputs_;
  Index features_ = 0;
  std::span<const double> table_;  ///< The dense weights. The members below hold sparse ones.
  LargeVector<Start> starts_;
  LargeVector<float> floats_;  ///< The values are either here or in doubles_.
  LargeVector<double> doubles_;
  LargeVector<std::int32_t> indices_;
};

}  // namespace dfsdca
