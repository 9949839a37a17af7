// A small JSON parser for the header of a model file.
#pragma once

#include <algorithm>
#include <charconv>
#include <cstdint>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "dfsdca/io/number.hpp"
#include "dfsdca/text/text.hpp"

namespace dfsdca {

/// One JSON value. Every method throws std::invalid_argument if what it is asked for is missing or
/// of another kind.
struct Json {
  enum class Kind : std::uint8_t { null, boolean, integer, real, string, list, object };

  Kind kind = Kind::null;
  std::string text;         ///< A string in UTF-8, or any other scalar as it was written.
  std::string key;          ///< The value's key, if it is a member of an object.
  std::vector<Json> items;  ///< The items of a list, or the members of an object.

  /// Parses a whole document in UTF-8.
  static Json parse(std::string_view source);

  bool is_null() const { return kind == Kind::null; }
  bool is_string() const { return kind == Kind::string; }
  bool is_object() const { return kind == Kind::object; }

  bool boolean() const {
    expect(kind == Kind::boolean, "true or false");
    return text == "true";
  }

  double number() const {
    double value = 0;
    const char* end = text.data() + text.size();
    const bool is_number = kind == Kind::integer || kind == Kind::real;
    expect(is_number && read_number(text.data(), end, value) == end, "a finite number");
    return value;
  }

  /// Returns a number from `low` to `high` that was written without a point or an exponent.
  Index integer(Index low, Index high) const {
    const double value = number();
    expect(kind == Kind::integer && value >= static_cast<double>(low) &&
               value <= static_cast<double>(high),
           "a whole number in its range");
    return static_cast<Index>(value);
  }

  const std::string& string() const {
    expect(is_string(), "a string");
    return text;
  }

  const std::vector<Json>& list() const {
    expect(kind == Kind::list, "a list");
    return items;
  }

  /// Returns the items of a list that must have exactly two.
  const std::vector<Json>& pair() const {
    expect(list().size() == 2, "a list of two");
    return items;
  }

  /// Returns the member of an object with this key, or null if there is none.
  const Json* find(std::string_view name) const {
    expect(is_object(), "an object");
    const auto found = std::ranges::find(items, name, &Json::key);
    return found == items.end() ? nullptr : &*found;
  }

  const Json& operator[](std::string_view name) const {
    const Json* found = find(name);
    if (found == nullptr) throw std::invalid_argument("the header lacks " + std::string(name));
    return *found;
  }

 private:
  void expect(bool condition, const char* wanted) const {
    if (condition) return;
    throw std::invalid_argument("in the header, " + (key.empty() ? "an item" : key) + " is not " +
                                wanted);
  }
};

namespace detail {

/// A recursive descent parser. Each method consumes what it reads from the front of rest_.
class JsonParser {
 public:
  explicit JsonParser(std::string_view source) : rest_(source) {}

  Json read_document() {
    require(text::to_utf8(rest_) == rest_, malformed);
    Json value = read_value(0);
    skip_blanks();
    require(rest_.empty(), malformed);
    return value;
  }

 private:
  static constexpr const char* malformed = "the header is not JSON";
  /// This bounds the recursion. Python's reader has the same limit.
  static constexpr int deepest_nesting = 64;

  void skip_blanks() {
    rest_.remove_prefix(std::min(rest_.find_first_not_of(" \t\r\n"), rest_.size()));
  }

  /// Consumes `prefix` and returns true if it comes next.
  bool take(std::string_view prefix) {
    if (!rest_.starts_with(prefix)) return false;
    rest_.remove_prefix(prefix.size());
    return true;
  }

  bool take_after_blanks(std::string_view prefix) {
    skip_blanks();
    return take(prefix);
  }

  Json read_value(int depth) {
    require(depth < deepest_nesting, malformed);
    skip_blanks();
    Json value;
    if (take("\"")) {
      value.kind = Json::Kind::string;
      value.text = read_string();
    } else if (take("[")) {
      value.kind = Json::Kind::list;
      while (!take_after_blanks("]")) {
        require(value.items.empty() || take(","), malformed);
        value.items.push_back(read_value(depth + 1));
      }
    } else if (take("{")) {
      value.kind = Json::Kind::object;
      while (!take_after_blanks("}")) {
        require((value.items.empty() || take(",")) && take_after_blanks("\""), malformed);
        std::string key = read_string();
        require(value.find(key) == nullptr && take_after_blanks(":"), malformed);
        value.items.emplace_back(read_value(depth + 1)).key = std::move(key);
      }
    } else {
      const std::string_view start = rest_;
      value.kind = read_literal_or_number();
      value.text = start.substr(0, start.size() - rest_.size());
    }
    return value;
  }

  Json::Kind read_literal_or_number() {
    if (take("null")) return Json::Kind::null;
    if (take("true") || take("false")) return Json::Kind::boolean;
    Json::Kind kind = Json::Kind::integer;
    take("-");
    if (!take("0")) read_digits();
    if (take(".")) {
      kind = Json::Kind::real;
      read_digits();
    }
    if (take("e") || take("E")) {
      kind = Json::Kind::real;
      if (!take("+")) take("-");
      read_digits();
    }
    return kind;
  }

  void read_digits() {
    const std::size_t count = std::min(rest_.find_first_not_of("0123456789"), rest_.size());
    require(count > 0, malformed);
    rest_.remove_prefix(count);
  }

  char read_byte() {
    require(!rest_.empty(), malformed);
    const char byte = rest_.front();
    rest_.remove_prefix(1);
    return byte;
  }

  /// Reads a string whose opening quote has been consumed.
  std::string read_string() {
    constexpr std::string_view escapes = "\"\\/bfnrt";
    constexpr std::string_view meanings = "\"\\/\b\f\n\r\t";
    std::string found;
    while (!take("\"")) {
      if (take("\\u")) {
        text::append_utf8(read_code_point(), found);
      } else if (take("\\")) {
        const std::size_t which = escapes.find(read_byte());
        require(which != std::string_view::npos, malformed);
        found += meanings[which];
      } else {
        found += read_byte();
        require(static_cast<unsigned char>(found.back()) >= ' ', malformed);
      }
    }
    return found;
  }

  /// Reads the digits of a Unicode escape, and a second escape if the two are a surrogate pair.
  char32_t read_code_point() {
    const char32_t high = read_four_hex_digits();
    const std::string_view after_first = rest_;
    if (high >= 0xD800 && high < 0xDC00 && take("\\u")) {
      const char32_t low = read_four_hex_digits();
      if (low >= 0xDC00 && low < 0xE000) return 0x10000 + ((high - 0xD800) << 10U) + (low - 0xDC00);
    }
    rest_ = after_first;
    return high;
  }

  char32_t read_four_hex_digits() {
    require(rest_.size() >= 4, malformed);
    const std::string digits(rest_.substr(0, 4));
    const char* end = digits.data() + digits.size();
    std::uint32_t unit = 0;
    require(std::from_chars(digits.data(), end, unit, 16).ptr == end, malformed);
    rest_.remove_prefix(4);
    return unit;
  }

  std::string_view rest_;
};

}  // namespace detail

inline Json Json::parse(std::string_view source) {
  return detail::JsonParser(source).read_document();
}

}  // namespace dfsdca
