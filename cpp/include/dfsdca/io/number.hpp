// Decimal numbers, read the same way in every locale.
#pragma once

#include <algorithm>
#include <charconv>
#include <cmath>
#include <locale>
#include <sstream>
#include <string>
#include <string_view>
#include <system_error>

namespace dfsdca {

/// The slow way, for standard libraries without from_chars and for numbers beyond its range.
inline const char* read_number_slowly(const char* first, const char* last, double& value) {
  const char* end = std::find_if(first, last, [](char c) {
    return std::string_view("0123456789+-.eE").find(c) == std::string_view::npos;
  });
  std::istringstream stream(std::string(first, end));
  stream.imbue(std::locale::classic());
  value = 1;
  stream >> value;
  // Some libraries report underflow as failure, having stored a zero or a denormal.
  const bool underflow = stream.str().find("e-") != std::string::npos && std::abs(value) < 1e-300;
  return stream.eof() && (!stream.fail() || underflow) ? end : nullptr;
}

/// Reads a finite number and returns the position after it, or null if there is none.
inline const char* read_number(const char* first, const char* last, double& value) {
  if (last - first > 1 && first[0] == '+' && first[1] != '-' && first[1] != '+') ++first;
#ifdef __cpp_lib_to_chars
  const auto [end, error] = std::from_chars(first, last, value);
  if (error != std::errc::result_out_of_range) {
    return error == std::errc{} && std::isfinite(value) ? end : nullptr;
  }
#endif
  return read_number_slowly(first, last, value);
}

}  // namespace dfsdca
