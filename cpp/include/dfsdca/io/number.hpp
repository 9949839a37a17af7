// Reads a decimal number to the nearest double, in the same way on every platform and in every
// locale. It is needed because some standard libraries lack from_chars for doubles, and strtod is
// slow.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <optional>
#include <string>

#include "dfsdca/support/types.hpp"

namespace dfsdca {

namespace detail {

/// A power of ten, rounded down to 64 bits: bits * 2^exponent <= 10^q < (bits + 1) * 2^exponent.
/// The top bit of `bits` is set.
struct PowerOfTen {
  std::uint64_t bits = 0;
  Index exponent = 0;
};

/// The range of q in the table. Within it, up to 19 digits times 10^q is a normal, finite double.
inline constexpr Index lowest_power = -307;
inline constexpr Index highest_power = 288;
using PowersOfTen = std::array<PowerOfTen, highest_power - lowest_power + 1>;

/// Computes the table by multiplying and dividing a long fixed-point number by ten, again and
/// again.
inline PowersOfTen tabulate_powers_of_ten() {
  constexpr Index fraction_words = 36;
  // The fixed-point number, with its least significant word first. Half the words are its fraction.
  using Words = std::array<std::uint32_t, 2 * fraction_words>;
  const auto leading_bits = [](const Words& x) {
    Index top = std::ssize(x) - 1;
    while (x[top] == 0) --top;
    const int zeros = std::countl_zero(x[top]);
    const std::uint64_t high = std::uint64_t{x[top]} << 32U | x[top - 1];
    return PowerOfTen{high << zeros | std::uint64_t{x[top - 2]} << zeros >> 32U,
                      32 * (top - 1 - fraction_words) - zeros};
  };
  PowersOfTen powers;
  Words positive_power{};
  positive_power[fraction_words] = 1;
  Words negative_power = positive_power;
  for (Index q = 0; q <= highest_power; ++q) {
    powers[q - lowest_power] = leading_bits(positive_power);
    std::uint64_t carry = 0;
    for (std::uint32_t& word : positive_power) {
      carry += std::uint64_t{word} * 10;
      word = static_cast<std::uint32_t>(carry);
      carry >>= 32U;
    }
  }
  for (Index q = -1; q >= lowest_power; --q) {
    std::uint64_t remainder = 0;
    for (auto word = negative_power.rbegin(); word != negative_power.rend(); ++word) {
      remainder = remainder << 32U | *word;
      *word = static_cast<std::uint32_t>(remainder / 10);
      remainder %= 10;
    }
    powers[q - lowest_power] = leading_bits(negative_power);
  }
  return powers;
}

/// Returns the double nearest to digits * 10^q, or nothing if 64 bits of the product leave the
/// rounding in doubt (after Lemire, "Number Parsing at a Gigabyte per Second"). `truncated` says
/// that the number had more digits than `digits` holds.
inline std::optional<double> nearest_double(std::uint64_t digits, Index q, bool truncated) {
  static const PowersOfTen powers = tabulate_powers_of_ten();
  if (digits == 0) return 0;
  if (q < lowest_power || q > highest_power) return std::nullopt;
  const PowerOfTen& power = powers[q - lowest_power];
  const int zeros = std::countl_zero(digits);
  const std::uint64_t a = digits << zeros;
  const std::uint64_t b = power.bits;
  constexpr std::uint64_t low = 0xFFFFFFFF;
  // This is the top 64 bits of a * b, and is too low by less than 3. Rounding the power down adds
  // less than 1 to that shortfall, and truncating the digits adds less than 16.
  const std::uint64_t product =
      (a >> 32U) * (b >> 32U) + ((a >> 32U) * (b & low) >> 32U) + ((a & low) * (b >> 32U) >> 32U);
  const std::uint64_t shortfall = truncated ? 20 : 4;
  // A double keeps 53 bits. If the dropped ones are within the shortfall below a half, the true
  // product could round either way.
  const int dropped = 11 - std::countl_zero(product);
  const std::uint64_t half = std::uint64_t{1} << (dropped - 1);
  if (half - (product & (2 * half - 1)) <= shortfall) return std::nullopt;
  // The significand's leading bit, and any carry from rounding, add to the exponent's field.
  const auto field = static_cast<std::uint64_t>(power.exponent + 64 - zeros + dropped + 1074);
  return std::bit_cast<double>((field << 52U) + (((product >> (dropped - 1)) + 1) >> 1U));
}

/// Returns the double nearest to the digits from `first` to `last` times 10^q, ignoring any decimal
/// point among them. The point is removed because it is all that strtod reads by locale.
inline double nearest_double_slowly(const char* first, const char* last, Index q) {
  std::string text(first, last);
  std::erase(text, '.');
  return std::strtod((text + 'e' + std::to_string(q)).c_str(), nullptr);
}

}  // namespace detail

/// Reads a decimal number from the start of [at, last) into `value`, and returns the position after
/// it. Returns null if no number starts there, or if it is too large for a double.
inline const char* read_number(const char* at, const char* last, double& value) {
  const auto digit_at = [&](const char* p) { return p != last && *p >= '0' && *p <= '9'; };
  // Moves p past any sign, and returns whether it was a minus.
  const auto read_minus_sign = [&](const char*& p) {
    if (p == last || (*p != '-' && *p != '+')) return false;
    return *p++ == '-';
  };
  std::uint64_t digits = 0;  // The first 19 significant digits, which is all that 64 bits hold.
  Index extra_digits = 0;
  const auto read_digits = [&] {
    const char* start = at;
    for (; digit_at(at) && digits < 1'000'000'000'000'000'000U; ++at) {
      digits = 10 * digits + static_cast<std::uint64_t>(*at - '0');
    }
    for (; digit_at(at); ++at) ++extra_digits;
    return at - start;
  };

  const bool negative = read_minus_sign(at);
  const char* first_digit = at;
  const Index whole = read_digits();
  Index decimals = 0;
  if (at != last && *at == '.') {
    ++at;
    decimals = read_digits();
  }
  if (whole + decimals == 0) return nullptr;
  const char* last_digit = at;

  Index q = 0;
  if (at != last && (*at == 'e' || *at == 'E')) {
    const char* exponent = at + 1;
    const bool negative_exponent = read_minus_sign(exponent);
    for (; digit_at(exponent); at = ++exponent) {
      // The limit prevents overflow, and any exponent near it gives zero or infinity anyway.
      q = std::min<Index>(10 * q + (*exponent - '0'), 1'000'000'000);
    }
    if (negative_exponent) q = -q;
  }
  q -= decimals;

  const std::optional<double> quick =
      detail::nearest_double(digits, q + extra_digits, extra_digits > 0);
  value = quick ? *quick : detail::nearest_double_slowly(first_digit, last_digit, q);
  if (negative) value = -value;
  return std::isfinite(value) ? at : nullptr;
}

}  // namespace dfsdca
