// The two things ever done with a row x: a dot product with the weights, and an axpy into them.
//
// Weights are a table with a line per feature and a lane per output. T is double for one output
// and a Pack for several.
#pragma once

#include <algorithm>
#include <array>
#include <concepts>
#include <cstdint>

#include "dfsdca/rows/lookahead.hpp"
#include "dfsdca/support/memory.hpp"
#include "dfsdca/support/pack.hpp"

namespace dfsdca {

/// How a move of the pseudo-duals reaches the weights.
enum class Metric : std::uint8_t {
  uniform,    ///< w += scale * move * x, with one scale for all features.
  diagonal,   ///< w_j += m_j * move * x_j.
  shrinking,  ///< The same, but the table holds u, and w_j = shrink(u_j, l1 * m_j).
};

/// The weights as the kernels see them.
template <class Real>
struct WeightsView {
  Real* u = nullptr;
  Index width = 1;
  Metric metric = Metric::uniform;
  Real scale = 1;
  const Real* m = nullptr;
  Real l1 = 0;
  Real l1_below = 0;  ///< The same for negative u, and infinite to keep w from being negative.
};

/// `Squared` reads x_j^2 for x_j, which gives row norms and the Hessian's diagonal. Lanes that
/// are only read may be `Stored` as floats and summed in doubles.
template <class T, Metric Kind, bool Squared = false, class Stored = RealOf<T>>
class RowOps {
 public:
  using Real = RealOf<T>;
  static constexpr bool single = std::same_as<T, double>;

  explicit RowOps(const WeightsView<Stored>& w) : w_(w) {}

  /// z = x . w and q = sum_j m_j x_j^2 in each lane.
  template <class Row>
  DFSDCA_INLINE void dot(const Row& x, Lookahead<Row>& ahead, Real* z, Real* q) const {
    if constexpr (!single) {
      for_lanes([&]<Index Packs>(Index lane) { dot_lanes<Packs>(x, lane, z, q); });
    } else {
      dot_single(x, ahead, z, q);
    }
  }

  /// w += move * m * x in each lane.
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

  /// Prefetches the weights that x will read, or has `ahead` do so. A long row's reads overlap by
  /// themselves, so for a single output it needs help only among very many `columns`.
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

  /// Adds to z and q the share of entries x, whose weights `read` takes from a table.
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

  /// Entries k, ... of x.
  template <class U, class Row>
  DFSDCA_INLINE static U values(const Row& x, Index k) {
    return pack_of<U>([&](Index s) { return value(x, k + s); });
  }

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

  /// Calls body<Packs>(lane) on runs of lanes that fit in registers.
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
    // A block is a whole number of float packs wide, and so an even number of double packs.
    if constexpr (size == lanes_of<Pack<float>>) {
      if (left == 5) body.template operator()<5>(lane);
      if (left == 3) body.template operator()<3>(lane);
      if (left == 1) body.template operator()<1>(lane);
    }
  }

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

/// z = x . w for lines of w that are not padded, so the last packs may overlap.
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

/// The largest of x . w + b over `Width` lanes in floats, plus a bound on its rounding. Column j
/// has line lines[j] of w, and no weight or intercept is above `largest` in size.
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
