// Puts similar labels in the same block, so that the same rows matter to all of a block's labels.
//
// Each label is represented by its centroid, the normalised mean of its rows. The labels are split
// in two again and again by balanced spherical 2-means, as in Parabel (Prabhu et al. 2018).
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "dfsdca/linear/problem/design.hpp"
#include "dfsdca/linear/problem/targets.hpp"
#include "dfsdca/solver/tuning.hpp"
#include "dfsdca/support/random.hpp"

namespace dfsdca {

/// Returns, for each label, its positive rows in ascending order.
inline std::vector<std::vector<SampleIndex>> rows_by_label(const Targets& targets, Index n) {
  std::vector<std::vector<SampleIndex>> rows(targets.outputs);
  for (Index i = 0; i < n; ++i)
    targets.for_each_label(i, [&](Index k) { rows[k].push_back(static_cast<SampleIndex>(i)); });
  return rows;
}

class LabelClusters {
 public:
  /// Computes the centroids. `rows` comes from rows_by_label(), and x must be sparse.
  LabelClusters(const Design& x, const std::vector<std::vector<SampleIndex>>& rows,
                Interrupt& interrupt)
      : interrupt_(interrupt), dense_(x.columns(), 0), order_(rows.size()) {
    std::iota(order_.begin(), order_.end(), 0);
    RowCopies copies;
    for (const std::vector<SampleIndex>& own : rows) {
      interrupt.check();
      const Index count = std::min<Index>(std::ssize(own), tuning::centroid_rows);
      std::vector<SampleIndex> sample(count);
      for (Index k = 0; k < count; ++k) sample[k] = own[k * std::ssize(own) / count];
      x.copy(sample, copies);
      centroids_.push_back(unit_sum(copies));
    }
  }

  /// Returns the labels in an order in which each of the blocks is a cluster. The blocks must be
  /// consecutive ranges that cover all the labels.
  std::vector<std::int32_t> order(std::span<const Range> blocks) {
    split(blocks);
    return order_;
  }

 private:
  /// A sparse vector, as pairs of a column and a value.
  using Centroid = std::vector<std::pair<std::int32_t, float>>;

  /// Returns the sum of the rows, scaled to unit length and then cut to its largest entries.
  Centroid unit_sum(const RowCopies& rows) {
    for (std::size_t at = 0; at < rows.values.size(); ++at)
      dense_[rows.indices[at]] += rows.values[at];
    double squares = 1e-300;
    for (std::size_t at = 0; at < rows.values.size(); ++at)
      squares += dense_[rows.indices[at]] * rows.values[at];
    Centroid centroid;
    for (const std::int32_t j : rows.indices) {
      if (dense_[j] != 0)
        centroid.emplace_back(
            j, static_cast<float>(std::exchange(dense_[j], 0) / std::sqrt(std::abs(squares))));
    }
    const auto kept = std::min<Index>(std::ssize(centroid), tuning::centroid_features);
    std::ranges::sort(centroid, std::greater(), [](const auto& entry) {
      return std::pair(std::abs(entry.second), entry.first);
    });
    return {centroid.begin(), centroid.begin() + kept};
  }

  /// Returns the dot product of a label's centroid with dense_.
  double dot(std::int32_t label) const {
    double sum = 0;
    for (const auto& [j, value] : centroids_[label]) sum += dense_[j] * value;
    return sum;
  }

  /// Calls visit(dense_[j], value) for each entry (j, value) of the labels' centroids.
  template <class Visit>
  void for_each_entry(std::span<const std::int32_t> labels, const Visit& visit) {
    for (const std::int32_t label : labels) {
      for (const auto& [j, value] : centroids_[label]) visit(dense_[j], value);
    }
  }

  /// Adds to each label's score `sign` times the cosine between its centroid and the mean centroid
  /// of the `members`.
  void add_cosines(std::span<const std::int32_t> members, double sign,
                   std::span<std::pair<double, std::int32_t>> scores) {
    for_each_entry(members, [](double& sum, float value) { sum += value; });
    double squares = 1e-300;
    for (const std::int32_t label : members) squares += dot(label);
    for (auto& [score, label] : scores) score += sign * dot(label) / std::sqrt(std::abs(squares));
    for_each_entry(members, [](double& sum, float) { sum = 0; });
  }

  /// Reorders the labels of these blocks into two clusters, one for each half of the blocks, and
  /// then splits each cluster likewise.
  void split(std::span<const Range> blocks) {
    if (blocks.size() < 2) return;
    interrupt_.check();
    const auto labels =
        std::span(order_).subspan(blocks.front().first, blocks.back().last - blocks.front().first);
    const Index half = blocks[blocks.size() / 2].first - blocks.front().first;
    std::vector<std::pair<double, std::int32_t>> scores(labels.size());
    for (int round = 0; round < tuning::clustering_rounds; ++round) {
      for (std::size_t k = 0; k < labels.size(); ++k) scores[k] = {0, labels[k]};
      // In the first round, one random label from each half stands for its cluster.
      const auto left = round == 0 ? labels.subspan(random_.below(half), 1) : labels.first(half);
      const auto right = round == 0
                             ? labels.subspan(half + random_.below(std::ssize(labels) - half), 1)
                             : labels.subspan(half);
      add_cosines(left, -1, scores);
      add_cosines(right, 1, scores);
      std::ranges::sort(scores);
      for (std::size_t k = 0; k < labels.size(); ++k) labels[k] = scores[k].second;
    }
    split(blocks.first(blocks.size() / 2));
    split(blocks.subspan(blocks.size() / 2));
  }

  Interrupt& interrupt_;
  std::vector<Centroid> centroids_;
  /// A workspace with an entry for each column. It is all zeros between uses.
  std::vector<double> dense_;
  std::vector<std::int32_t> order_;
  Random random_{0};
};

}  // namespace dfsdca
