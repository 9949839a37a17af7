// Writing a solved block to the caller's model.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "dfsdca/linear/problem/model.hpp"
#include "dfsdca/linear/result/pruner.hpp"

namespace dfsdca {

/// Writes a solved block's weights and intercepts to the model, where lane k is the caller's output
/// outputs[k]. The weights go to model.compact, pruned and rounded, if that is set. Otherwise only
/// those that are not zero are written, so model.weights must already be zero elsewhere.
inline void store_block(const SolvedBlock& solved, std::span<const std::int32_t> outputs,
                        const LinearModel& model) {
  const auto column = [&](Index j) { return solved.columns.empty() ? j : solved.columns[j]; };
  const Origin& origin = solved.block.problem.origin;
  // The intercepts of a centred problem depend on the weights as they are stored, so those are kept
  // here. The table has no rows if the columns were not centred.
  Table<double> stored(std::ssize(origin.columns), solved.block.width());
  const auto write_intercepts = [&] {
    for (Index k = 0; k < std::ssize(outputs); ++k) {
      model.intercepts[outputs[k]] =
          origin.for_caller(solved.b[k], outputs[k], [&](Index j) { return stored[j][k]; });
    }
  };
  if (model.compact == nullptr) {
    for_each_weight(solved.w, [&](Index j, Index k, double w) {
      if (stored.rows() > 0) stored[j][k] = w;
      if (k < std::ssize(outputs))
        model.weights[column(j) * std::ssize(model.intercepts) + outputs[k]] = w;
    });
    write_intercepts();
    return;
  }
  const Pruner pruner(solved, model.compact->gap_limit);
  std::vector<CompactOutput> found(outputs.size());
  pruner.for_each_kept([&](Index j, Index k, double w) {
    found[k].features.push_back(static_cast<std::int32_t>(column(j)));
    found[k].weights.push_back(w);
    if (stored.rows() > 0) stored[j][k] = w;
  });
  write_intercepts();
  for (Index g = 0; g < solved.block.groups(); ++g) {
    found[g].objective = pruner.objective(g) / solved.total_weight[g];
    found[g].gap = pruner.gap(g);
  }
  // Copying the vectors, where moving would do, frees their spare capacity.
  for (std::size_t k = 0; k < outputs.size(); ++k) model.compact->outputs[outputs[k]] = found[k];
}

}  // namespace dfsdca
