// Pack is one SIMD register with the operators of a scalar. A formula that is written once for a
// type T thus serves both one output (T = double) and several (T = Pack). Each number in a register
// is called a lane.
//
// Eigen chooses the register from the compiler's flags, so nothing here tests a compiler's macros
// for an instruction set.
#pragma once

#include <Eigen/Core>
#include <array>
#include <cmath>
#include <concepts>
#include <type_traits>

#include "dfsdca/support/types.hpp"

#if !EIGEN_VERSION_AT_LEAST(3, 4, 0)
#error "dfsdca needs Eigen 3.4 or later"
#endif

namespace dfsdca {

namespace packet = Eigen::internal;

template <class Real>
struct Pack {
  using Native = typename packet::packet_traits<Real>::type;
  Native v;

  Pack() = default;
  /// Puts x in every lane. It is implicit so that formulas can mix packs and constants.
  template <class Number>
    requires std::is_arithmetic_v<Number>
  DFSDCA_INLINE Pack(Number x) : v(packet::pset1<Native>(static_cast<Real>(x))) {}

  DFSDCA_INLINE static Pack of(Native native) {
    Pack pack;
    pack.v = native;
    return pack;
  }

  DFSDCA_INLINE friend Pack operator+(Pack a, Pack b) { return of(packet::padd(a.v, b.v)); }
  DFSDCA_INLINE friend Pack operator-(Pack a, Pack b) { return of(packet::psub(a.v, b.v)); }
  DFSDCA_INLINE friend Pack operator*(Pack a, Pack b) { return of(packet::pmul(a.v, b.v)); }
  DFSDCA_INLINE friend Pack operator/(Pack a, Pack b) { return of(packet::pdiv(a.v, b.v)); }
  DFSDCA_INLINE friend Pack operator-(Pack a) { return of(packet::pnegate(a.v)); }
  DFSDCA_INLINE friend Pack min(Pack a, Pack b) { return of(packet::pmin(a.v, b.v)); }
  DFSDCA_INLINE friend Pack max(Pack a, Pack b) { return of(packet::pmax(a.v, b.v)); }
  DFSDCA_INLINE friend Pack abs(Pack a) { return of(packet::pabs(a.v)); }
  DFSDCA_INLINE friend Pack exp(Pack a) { return of(packet::pexp(a.v)); }
  friend Pack log(Pack a) { return of(packet::plog(a.v)); }
  /// Returns a < b ? then : otherwise, lane by lane.
  DFSDCA_INLINE friend Pack if_less(Pack a, Pack b, Pack then, Pack otherwise) {
    return of(packet::pselect(packet::pcmp_lt(a.v, b.v), then.v, otherwise.v));
  }
  /// sum_of and max_of reduce all the lanes to one number.
  DFSDCA_INLINE friend Real sum_of(Pack a) { return packet::predux(a.v); }
  DFSDCA_INLINE friend Real max_of(Pack a) { return packet::predux_max(a.v); }
};

// The same functions for a double, which is treated as a pack with one lane.
DFSDCA_INLINE double min(double a, double b) { return b < a ? b : a; }
DFSDCA_INLINE double max(double a, double b) { return a < b ? b : a; }
DFSDCA_INLINE double if_less(double a, double b, double then, double otherwise) {
  return a < b ? then : otherwise;
}
DFSDCA_INLINE double sum_of(double a) { return a; }
DFSDCA_INLINE double max_of(double a) { return a; }
using std::abs;
using std::exp;
using std::log;

/// The type and the number of the lanes of T, which is double or a Pack.
template <class T>
struct Lanes {
  using Real = double;
  static constexpr Index size = 1;
};

template <class R>
struct Lanes<Pack<R>> {
  using Real = R;
  static constexpr Index size = packet::packet_traits<R>::size;
};

template <class T>
using RealOf = typename Lanes<T>::Real;

template <class T>
inline constexpr Index lanes_of = Lanes<T>::size;

/// Reads a T from consecutive numbers, which need not be aligned.
template <class T>
DFSDCA_INLINE T load(const RealOf<T>* from) {
  if constexpr (std::same_as<T, double>) {
    return *from;
  } else {
    return T::of(packet::ploadu<typename T::Native>(from));
  }
}

/// Returns the T whose lane s holds entry(s).
template <class T, class Entry>
DFSDCA_INLINE T pack_of(const Entry& entry) {
  std::array<RealOf<T>, lanes_of<T>> entries;
  for (Index s = 0; s < lanes_of<T>; ++s) entries[s] = entry(s);
  return load<T>(entries.data());
}

/// Reads consecutive floats into a pack of doubles.
template <std::same_as<Pack<double>> T>
DFSDCA_INLINE T load(const float* from) {
  return pack_of<T>([&](Index s) { return from[s]; });
}

DFSDCA_INLINE void store(double* to, double value) { *to = value; }

template <class Real>
DFSDCA_INLINE void store(Real* to, Pack<Real> value) {
  packet::pstoreu(to, value.v);
}

template <class T>
DFSDCA_INLINE T clamp(T x, std::type_identity_t<T> low, std::type_identity_t<T> high) {
  return min(max(x, low), high);
}

/// Soft thresholding. Lowers a positive x by `fall` and raises a negative x by `rise`, but returns
/// exactly zero if that would change its sign.
template <class T>
DFSDCA_INLINE T shrink(T x, T fall, T rise) {
  return x - clamp(x, -rise, fall);
}

}  // namespace dfsdca
