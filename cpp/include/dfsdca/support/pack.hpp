// One SIMD register with a scalar's operators, so that a formula written once for a type T serves
// both one output (T = double) and a block of outputs (T = Pack).
#pragma once

#include <Eigen/Core>
#include <array>
#include <bit>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <numbers>
#include <type_traits>

#include "dfsdca/support/types.hpp"

namespace dfsdca {

namespace packet = Eigen::internal;

template <class Real>
struct Pack {
  using Native = typename packet::packet_traits<Real>::type;
  Native v;

  Pack() = default;
  // Implicit, so that formulas can mix packs and constants.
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
  DFSDCA_INLINE friend Pack if_less(Pack a, Pack b, Pack then, Pack otherwise) {
    return of(packet::pselect(packet::pcmp_lt(a.v, b.v), then.v, otherwise.v));
  }
  DFSDCA_INLINE friend Real sum_of(Pack a) { return packet::predux(a.v); }
  DFSDCA_INLINE friend Real max_of(Pack a) { return packet::predux_max(a.v); }
};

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

template <class T>
DFSDCA_INLINE T load(const RealOf<T>* from) {
  if constexpr (std::same_as<T, double>) {
    return *from;
  } else {
    return T::of(packet::ploadu<typename T::Native>(from));
  }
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

/// exp of an argument held where neither the result nor its square overflows or turns denormal.
template <class T>
DFSDCA_INLINE T bounded_exp(T x) {
  return exp(clamp(x, -300, 300));
}

/// The same to a few millionths, in under half the time of Eigen's, which serves any argument.
/// Only steps use floats; no certificate does.
DFSDCA_INLINE Pack<float> bounded_exp(Pack<float> x) {
  using T = Pack<float>;
  // exp(x) = 2^n 2^f for a whole n and |f| <= 1/2. Adding `shift` rounds to n, and leaves the
  // exponent field of 2^n in the lowest bits.
  constexpr float shift = 0x1.8p23F + 127;
  const T power = clamp(x, -30, 30) * std::numbers::log2e;
  const T rounded = power + shift;
  const T f = power - (rounded - shift);
  auto bits = std::bit_cast<std::array<std::uint32_t, lanes_of<T>>>(rounded);
  for (std::uint32_t& lane : bits) lane <<= 23U;
  const T square = f * f;
  const T high = (0.24022242 + 0.055507337 * f) + square * (0.0096715131 + 0.0013264727 * f);
  return ((1 + 0.69314698 * f) + square * high) * std::bit_cast<T>(bits);
}

/// log(1 + x) for x >= -1, accurate for tiny x and finite at -1.
template <class T>
T log_one_plus(T x) {
  const T rounded = max(1 + x, 1e-300);
  return log(rounded) + if_less(x, -0.5, T(0), (x - (rounded - 1)) / rounded);
}

/// x log x, with 0 log 0 = 0.
template <class T>
T x_log_x(T x) {
  return x * log(max(x, 1e-300));
}

/// x moved toward zero by `amount`, and exactly zero if it would cross.
template <class T>
DFSDCA_INLINE T shrink(T x, T amount) {
  return x - clamp(x, -amount, amount);
}

}  // namespace dfsdca
