// Decimal numbers, read to the nearest double in the same way on every platform and in every
// locale. Not every standard library has a floating from_chars, and their strtod is slow.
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

/// 10^q is at least bits * 2^exponent and below (bits + 1) * 2^exponent. The top bit is set.
struct PowerOfTen {
  std::uint64_t bits = 0;
  Index exponent = 0;
};

/// With up to 19 digits before it, any of these powers gives a normal, finite double.
inline constexpr Index lowest_power = -307;
inline constexpr Index highest_power = 288;
using PowersOfTen = std::array<PowerOfTen, highest_power - lowest_power + 1>;

/// By long multiplication and division of a number in fixed point.
inline PowersOfTen tabulate_powers_of_ten() {
  constexpr Index fraction_words = 36;
  using Words = std::array<std::uint32_t, 2 * fraction_words>;  // The least significant first.
  const auto leading_bits = [](const Words& x) {
    Index top = std::ssize(x) - 1;
    while (x[top] == 0) --top;
    const int zeros = std::countl_zero(x[top]);
    const std::uint64_t high = std::uint64_t{x[top]} << 32U | x[top - 1];
    return PowerOfTen{high << zeros | std::uint64_t{x[top - 2]} << zeros >> 32U,
                      32 * (top - 1 - fraction_words) - zeros};
  };
  PowersOfTen powers;
  Words rising{};
  rising[fraction_words] = 1;
  Words falling = rising;
  for (Index q = 0; q <= highest_power; ++q) {
    powers[q - lowest_power] = leading_bits(rising);
    std::uint64_t carry = 0;
    for (std::uint32_t& word : rising) {
      carry += std::uint64_t{word} * 10;
      word = static_cast<std::uint32_t>(carry);
      carry >>= 32U;
    }
  }
  for (Index q = -1; q >= lowest_power; --q) {
    std::uint64_t rest = 0;
    for (auto word = falling.rbegin(); word != falling.rend(); ++word) {
      rest = rest << 32U | *word;
      *word = static_cast<std::uint32_t>(rest / 10);
      rest %= 10;
    }
    powers[q - lowest_power] = leading_bits(falling);
  }
  return powers;
}

/// The double nearest to digits * 10^q, unless 64 bits of the product leave the rounding in doubt
/// (after Lemire, "Number Parsing at a Gigabyte per Second"). `cut` says that more digits followed.
inline std::optional<double> nearest_double(std::uint64_t digits, Index q, bool cut) {
  static const PowersOfTen powers = tabulate_powers_of_ten();
  if (digits == 0) return 0;
  if (q < lowest_power || q > highest_power) return std::nullopt;
  const PowerOfTen& power = powers[q - lowest_power];
  const int zeros = std::countl_zero(digits);
  const std::uint64_t a = digits << zeros;
  const std::uint64_t b = power.bits;
  constexpr std::uint64_t low = 0xFFFFFFFF;
  // The top half of a * b, short by less than 3. The power's cut bits cost under 1 more, and cut
  // digits under 16.
  const std::uint64_t product =
      (a >> 32U) * (b >> 32U) + ((a >> 32U) * (b & low) >> 32U) + ((a & low) * (b >> 32U) >> 32U);
  const std::uint64_t shortfall = cut ? 20 : 4;
  const int dropped = 11 - std::countl_zero(product);
  const std::uint64_t half = std::uint64_t{1} << (dropped - 1);
  if (half - (product & (2 * half - 1)) <= shortfall) return std::nullopt;
  // The significand's leading bit, and any carry from rounding, add to the exponent's field.
  const auto field = static_cast<std::uint64_t>(power.exponent + 64 - zeros + dropped + 1074);
  return std::bit_cast<double>((field << 52U) + (((product >> (dropped - 1)) + 1) >> 1U));
}

/// The digits from `first` to `last`, less any point, times 10^q. With no point left in the text,
/// strtod does not depend on the locale.
inline double nearest_double_slowly(const char* first, const char* last, Index q) {
  std::string text(first, last);
  std::erase(text, '.');
  return std::strtod((text + 'e' + std::to_string(q)).c_str(), nullptr);
}

}  // namespace detail

/// Reads a finite number and returns the position after it, or null if there is none.
inline const char* read_number(const char* at, const char* last, double& value) {
  const auto digit_at = [&](const char* p) { return p != last && *p >= '0' && *p <= '9'; };
  const auto is_negative = [&](const char*& p) {
    if (p == last || (*p != '-' && *p != '+')) return false;
    return *p++ == '-';
  };
  std::uint64_t digits = 0;  // The first 19 that are significant.
  Index cut = 0;
  const auto read_digits = [&] {
    const char* start = at;
    for (; digit_at(at) && digits < 1'000'000'000'000'000'000U; ++at) {
      digits = 10 * digits + static_cast<std::uint64_t>(*at - '0');
    }
    for (; digit_at(at); ++at) ++cut;
    return at - start;
  };

  const bool negative = is_negative(at);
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
    const bool small = is_negative(exponent);
    for (; digit_at(exponent); at = ++exponent) {
      q = std::min<Index>(10 * q + (*exponent - '0'), 1'000'000'000);
    }
    if (small) q = -q;
  }
  q -= decimals;

  const std::optional<double> quick = detail::nearest_double(digits, q + cut, cut > 0);
  value = quick ? *quick : detail::nearest_double_slowly(first_digit, last_digit, q);
  if (negative) value = -value;
  return std::isfinite(value) ? at : nullptr;
}

}  // namespace dfsdca
