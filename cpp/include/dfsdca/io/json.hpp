// Enough of JSON to read a model file's header.
#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdint>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#include "dfsdca/io/number.hpp"
#include "dfsdca/text/text.hpp"

namespace dfsdca {

/// Every method throws std::invalid_argument for what is missing or malformed.
struct Json {
  enum class Kind : std::uint8_t { word, string, list, object };
  Kind kind = Kind::word;
  std::string text;  ///< A string in UTF-8, or a number, true, false or null as it was written.
  std::string key;   ///< Within an object.
  std::vector<Json> items;  ///< Of a list or an object.

  static Json parse(std::string_view source) {
    Json value = read(source, 0);
    require(source.find_first_not_of(blanks) == std::string_view::npos, malformed);
    return value;
  }

  bool is_null() const { return kind == Kind::word && text == "null"; }
  bool is_true() const { return kind == Kind::word && text == "true"; }

  double number() const {
    double value = 0;
    const char* end = text.data() + text.size();
    require(kind == Kind::word && read_number(text.data(), end, value) == end,
            "a number is malformed");
    return value;
  }

  Index whole(Index low, Index high) const {
    const double value = number();
    require(value >= static_cast<double>(low) && value <= static_cast<double>(high),
            "a number is out of range");
    return static_cast<Index>(value);
  }

  const Json& operator[](std::string_view name) const {
    const auto found = std::ranges::find(items, name, &Json::key);
    if (found == items.end()) throw std::invalid_argument("the header lacks " + std::string(name));
    return *found;
  }

  const Json& at(std::size_t place) const {
    require(place < items.size(), "a list is too short");
    return items[place];
  }

 private:
  static constexpr const char* malformed = "the header is not JSON";
  static constexpr std::string_view blanks = " \t\r\n";

  static bool take(std::string_view& rest, char mark) {
    rest.remove_prefix(std::min(rest.find_first_not_of(blanks), rest.size()));
    if (!rest.starts_with(mark)) return false;
    rest.remove_prefix(1);
    return true;
  }

  static Json read(std::string_view& rest, int depth) {
    require(depth < 64, malformed);
    Json value;
    if (take(rest, '"')) {
      value.kind = Kind::string;
      value.text = read_string(rest);
    } else if (const bool object = take(rest, '{'); object || take(rest, '[')) {
      value.kind = object ? Kind::object : Kind::list;
      while (!take(rest, object ? '}' : ']')) {
        require((value.items.empty() || take(rest, ',')) && (!object || take(rest, '"')),
                malformed);
        const std::string name = object ? read_string(rest) : "";
        require(!object || take(rest, ':'), malformed);
        value.items.emplace_back(read(rest, depth + 1)).key = name;
      }
    } else {
      value.text = rest.substr(0, rest.find_first_of(",]} \t\r\n"));
      require(!value.text.empty(), malformed);
      rest.remove_prefix(value.text.size());
    }
    return value;
  }

  static char32_t read_hex(std::string_view& rest) {
    std::uint32_t unit = 0;
    const std::string digits(rest.substr(0, 4));
    const char* end = digits.data() + digits.size();
    require(digits.size() == 4 && std::from_chars(digits.data(), end, unit, 16).ptr == end,
            malformed);
    rest.remove_prefix(4);
    return unit;
  }

  /// From just after the opening quote.
  static std::string read_string(std::string_view& rest) {
    std::string found;
    while (true) {
      const std::size_t stop = rest.find_first_of("\"\\");
      require(stop != std::string_view::npos && (rest[stop] == '"' || stop + 1 < rest.size()),
              malformed);
      found += rest.substr(0, stop);
      if (rest[stop] == '"') return rest.remove_prefix(stop + 1), found;
      const char escape = rest[stop + 1];
      rest.remove_prefix(stop + 2);
      if (const std::size_t at = std::string_view("bfnrt").find(escape); escape != 'u') {
        found += at == std::string_view::npos ? escape : "\b\f\n\r\t"[at];
        continue;
      }
      char32_t c = read_hex(rest);
      if (std::string_view next = rest; c >> 10U == 0x36 && next.starts_with("\\u")) {
        next.remove_prefix(2);
        if (const char32_t low = read_hex(next); low >> 10U == 0x37)
          c = 0x10000 + ((c & 1023) << 10U | (low & 1023)), rest = next;
      }
      std::array<std::uint8_t, 4> bytes{};
      found.append(bytes.begin(), bytes.begin() + text::encode(c, bytes.data()));
    }
  }
};

}  // namespace dfsdca
