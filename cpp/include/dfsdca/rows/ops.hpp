// The row kernels: the dot product of a row x with the weights, and the addition of a multiple of x
// to the weights (axpy).
//
// The weights are a row-major table. Each feature has one row of that table, which is called its
// line to tell it from a row of X. Each output has one column, which is called its lane because the
// outputs lie side by side in SIMD registers. The type T is double for one output, and a Pack for
// several.
#pragma once

#include <algorithm>
#include <array>
#include <concepts>
#include <cstdint>

#include "dfsdca/rows/lookahead.hpp"
#include "dfsdca/support/memory.hpp"
#include "dfsdca/support/pack.hpp"

namespace dfsdca {

/// The preconditioner, which says how a change `move` of a row's pseudo-dual changes the weights.
enum class Metric : std::uint8_t {
  uniform,    ///< w += scale * move * x, with one scale for all features.
  diagonal,   ///< w_j += m_j * move * x_j.
  shrinking,  ///< As diagonal, but for u. The weights are w_j = shrink(u_j, l1 * m_j).
};

/// The weights and their preconditioner, as pointers to tables that the solver owns.
template <class Real>
struct WeightsView {
  Real* u = nullptr;  ///< The table of weights, before any shrinking.
  Index width = 1;    ///< The number of lanes in a line. For a Pack, it fills whole float packs.
  Metric metric = Metric::uniform;
  Real scale = 1;           ///< The factor of Metric::uniform.
  const Real* m = nullptr;  ///< The factors of the other metrics, in a table shaped like u.
  Real l1 = 0;              ///< The L1 penalty on positive weights.
  Real l1_below = 0;        ///< The L1 penalty on negative weights. Infinity forbids them.
};

/// The kernels for one type of lane and one Metric. With `Squared` they use x_j^2 in place of x_j,
/// which gives row norms and the Hessian's diagonal. `Stored` is the tables' type. If they are only
/// read, it may be float while the sums are in doubles.
template <class T, Metric Kind, bool Squared = false, class Stored = RealOf<T>>
class RowOps {
 public:
  using Real = RealOf<T>;
  static constexpr bool single = std::same_as<T, double>;  ///< Whether there is just one output.

  explicit RowOps(const WeightsView<Stored>& w) : w_(w) {}

  /// Writes the score z = x . w and the row's squared norm q = sum_j m_j x_j^2 for each lane.
  template <class Row>
  DFSDCA_INLINE void dot(const Row& x, Lookahead<Row>& ahead, Real* z, Real* q) const {
    if constexpr (!single) {
      for_lanes([&]<Index Packs>(Index lane) { dot_lanes<Packs>(x, lane, z, q); });
    } else {
      dot_single(x, ahead, z, q);
    }
  }

  /// Adds move * m_j * x_j to u_j for each feature j of the row. `move` has an entry for each lane.
  template <class Row>
  DFSDCA_INLINE void axpy(const Row& x, Lookahead<Row>& ahead, const Real* move) const {
    if constexpr (!single) {
      for_lanes([&]<Index Packs>(Index lane) { axpy_lanes<Packs>(x, lane, move); });
    } else if constexpr (Row::dense) {
      axpy_single<Pack<double>>(x, ahead, *move);
    } else {
      axpy_single<double>(x, ahead, *move);
    }
  }

  /// Prefetches the weights that x will read, or has `ahead` do so. With one output the processor
  /// overlaps a long row's reads by itself, so such a row gets help only if the matrix has so many
  /// `columns` that the weights do not fit in the cache.
  template <class Row>
  DFSDCA_INLINE void prefetch_weights(const Row& x, Index columns, Lookahead<Row>& ahead) const {
    if constexpr (single) {
      if (!Row::dense && x.size < 64) {
        for (Index k = 0; k < x.size; ++k) {
          prefetch(w_.u + x.index(k));
          if constexpr (Kind != Metric::uniform) prefetch(w_.m + x.index(k));
        }
      } else if (columns > 500'000) {
        ahead.add_weights(x, w_.u);
      }
    } else if constexpr (!Row::dense) {
      constexpr Index per_line = cache_line / Index{sizeof(Stored)};
      for (Index k = 0; k < x.size; ++k) {
        const Index first = x.index(k) * w_.width;
        for (Index at = first; at < first + w_.width; at += per_line) {
          prefetch(w_.u + at);
          if constexpr (Kind != Metric::uniform) prefetch(w_.m + at);
        }
      }
    }
  }

 private:
  template <class Row>
  DFSDCA_INLINE static Real value(const Row& x, Index k) {
    const auto entry = static_cast<Real>(x.values[k]);
    return Squared ? entry * entry : entry;
  }

  /// Adds the contribution of the entries x to the sums z and q. read(table) returns the items of a
  /// table that belong to those entries.
  template <class U, class Read>
  DFSDCA_INLINE void accumulate(U x, const Read& read, U& z, U& q) const {
    U w = read(w_.u);
    if constexpr (Kind == Metric::uniform) {
      q = q + x * x;
    } else {
      const U m = read(w_.m);
      if constexpr (Kind == Metric::shrinking) w = shrink<U>(w, m * w_.l1, m * w_.l1_below);
      q = q + x * x * m;
    }
    z = z + x * w;
  }

  /// Returns as many consecutive values of x as a U has lanes, starting at entry k.
  template <class U, class Row>
  DFSDCA_INLINE static U values(const Row& x, Index k) {
    return pack_of<U>([&](Index s) { return value(x, k + s); });
  }

  /// dot() for one output. The SIMD lanes here hold consecutive entries of the row, and there are
  /// four separate sums so that one addition need not wait for the last.
  template <class Row>
  DFSDCA_INLINE void dot_single(const Row& x, Lookahead<Row>& ahead, double* z, double* q) const {
    const auto add = [&]<class U>(Index k, U& z_sum, U& q_sum) {
      const auto read = [&](const double* table) {
        return pack_of<U>([&](Index s) { return table[x.index(k + s)]; });
      };
      accumulate(values<U>(x, k), read, z_sum, q_sum);
    };
    using U = Pack<double>;
    std::array<U, 4> zs{0, 0, 0, 0};
    std::array<U, 4> qs{0, 0, 0, 0};
    Index k = 0;
    for (; k + 16 <= x.size; k += 16) {
      ahead.step();
      for (Index e = 0; e < 16 / lanes_of<U>; ++e) add(k + e * lanes_of<U>, zs[e % 4], qs[e % 4]);
    }
    for (; k + lanes_of<U> <= x.size; k += lanes_of<U>) add(k, zs[0], qs[0]);
    double z_sum = 0;
    double q_sum = 0;
    for (; k < x.size; ++k) add(k, z_sum, q_sum);
    *z = z_sum + sum_of((zs[0] + zs[1]) + (zs[2] + zs[3]));
    *q = (q_sum + sum_of((qs[0] + qs[1]) + (qs[2] + qs[3]))) *
         (Kind == Metric::uniform ? w_.scale : 1);
  }

  /// axpy() for one output. U is a Pack for a dense row, whose weights are adjacent, or else
  /// double.
  template <class U, class Row>
  DFSDCA_INLINE void axpy_single(const Row x, Lookahead<Row>& ahead, double move) const {
    const WeightsView<double> w = w_;  // A copy, which the stores below cannot alias.
    const double step = Kind == Metric::uniform ? move * w.scale : move;
    const auto add = [&]<class V>(Index j, V entry) {
      if constexpr (Kind != Metric::uniform) entry = entry * load<V>(w.m + j);
      store(w.u + j, load<V>(w.u + j) + step * entry);
    };
    Index k = 0;
    for (; k + 8 <= x.size; k += 8) {
      ahead.step();
      for (Index e = 0; e < 8; e += lanes_of<U>) add(x.index(k + e), values<U>(x, k + e));
    }
    for (; k < x.size; ++k) add(x.index(k), value(x, k));
  }

  /// Splits a line into runs that are short enough for their sums to stay in registers, and calls
  /// body<Packs>(lane) for each. The run starts at `lane` and is `Packs` packs long.
  template <class Body>
  DFSDCA_INLINE void for_lanes(const Body& body) const {
    constexpr Index size = lanes_of<T>;
    constexpr Index most = Kind == Metric::uniform ? 6 : 4;
    Index lane = 0;
    for (; lane + most * size <= w_.width; lane += most * size)
      body.template operator()<most>(lane);
    const Index left = (w_.width - lane) / size;
    if (most > 4 && left == 4) body.template operator()<4>(lane);
    if (left == 2) body.template operator()<2>(lane);
    // A line is a whole number of float packs wide, so an odd number of packs can be left over only
    // if T is as wide as a float pack.
    if constexpr (size == lanes_of<Pack<float>>) {
      if (left == 5) body.template operator()<5>(lane);
      if (left == 3) body.template operator()<3>(lane);
      if (left == 1) body.template operator()<1>(lane);
    }
  }

  /// dot() for one run of lanes.
  template <Index Packs, class Row>
  DFSDCA_INLINE void dot_lanes(const Row& x, Index lane, Real* z, Real* q) const {
    constexpr bool shared_q = Kind == Metric::uniform;
    std::array<T, Packs> zs;
    std::array<T, Packs> qs;
    zs.fill(0);
    qs.fill(0);
    for (Index k = 0; k < x.size; ++k) {
      const Index at = x.index(k) * w_.width + lane;
      const T entry = value(x, k);
      for (Index p = 0; p < Packs; ++p) {
        const auto read = [&](const Stored* table) {
          return load<T>(table + at + p * lanes_of<T>);
        };
        accumulate(entry, read, zs[p], qs[p]);
      }
    }
    for (Index p = 0; p < Packs; ++p) {
      store(z + lane + p * lanes_of<T>, zs[p]);
      store(q + lane + p * lanes_of<T>, shared_q ? qs[0] * w_.scale : qs[p]);
    }
  }

  /// axpy() for one run of lanes.
  template <Index Packs, class Row>
  DFSDCA_INLINE void axpy_lanes(const Row x, Index lane, const Real* move) const {
    const WeightsView<Real> w = w_;
    std::array<T, Packs> steps;
    for (Index p = 0; p < Packs; ++p) {
      steps[p] = load<T>(move + lane + p * lanes_of<T>) * (Kind == Metric::uniform ? w.scale : 1);
    }
    for (Index k = 0; k < x.size; ++k) {
      const Index first = x.index(k) * w.width + lane;
      const T entry = value(x, k);
      for (Index p = 0; p < Packs; ++p) {
        const Index at = first + p * lanes_of<T>;
        const T scaled = Kind == Metric::uniform ? entry : entry * load<T>(w.m + at);
        store(w.u + at, load<T>(w.u + at) + steps[p] * scaled);
      }
    }
  }

  WeightsView<Stored> w_;
};

/// Writes the scores z = x . w for a table w whose lines have exactly `outputs` entries. There must
/// be at least as many outputs as T has lanes. As the lines are not padded, the last packs are
/// moved back to end with the line, and so may compute some outputs twice.
template <class T, class Row>
void predict_row(const Row& x, const double* w, Index outputs, double* z) {
  for (Index lane = 0; lane < outputs; lane += 2 * lanes_of<T>) {
    const Index first = std::min(lane, outputs - lanes_of<T>);
    const Index second = std::min(lane + lanes_of<T>, outputs - lanes_of<T>);
    std::array<T, 2> sums{0, 0};
    for (Index k = 0; k < x.size; ++k) {
      const double* line = w + x.index(k) * outputs;
      const T entry = x.values[k];
      sums[0] = sums[0] + entry * load<T>(line + first);
      sums[1] = sums[1] + entry * load<T>(line + second);
    }
    store(z + first, sums[0]);
    store(z + second, sums[1]);
  }
}

/// Returns an upper bound on the largest score x . w + b among `Width` outputs. It is that score as
/// computed in floats, plus a bound on the rounding error. The weights of column j are in line
/// lines[j] of w. No weight or intercept may be above `largest` in absolute value.
template <Index Width, class Row>
DFSDCA_INLINE float top_score(const Row& x, const std::int32_t* lines, const float* w,
                              const float* b, float largest) {
  using T = Pack<float>;
  std::array<T, Width / lanes_of<T>> sums;
  for (Index p = 0; p < std::ssize(sums); ++p) sums[p] = load<T>(b + p * lanes_of<T>);
  float size = 1;
  for (Index k = 0; k < x.size; ++k) {
    const float* line = w + lines[x.index(k)] * Width;
    const auto entry = static_cast<float>(x.values[k]);
    size += std::abs(entry);
    for (Index p = 0; p < std::ssize(sums); ++p)
      sums[p] = sums[p] + T(entry) * load<T>(line + p * lanes_of<T>);
  }
  for (Index p = 1; p < std::ssize(sums); ++p) sums[0] = max(sums[0], sums[p]);
  return max_of(sums[0]) + static_cast<float>(x.size + 4) * 0x1p-23F * size * largest;
}

}  // namespace dfsdca
