// Small models. The weights that matter least are dropped and the rest rounded, and then the gap is
// proven again: the fit's pseudo-duals still bound the optimum from below.
//
// Dropping a weight raises the objective by about w^2 H / 2 for its entry H of the Hessian's
// diagonal (the saliency of LeCun, Denker and Solla's "Optimal Brain Damage").
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <span>
#include <vector>

#include "dfsdca/linear/solved.hpp"
#include "dfsdca/solver/tuning.hpp"

namespace dfsdca {

/// The nearest number that a 16-bit float can hold.
inline double round_to_half(double x) {
  const auto power =
      std::bit_cast<double>(std::bit_cast<std::uint64_t>(x) & std::uint64_t{0x7FF} << 52U);
  const double shift =
      std::clamp(power, 0x1p-14, 0x1p15) * 0x1.8p42;  // Its last bit is the half's.
  return std::clamp((x + shift) - shift, -65504.0, 65504.0);
}

/// Calls visit(column, lane, w) for each weight that is not zero, without a branch for each.
template <class Visit>
void for_each_weight(const MixedTable& weights, const Visit& visit) {
  weights.visit([&](const auto& w) {
    std::vector<Index> lanes(w.width());
    for (Index j = 0; j < w.rows(); ++j) {
      Index count = 0;
      for (Index k = 0; k < w.width(); ++k) lanes[count] = k, count += Index{w[j][k] != 0};
      for (Index at = 0; at < count; ++at) visit(j, lanes[at], double{w[j][lanes[at]]});
    }
  });
}

class Pruner {
 public:
  /// Each group's stored gap will be at most `limit`, or else half of it more than the fit's.
  Pruner(const Solved& solved, double limit)
      : solved_(solved), block_(solved.block), groups_(block_.groups()) {
    for (Index g = 0; g < block_.groups(); ++g) {
      const double gap = block_.problem.provable() ? solved.bounds.gap[g] : 0;
      groups_[g].room = (std::max(limit, gap + limit / 2) - gap) * solved.bounds.objective[g];
      groups_[g].budget = tuning::pruning_share * groups_[g].room;
    }
    measure_saliencies();
    // The budgets fall and the precision rises until every group fits. The last attempt is exact.
    for (int attempt = limit < tuning::half_precision_gap ? float_attempt : 0;
         !try_budgets(attempt);)
      ++attempt;
  }

  /// Calls visit(column, lane, w) for each weight that is kept.
  template <class Visit>
  void for_each_kept(const Visit& visit) const {
    for (const Weight& weight : kept_) visit(weight.column, weight.lane, weight.value);
  }

  double objective(Index g) const { return groups_[g].objective; }

  double gap(Index g) const {
    const double fitted = solved_.bounds.objective[g];
    if (objective(g) == fitted) return solved_.bounds.gap[g];
    const double lower = fitted * (1 - solved_.bounds.gap[g]);  // With its allowance for rounding.
    return std::min(max(objective(g) - lower, 0) / objective(g) + 1e-15, 1.0);
  }

 private:
  static constexpr Index bins = 2048;  ///< Eight for each power of two that a float has.
  static constexpr int float_attempt = 3;
  static constexpr int exact_attempt = 5;

  struct Weight {
    double value;
    std::int32_t column;
    std::int32_t lane;
  };

  struct Group {
    double room = 0;    ///< By how much the objective may rise.
    double budget = 0;  ///< The sum of the saliencies to drop.
    Index least_bin = 0;
    int attempt = 0;
    double objective = 0;
    bool done = false;
  };

  static std::uint32_t bin_of(float saliency) {
    return std::bit_cast<std::uint32_t>(saliency) >> 20U;
  }

  /// Calls visit(column, weights, saliencies) with a line of lanes for each column.
  template <class Visit>
  void for_each_line(const Visit& visit) const {
    const Index lanes = block_.targets.range().size();
    const double l2 = block_.problem.penalty.l2;
    const double* curvatures = solved_.mean_curvature.data();
    std::vector<float> line(lanes);
    float* __restrict saliencies = line.data();
    solved_.w.visit([&](const auto& table) {
      for (Index j = 0; j < table.rows(); ++j) {
        const auto* w = table[j];
        const double norm = *norms_[j];
        for (Index k = 0; k < lanes; ++k)
          saliencies[k] = static_cast<float>(
              min(1e38, std::abs(0.5 * w[k] * w[k] * (l2 + curvatures[k] * norm))));
        visit(j, w, std::span<const float>(line));
      }
    });
  }

  void measure_saliencies() {
    const PerLane ones(256, 1);
    for (Index first = 0; first < block_.rows(); first += 256) {
      block_.problem.x.scatter({first, std::min(first + 256, block_.rows())}, ones.data(), true,
                               norms_);
    }
    const Index stride = block_.traits().coupled ? 0 : histograms_.width();
    double* histograms = histograms_.data();
    for_each_line([&](Index /*column*/, const auto* /*w*/, std::span<const float> saliencies) {
      for (Index k = 0; k < std::ssize(saliencies); ++k)
        histograms[k * stride + bin_of(saliencies[k])] += saliencies[k];
    });
  }

  /// Lists the weights that the groups' least bins keep, rounded as their attempts say.
  void select() {
    std::vector<std::uint32_t> least(block_.targets.range().size());
    for (Index k = 0; k < std::ssize(least); ++k)
      least[k] = static_cast<std::uint32_t>(groups_[block_.group_of(k)].least_bin);
    std::vector<std::int32_t> lanes(least.size());
    kept_.clear();
    for_each_line([&](Index j, const auto* w, std::span<const float> saliencies) {
      Index count = 0;
      for (std::int32_t k = 0; k < std::ssize(saliencies); ++k)
        lanes[count] = k, count += Index{bin_of(saliencies[k]) >= least[k]};
      for (const std::int32_t k : std::span(lanes).first(count)) {
        const int attempt = groups_[block_.group_of(k)].attempt;
        const double value = attempt == exact_attempt ? w[k]
                             : attempt < float_attempt
                                 ? round_to_half(w[k])
                                 : static_cast<float>(clamp<double>(w[k], -1e38, 1e38));
        if (value != 0) kept_.push_back({value, static_cast<std::int32_t>(j), k});
      }
    });
  }

  bool try_budgets(int attempt) {
    for (Index g = 0; g < block_.groups(); ++g) {
      Group& group = groups_[g];
      if (group.done) continue;
      group.attempt = attempt;
      Index& bin = group.least_bin = 0;
      for (double dropped = 0; attempt < exact_attempt && bin < bins &&
                               (dropped += histograms_[g][bin]) <= group.budget;)
        ++bin;
    }
    select();
    const PerLane found = attempt == exact_attempt ? solved_.bounds.objective : objectives();
    for (Index g = 0; g < block_.groups(); ++g) {
      Group& group = groups_[g];
      if (group.done) continue;
      const double rise = found[g] - solved_.bounds.objective[g];
      group.objective = found[g];
      group.done = rise <= group.room || attempt == exact_attempt;
      group.budget *= std::isfinite(rise) ? tuning::pruning_share * group.room / rise : 0;
    }
    return std::ranges::all_of(groups_, &Group::done);
  }

  /// Floats hold the rounded weights exactly, and the pass sums them in doubles.
  PerLane objectives() const {
    const Index width = block_.width();
    MixedTable w(block_.columns(), width, width > 1);
    PerLane sums(width, 0);
    for_each_kept([&](Index j, Index k, double kept) {
      sums[k] += block_.problem.penalty.value(kept);
      width > 1 ? w.narrow[j][k] = static_cast<float>(kept) : w.wide[j][k] = kept;
    });
    const PerLane b = stored_intercepts(block_, {w.wide, solved_.b, w, w.narrow.data()});
    const Pass pass{.w = {.u = w.wide.data()},
                    .narrow_w = {.u = w.narrow.data(), .width = width},
                    .intercept = b,
                    .totals = 1};
    const PassResult losses = block_.scan(pass, [](RowBuffer& buffer, Table<double>& totals) {
      const double* x = buffer.weigh(buffer.evaluate(Quantity::value, buffer.scratch()));
      buffer.add_up(totals[0], [&](Index at) { return x[at]; });
    });
    const PerLane outside = solved_.outside_loss ? solved_.outside_loss(w) : PerLane(width, 0);
    for (Index k = 0; k < width; ++k) sums[k] += losses.totals[0][k] + outside[k];
    PerLane found;
    for (Index g = 0; g < block_.groups(); ++g) found.push_back(block_.total(g, sums.data()));
    return found;
  }

  const Solved& solved_;
  const Block& block_;
  Table<double> norms_{block_.columns(), 1};  ///< Each column's sum of squares.
  /// For each group, the sum of the saliencies in each bin. The padding spreads them over the
  /// cache.
  Table<double> histograms_{block_.groups(), bins + 8};
  std::vector<Weight> kept_;
  std::vector<Group> groups_;
};

/// Writes a block's result. Lane k is the caller's output `outputs[k]`.
inline void store(const Solved& solved, std::span<const std::int32_t> outputs,
                  const LinearModel& model) {
  const auto column = [&](Index j) { return solved.columns.empty() ? j : solved.columns[j]; };
  const Origin& origin = solved.block.problem.origin;
  Table<double> stored(std::ssize(origin.columns), solved.block.width());  // For the intercepts.
  const auto finish = [&] {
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
    return finish();
  }
  const Pruner pruner(solved, model.compact->gap_limit);
  std::vector<CompactOutput> found(outputs.size());
  pruner.for_each_kept([&](Index j, Index k, double w) {
    found[k].features.push_back(static_cast<std::int32_t>(column(j)));
    found[k].weights.push_back(w);
    if (stored.rows() > 0) stored[j][k] = w;
  });
  finish();
  for (Index g = 0; g < solved.block.groups(); ++g) {
    found[g].objective = pruner.objective(g) / solved.total_weight[g];
    found[g].gap = pruner.gap(g);
  }
  // Copied, which drops the vectors' spare room.
  for (std::size_t k = 0; k < outputs.size(); ++k) model.compact->outputs[outputs[k]] = found[k];
}

}  // namespace dfsdca
