// Puts like labels in the same block, so that a block's labels have the same hard rows. Labels are
// halved again and again by balanced spherical 2-means on the mean of their rows (as in Parabel,
// Prabhu et al. 2018).
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "dfsdca/linear/problem.hpp"
#include "dfsdca/solver/tuning.hpp"
#include "dfsdca/support/random.hpp"

namespace dfsdca {

/// Each label's rows, in ascending order.
inline std::vector<std::vector<SampleIndex>> rows_by_label(const Targets& targets, Index n) {
  std::vector<std::vector<SampleIndex>> rows(targets.outputs);
  for (Index i = 0; i < n; ++i)
    targets.for_each_label(i, [&](Index k) { rows[k].push_back(static_cast<SampleIndex>(i)); });
  return rows;
}

class LabelClusters {
 public:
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

  /// The labels in an order in which each of the blocks, which cover them in turn, is a cluster.
  std::vector<std::int32_t> order(std::span<const Range> blocks) {
    split(blocks);
    return order_;
  }

 private:
  using Centroid = std::vector<std::pair<std::int32_t, float>>;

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

  double dot(std::int32_t label) const {
    double sum = 0;
    for (const auto& [j, value] : centroids_[label]) sum += dense_[j] * value;
    return sum;
  }

  template <class Visit>
  void for_each_entry(std::span<const std::int32_t> labels, const Visit& visit) {
    for (const std::int32_t label : labels) {
      for (const auto& [j, value] : centroids_[label]) visit(dense_[j], value);
    }
  }

  /// Adds `sign` times each label's cosine with the mean of the `members`.
  void add_cosines(std::span<const std::int32_t> members, double sign,
                   std::span<std::pair<double, std::int32_t>> scores) {
    for_each_entry(members, [](double& sum, float value) { sum += value; });
    double squares = 1e-300;
    for (const std::int32_t label : members) squares += dot(label);
    for (auto& [score, label] : scores) score += sign * dot(label) / std::sqrt(std::abs(squares));
    for_each_entry(members, [](double& sum, float) { sum = 0; });
  }

  void split(std::span<const Range> blocks) {
    if (blocks.size() < 2) return;
    interrupt_.check();
    const auto labels =
        std::span(order_).subspan(blocks.front().first, blocks.back().last - blocks.front().first);
    const Index half = blocks[blocks.size() / 2].first - blocks.front().first;
    std::vector<std::pair<double, std::int32_t>> scores(labels.size());
    for (int round = 0; round < tuning::clustering_rounds; ++round) {
      for (std::size_t k = 0; k < labels.size(); ++k) scores[k] = {0, labels[k]};
      add_cosines(round == 0 ? labels.subspan(random_.below(half), 1) : labels.first(half), -1,
                  scores);
      add_cosines(round == 0 ? labels.subspan(half + random_.below(std::ssize(labels) - half), 1)
                             : labels.subspan(half),
                  1, scores);
      std::ranges::sort(scores);
      for (std::size_t k = 0; k < labels.size(); ++k) labels[k] = scores[k].second;
    }
    split(blocks.first(blocks.size() / 2));
    split(blocks.subspan(blocks.size() / 2));
  }

  Interrupt& interrupt_;
  std::vector<Centroid> centroids_;
  std::vector<double> dense_;  ///< All zeros between uses.
  std::vector<std::int32_t> order_;
  Random random_{0};
};

/// Targets with their labels renumbered, so that label k is the caller's order[k].
class ReorderedTargets {
 public:
  ReorderedTargets(const Targets& given, std::span<const std::int32_t> order) : targets_(given) {
    std::vector<std::int32_t> place(order.size());
    for (std::size_t k = 0; k < order.size(); ++k) {
      place[order[k]] = static_cast<std::int32_t>(k);
      if (given.class_weights.empty()) continue;
      for (const Index side : {0, 1})
        class_weights_.push_back(given.class_weights[2 * Index{order[k]} + side]);
    }
    auto& labels = given.labels.empty() ? targets_.label_lists : targets_.labels;
    for (const std::int32_t label : labels) labels_.push_back(place[label]);
    labels = labels_;
    targets_.class_weights = class_weights_;
  }

  const Targets& get() const { return targets_; }

 private:
  Targets targets_;
  std::vector<std::int32_t> labels_;
  std::vector<double> class_weights_;
};

}  // namespace dfsdca
