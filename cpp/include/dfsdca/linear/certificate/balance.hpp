// Balancing the pseudo-duals for a free intercept.
//
// With a free intercept, pseudo-duals give a lower bound only if sum_i c_i a_i = 0 in each lane.
// Scaling some rows' pseudo-duals toward zero achieves that and keeps them feasible. For a smooth
// loss, the bound then loses only the square of the imbalance.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "dfsdca/linear/problem/block.hpp"

namespace dfsdca {

/// Returns the flows, which are the sums of c |a| over the rows of each kind. For independent
/// outputs, line 0 sums the rows with a > 0 and line 1 those with a < 0. For softmax, line k sums
/// the rows whose label is k, so entry (k, l) is the probability that those rows give to class l.
inline Table<double> flows_of(const Block& block, const MixedTable& alpha) {
  const Index width = block.width();
  const bool coupled = block.traits().coupled;
  const auto body = [&](RowBuffer& buffer, Table<double>& flows) {
    const double* a = buffer.weigh(buffer.evaluate(Quantity::feasible, buffer.scratch()));
    if (!coupled) {
      buffer.add_up(flows[0], [&](Index at) { return max(a[at], 0); });
      buffer.add_up(flows[1], [&](Index at) { return max(-a[at], 0); });
      return;
    }
    for (Index i = buffer.rows.first; i < buffer.rows.last; ++i, a += width) {
      double* from = flows[block.problem.targets.labels[i]];
      for (Index k = 0; k < width; ++k) from[k] += std::abs(a[k]);
    }
  };
  return block.scan({.alpha = &alpha, .totals = coupled ? width : 2}, body).totals;
}

/// Returns the stationary distribution of a Markov chain on `states` with these transition rates,
/// scaled to a largest entry of 1. It overwrites `rates`. If the chain is reducible, the result may
/// be all zeros, which balances the pseudo-duals too.
///
/// This is the elimination of Grassmann, Taksar and Heyman. It never subtracts, so it is accurate
/// however small the rates are.
inline PerLane stationary_distribution(Table<double>& rates, const std::vector<Index>& states,
                                       Interrupt& interrupt) {
  const Index count = std::ssize(states);
  PerLane share(rates.width(), 0);
  for (Index last = count - 1; last > 0; --last) {
    interrupt.check();
    const Index leaving = states[last];
    double out = 0;
    for (Index s = 0; s < last; ++s) out += rates[leaving][states[s]];
    if (!(out > 0)) return share;
    for (Index s = 0; s < last; ++s) {
      double* from = rates[states[s]];
      from[leaving] /= out;
      const double via = from[leaving];
      for (Index k = 0; k < leaving; ++k) from[k] += via * rates[leaving][k];
    }
  }
  double largest = 1;
  for (Index next = 0; next < count; ++next) {
    double& own = share[states[next]];
    own = next == 0 ? 1 : 0;
    for (Index s = 0; s < next; ++s) own += share[states[s]] * rates[states[s]][states[next]];
    largest = std::max(largest, own);
  }
  for (double& x : share) x = std::isfinite(largest) ? x / largest : 0;
  return share;
}

/// Returns the factors, each at most 1, that balance these flows. For independent outputs, line 0
/// is for the rows with a > 0 and line 1 for those with a < 0. For softmax, line 0 has a factor for
/// the rows of each label. As much probability must then flow into each class as out of it, so
/// those factors are a stationary distribution.
inline Table<double> balancing_factors(const Block& block, Table<double> flows) {
  Table<double> factors(2, block.width());
  if (block.traits().coupled) {
    std::vector<Index> classes;
    for (Index k = 0; k < block.width(); ++k) {
      if (block.targets.is_on(k)) classes.push_back(k);
    }
    std::ranges::copy(stationary_distribution(flows, classes, block.interrupt), factors[0]);
    return factors;
  }
  for (Index k = 0; k < block.width(); ++k) {
    const double both = std::min(flows[0][k], flows[1][k]);
    for (Index side = 0; side < 2; ++side) factors[side][k] = both > 0 ? both / flows[side][k] : 0;
  }
  return factors;
}

/// Multiplies the buffer's pseudo-duals by their balancing factors.
inline void rebalance(const Block& block, const Table<double>& factors, RowBuffer& buffer) {
  const Index width = block.width();
  double* a = buffer.a();
  for (Index i = buffer.rows.first; i < buffer.rows.last; ++i, a += width) {
    if (block.traits().coupled) {
      const double factor = factors[0][block.problem.targets.labels[i]];
      for (Index k = 0; k < width; ++k) a[k] *= factor;
    } else {
      for (Index k = 0; k < width; ++k) {
        a[k] = max(a[k], 0) * factors[0][k] + min(a[k], 0) * factors[1][k];
      }
    }
  }
}

}  // namespace dfsdca
