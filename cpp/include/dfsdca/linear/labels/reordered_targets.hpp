// Targets whose labels are renumbered, so that each cluster of labels is a range of outputs.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "dfsdca/linear/problem/targets.hpp"

namespace dfsdca {

/// Owns a copy of the targets whose label k is the caller's label order[k]. The targets must be
/// labels or lists of labels.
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
