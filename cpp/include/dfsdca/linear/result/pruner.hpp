// Making a solved block's weights compact. Those that matter least are dropped and the rest are
// rounded. The gap is then proven again, which is possible because the fit's pseudo-duals still
// bound the optimum from below.
//
// Dropping a weight raises the objective by about w^2 H / 2, where H is its entry of the Hessian's
// diagonal. That is the weight's saliency, as in LeCun, Denker and Solla's "Optimal Brain Damage".
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <span>
#include <vector>

#include "dfsdca/linear/result/solved_block.hpp"

namespace dfsdca {

/// Returns the nearest number that a 16-bit float can hold.
inline double round_to_half(double x) {
  constexpr std::uint64_t exponent_bits = std::uint64_t{0x7FF} << 52U;
  constexpr double largest_half = 65504;
  // This is the largest power of two that is at most |x|.
  const auto power = std::bit_cast<double>(std::bit_cast<std::uint64_t>(x) & exponent_bits);
  // A half has 10 bits of fraction and a double has 52. So the last bit of `shift` is worth as much
  // as the last bit of a half near x, and adding it rounds away everything smaller.
  const double shift = std::clamp(power, 0x1p-14, 0x1p15) * 0x1.8p42;
  return std::clamp((x + shift) - shift, -largest_half, largest_half);
}

/// Chooses the weights of a block to keep, and their precision. The constructor does all the work.
class Pruner {
 public:
  /// Each group's gap will be at most `limit`. If the fit's own gap is above limit / 2, it may grow
  /// by limit / 2 instead.
  Pruner(const SolvedBlock& solved, double limit)
      : solved_(solved), block_(solved.block), groups_(block_.groups()) {
    for (Index g = 0; g < block_.groups(); ++g) {
      const double gap = block_.problem.has_duality_gap() ? solved.bounds.gap[g] : 0;
      groups_[g].room = (std::max(limit, gap + limit / 2) - gap) * solved.bounds.objective[g];
      groups_[g].budget = tuning::pruning_share * groups_[g].room;
    }
    measure_saliencies();
    // Each attempt drops less or keeps more bits, until every group is within its limit.
    int attempt = limit < tuning::half_precision_gap ? float_attempt : 0;
    while (!try_budgets(attempt)) ++attempt;
  }

  /// Calls visit(column, lane, w) for each weight that is kept.
  template <class Visit>
  void for_each_kept(const Visit& visit) const {
    for (const Weight& weight : kept_) visit(weight.column, weight.lane, weight.value);
  }

  /// Returns the objective F of group g at the weights that are kept.
  double objective(Index g) const { return groups_[g].objective; }

  /// Returns the proven relative gap of group g at the weights that are kept.
  double gap(Index g) const {
    const double fitted = solved_.bounds.objective[g];
    if (objective(g) == fitted) return solved_.bounds.gap[g];
    // The fit's lower bound on the optimum, which includes its allowance for rounding.
    const double lower = fitted * (1 - solved_.bounds.gap[g]);
    return std::min(max(objective(g) - lower, 0) / objective(g) + 1e-15, 1.0);
  }

 private:
  /// The saliencies are counted in a histogram with eight bins for each power of two of a float.
  static constexpr Index bins = 2048;
  /// Attempts before this one round to 16 bits, and from it on to 32 bits.
  static constexpr int float_attempt = 3;
  /// This attempt keeps every weight as it is, so it always succeeds.
  static constexpr int exact_attempt = 5;

  struct Weight {
    double value;
    std::int32_t column;
    std::int32_t lane;
  };

  struct Group {
    double room = 0;       ///< By how much the objective may rise.
    double budget = 0;     ///< The sum of the saliencies to drop.
    Index least_bin = 0;   ///< Weights in lower bins are dropped.
    int attempt = 0;       ///< The group's latest attempt, which sets its precision.
    double objective = 0;  ///< The objective after that attempt.
    bool done = false;     ///< Whether that objective is within the room.
  };

  /// Returns the bin of a saliency: the float's exponent and the first three bits of its fraction.
  static std::uint32_t bin_of(float saliency) {
    return std::bit_cast<std::uint32_t>(saliency) >> 20U;
  }

  /// Calls visit(column, weights, saliencies) for each column, with an entry for each lane. H is
  /// approximated by l2 + the lane's mean curvature * the column's sum of squares.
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

  /// Fills norms_ and histograms_.
  void measure_saliencies() {
    constexpr Index batch_rows = 256;
    const Index enough = std::max<Index>(tuning::least_saliency_entries,
                                         tuning::saliency_entries_per_column * block_.columns());
    const Index one_in = std::max<Index>(block_.problem.x.stored() / enough, 1);
    const std::vector<double> factors(batch_rows, static_cast<double>(one_in));
    for (Index first = 0; first < block_.rows(); first += one_in * batch_rows) {
      block_.problem.x.scatter({first, std::min(first + batch_rows, block_.rows())}, factors.data(),
                               true, norms_);
    }
    // The lanes of softmax are one group, so they all add to the first histogram.
    const Index stride = block_.traits().coupled ? 0 : histograms_.width();
    double* histograms = histograms_.data();
    for_each_line([&](Index /*column*/, const auto* /*w*/, std::span<const float> saliencies) {
      for (Index k = 0; k < std::ssize(saliencies); ++k)
        histograms[k * stride + bin_of(saliencies[k])] += saliencies[k];
    });
  }

  /// Rounds a weight to the precision of this attempt.
  static double rounded(double w, int attempt) {
    if (attempt == exact_attempt) return w;
    if (attempt < float_attempt) return round_to_half(w);
    return static_cast<float>(clamp<double>(w, -1e38, 1e38));
  }

  /// Fills kept_ with the rounded weights whose bin is at least their group's least_bin.
  void select() {
    std::vector<std::uint32_t> least(block_.targets.range().size());
    for (Index k = 0; k < std::ssize(least); ++k)
      least[k] = static_cast<std::uint32_t>(groups_[block_.group_of(k)].least_bin);
    std::vector<std::int32_t> lanes(least.size());
    kept_.clear();
    for_each_line([&](Index j, const auto* w, std::span<const float> saliencies) {
      Index count = 0;
      for (std::int32_t k = 0; k < std::ssize(saliencies); ++k) {
        lanes[count] = k;
        count += Index{bin_of(saliencies[k]) >= least[k]};
      }
      for (const std::int32_t k : std::span(lanes).first(count)) {
        const double value = rounded(w[k], groups_[block_.group_of(k)].attempt);
        if (value != 0) kept_.push_back({value, static_cast<std::int32_t>(j), k});
      }
    });
  }

  /// Returns how many of group g's lowest bins can be dropped within its budget.
  Index droppable_bins(Index g) const {
    double dropped = 0;
    for (Index bin = 0; bin < bins; ++bin) {
      dropped += histograms_[g][bin];
      if (!(dropped <= groups_[g].budget)) return bin;
    }
    return bins;
  }

  /// Prunes each unfinished group by its budget, and measures the true rise of its objective. The
  /// budget is rescaled by that rise for the next attempt. Returns whether every group is done.
  bool try_budgets(int attempt) {
    for (Index g = 0; g < block_.groups(); ++g) {
      Group& group = groups_[g];
      if (group.done) continue;
      group.attempt = attempt;
      group.least_bin = attempt < exact_attempt ? droppable_bins(g) : 0;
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

  /// Returns each group's objective at the kept weights, from a pass over the rows. Floats hold the
  /// rounded weights exactly, and the pass adds them up in doubles.
  PerLane objectives() const {
    const Index width = block_.width();
    MixedTable w(block_.columns(), width, width > 1);
    PerLane sums(width, 0);
    for_each_kept([&](Index j, Index k, double kept) {
      sums[k] += block_.problem.penalty.value(kept);
      if (w.holds_floats()) {
        w.floats[j][k] = static_cast<float>(kept);
      } else {
        w.doubles[j][k] = kept;
      }
    });
    const PerLane b = stored_intercepts(block_, {w.doubles, solved_.b, w, w.floats.data()});
    const Pass pass{.w = {.u = w.doubles.data()},
                    .float_w = {.u = w.floats.data(), .width = width},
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

  const SolvedBlock& solved_;
  const Block& block_;
  Table<double> norms_{block_.columns(), 1};  ///< Each column's sum of squares.
  /// For each group, the sum of the saliencies in each bin. The padding keeps the same bin of
  /// different groups from competing for one place in the cache.
  Table<double> histograms_{block_.groups(), bins + 8};
  std::vector<Weight> kept_;
  std::vector<Group> groups_;
};

}  // namespace dfsdca
