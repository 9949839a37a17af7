// Tests that read_number gives the same bits as the C library's strtod.
#include <array>
#include <bit>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <string>

#include "check.hpp"
#include "dfsdca/io/number.hpp"
#include "dfsdca/support/random.hpp"

using namespace dfsdca;

namespace {

/// Returns the number of characters that read_number takes, or -1 if it finds no number.
Index length_read(const std::string& text, double& value) {
  const char* end = read_number(text.data(), text.data() + text.size(), value);
  return end == nullptr ? -1 : end - text.data();
}

void compare(const std::string& text) {
  const double expected = std::strtod(text.c_str(), nullptr);
  double value = 0;
  CHECK(length_read(text, value) == (std::isfinite(expected) ? std::ssize(text) : -1));
  CHECK(std::bit_cast<std::uint64_t>(value) == std::bit_cast<std::uint64_t>(expected));
}

}  // namespace

int main() {
  for (const char* text :
       {"0", "-0", "+1", ".5", "5.", "1E-999", "1e-320", "4.9e-324", "2.2250738585072011e-308",
        "1.7976931348623157e308", "1.7976931348623159e308", "1e99999999999999999999", "0e999999",
        "9007199254740993", "9007199254740993.0000000000000000001", "9999999999999999999e288",
        "0.000000000000000000000000000001", "1e23", "0.99999999999999999999999"}) {
    compare(text);
  }
  double value = 0;
  for (const char* text : {"", ".", "-", "+-1", "e5", "nan", "inf"}) {
    CHECK(length_read(text, value) == -1);
  }
  for (const char* text : {"1e", "1e+", "1,5", "0x1"}) CHECK(length_read(text, value) == 1);

  Random random(0);
  std::array<char, 64> printed{};
  for (int trial = 0; trial < 100'000; ++trial) {
    std::string digits;
    for (Index k = random.below(25); k >= 0; --k)
      digits += static_cast<char>('0' + random.below(10));
    digits.insert(random.below(std::ssize(digits) + 1), 1, '.');
    compare(digits + 'e' + std::to_string(random.below(700) - 350));
    // Whole numbers above 2^53 include the exact ties, and their near neighbours.
    compare(std::to_string((random.bits() >> random.below(11)) & ~std::uint64_t{0x3FE}));
    const auto x = std::bit_cast<double>(random.bits() >> 1U);
    if (!std::isfinite(x)) continue;
    std::snprintf(printed.data(), printed.size(), "%.17g", x);
    compare(printed.data());
  }
}
