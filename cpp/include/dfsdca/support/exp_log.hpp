// Exponentials and logarithms that first clamp their argument to a safe range. Eigen's versions
// handle every argument, and take about twice as long.
#pragma once

#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <numbers>

#include "dfsdca/support/pack.hpp"

namespace dfsdca {

namespace detail {

/// Returns x with the bit pattern b of each lane replaced by change(b).
template <class Bits, class T, class Change>
DFSDCA_INLINE T transform_bits(T x, const Change& change) {
  auto lanes = std::bit_cast<std::array<Bits, lanes_of<T>>>(x);
  for (Bits& lane : lanes) lane = change(lane);
  return std::bit_cast<T>(lanes);
}

/// Returns c[0] + c[1] x + c[2] x^2 + ... The odd and the even powers are summed separately by
/// Horner's rule, so that the processor can work on both sums at once.
template <class T, std::size_t Terms>
DFSDCA_INLINE T polynomial(T x, const std::array<double, Terms>& c) {
  static_assert(Terms % 2 == 0);
  const T square = x * x;
  T even = c[Terms - 2];
  T odd = c[Terms - 1];
  for (std::size_t k = Terms - 2; k > 0; k -= 2) {
    even = even * square + c[k - 2];
    odd = odd * square + c[k - 1];
  }
  return even + x * odd;
}

}  // namespace detail

/// Returns exp(x) for x clamped to [-300, 300], so that neither the result nor its square overflows
/// or becomes denormal.
DFSDCA_INLINE double bounded_exp(double x) { return std::exp(clamp(x, -300, 300)); }

/// bounded_exp for each lane. It uses exp(x) = 2^n exp(r), where n is an integer and |r| <= log(2)
/// / 2. Adding `shift` to x / log(2) rounds it to n, and leaves the exponent field of 2^n in the
/// lowest bits of the sum.
DFSDCA_INLINE Pack<double> bounded_exp(Pack<double> x) {
  using T = Pack<double>;
  constexpr double shift = 0x1.8p52 + 1023;
  constexpr double ln2_head = 0x1.62e42feep-1;  // It has so few bits that n * ln2_head is exact.
  constexpr double ln2_tail = 0x1.a39ef35793c76p-33;
  constexpr auto taylor = [] {
    std::array<double, 12> c{0.5};
    for (std::size_t k = 1; k < c.size(); ++k) c[k] = c[k - 1] / static_cast<double>(k + 2);
    return c;
  }();
  x = clamp(x, -300, 300);
  const T rounded = x * std::numbers::log2e + shift;
  const T n = rounded - shift;
  const T r = (x - n * ln2_head) - n * ln2_tail;
  return (1 + (r + r * r * detail::polynomial(r, taylor))) *
         detail::transform_bits<std::uint64_t>(rounded, [](auto bits) { return bits << 52U; });
}

/// bounded_exp for floats, which clamps x to [-30, 30] and has a relative error of a few
/// millionths. That is enough because only steps use floats, and no certificate does.
DFSDCA_INLINE Pack<float> bounded_exp(Pack<float> x) {
  using T = Pack<float>;
  constexpr float shift = 0x1.8p23F + 127;
  const T power = clamp(x, -30, 30) * std::numbers::log2e;
  const T rounded = power + shift;
  const T f = power - (rounded - shift);
  const T square = f * f;
  const T high = (0.24022242 + 0.055507337 * f) + square * (0.0096715131 + 0.0013264727 * f);
  return ((1 + 0.69314698 * f) + square * high) *
         detail::transform_bits<std::uint32_t>(rounded, [](auto bits) { return bits << 23U; });
}

/// Returns log(max(x, 1e-300)). The argument must be finite.
DFSDCA_INLINE double bounded_log(double x) { return std::log(max(x, 1e-300)); }

/// bounded_log for each lane. It writes x as 2^n m, where m is within a factor of sqrt(2) of 1, and
/// sums the series of log(m) = 2 atanh((m - 1) / (m + 1)).
DFSDCA_INLINE Pack<double> bounded_log(Pack<double> x) {
  using T = Pack<double>;
  using Bits = std::uint64_t;
  constexpr Bits one = std::bit_cast<Bits>(1.0);
  constexpr Bits lowest_m = std::bit_cast<Bits>(std::numbers::sqrt2 / 2);
  constexpr auto taylor = [] {
    std::array<double, 10> c{};
    for (std::size_t k = 0; k < c.size(); ++k) c[k] = 2 / static_cast<double>(2 * k + 1);
    return c;
  }();
  // Maps the bits of x to the exponent field of 2^n, which is n + 1023.
  const auto exponent_field = [](Bits bits) { return (bits + (one - lowest_m)) >> 52U; };
  x = max(x, 1e-300);
  const T m = detail::transform_bits<Bits>(
      x, [&](Bits bits) { return bits + one - (exponent_field(bits) << 52U); });
  const T shifted_n = detail::transform_bits<Bits>(
      x, [&](Bits bits) { return exponent_field(bits) | std::bit_cast<Bits>(0x1p52); });
  const T s = (m - 1) / (m + 1);
  return (shifted_n - (0x1p52 + 1023)) * std::numbers::ln2 + s * detail::polynomial(s * s, taylor);
}

/// Returns log(1 + x) for x >= -1. The result is accurate for tiny x, and finite at -1.
template <class T>
T log_one_plus(T x) {
  // With rare labels nearly every argument is tiny, and the Taylor series then saves a division.
  constexpr std::array<double, 8> series{1,      -1 / 2., 1 / 3., -1 / 4.,
                                         1 / 5., -1 / 6., 1 / 7., -1 / 8.};
  if (sum_of(abs(x)) < 0.01) return x * detail::polynomial(x, series);
  const T rounded = max(1 + x, 1e-300);
  // The second term corrects for the part of x that was lost when 1 + x was rounded.
  return bounded_log(rounded) + if_less(x, -0.5, T(0), (x - (rounded - 1)) / rounded);
}

/// Returns x log(x), which is taken to be 0 at x = 0.
template <class T>
DFSDCA_INLINE T x_log_x(T x) {
  return x * bounded_log(x);
}

}  // namespace dfsdca
