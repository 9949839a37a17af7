// The envelope of a model file: a JSON header and raw arrays. docs/model-file.md describes it.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>
#include <map>
#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "dfsdca/io/json.hpp"

namespace dfsdca {

inline std::uint32_t crc32(std::string_view bytes) {
  static constexpr auto table = [] {
    std::array<std::uint32_t, 256> rests{};
    for (std::uint32_t byte = 0; byte < 256; ++byte) {
      rests[byte] = byte;
      for (int bit = 0; bit < 8; ++bit)
        rests[byte] = rests[byte] >> 1U ^ (rests[byte] & 1U) * 0xEDB88320U;
    }
    return rests;
  }();
  std::uint32_t rest = ~0U;
  for (const char byte : bytes)
    rest = rest >> 8U ^ table[(rest ^ static_cast<std::uint8_t>(byte)) & 255U];
  return ~rest;
}

/// A view of a file's bytes. Throws std::invalid_argument if they are damaged.
class Container {
 public:
  static constexpr std::size_t prefix = 24;

  explicit Container(std::string_view file) {
    require(file.size() >= prefix && file.starts_with("\x89"
                                                      "DFSDCA\n"),
            "this is not a dfsdca model");
    require(item<std::uint32_t>(file, 2) == 2, "only format version 2 can be read here");
    std::string_view rest = file.substr(prefix);
    require(crc32(rest) == item<std::uint32_t>(file, 3),
            "the model is damaged: its checksum is wrong");
    const auto take = [&](std::uint64_t size) {
      require(size <= rest.size(), "the model is truncated");
      const std::string_view taken = rest.substr(0, size);
      rest.remove_prefix(size);
      return taken;
    };
    header = Json::parse(take(item<std::uint64_t>(file, 2)));
    for (const Json& array : header["arrays"].items) {
      const std::string& type = array["type"].text;
      require(type.size() == 3 && std::string_view("<f2<f4<f8|u1<u2<u4<i8").find(type) % 3 == 0 &&
                  (type[0] == '<' || type == "|u1"),
              "an array has an unknown type");
      Index size = type[2] - '0';
      for (const Json& extent : array["shape"].items)
        size *= extent.whole(0, std::ssize(rest) / std::max<Index>(size, 1));
      arrays_[array["name"].text] = {type.substr(1), take(size)};
    }
    require(rest.empty(), "the model is longer than its header claims");
  }

  Json header;

  bool has(const std::string& name) const { return arrays_.contains(name); }
  std::string_view bytes(const std::string& name) const { return find(name).bytes; }
  bool is_double(const std::string& name) const { return find(name).type == "f8"; }

  /// The array's numbers, each of which must be finite and within the range of T.
  template <class T>
  std::vector<T> numbers(const std::string& name) const {
    const auto& [type, bytes] = find(name);
    std::vector<T> found(bytes.size() / (type[1] - '0'));
    const auto convert = [&, from = bytes]<class Stored>(Stored, const auto& value_of) {
      for (std::size_t at = 0; at < found.size(); ++at) {
        const auto x = static_cast<double>(value_of(item<Stored>(from, at)));
        require(x >= static_cast<double>(std::numeric_limits<T>::lowest()) &&
                    x < static_cast<double>(std::numeric_limits<T>::max()),
                "a number is out of range");
        found[at] = static_cast<T>(x);
      }
    };
    const auto same = [](auto x) { return x; };
    if (type == "f2") convert(std::uint16_t{}, half_value);
    if (type == "f4") convert(float{}, same);
    if (type == "f8") convert(double{}, same);
    if (type == "u1") convert(std::uint8_t{}, same);
    if (type == "u2") convert(std::uint16_t{}, same);
    if (type == "u4") convert(std::uint32_t{}, same);
    if (type == "i8") convert(std::int64_t{}, same);
    return found;
  }

 private:
  struct Array {
    std::string type;
    std::string_view bytes;
  };

  template <class T>
  static T item(std::string_view bytes, std::size_t place) {
    T value;
    std::memcpy(&value, bytes.data() + place * sizeof(T), sizeof(T));
    return value;
  }

  static double half_value(std::uint16_t bits) {
    const int exponent = bits >> 10U & 31;
    const double size = exponent == 31 ? infinity
                                       : std::ldexp((bits & 1023) + (exponent > 0 ? 1024 : 0),
                                                    std::max(exponent, 1) - 25);
    return bits >> 15U != 0 ? -size : size;
  }

  const Array& find(const std::string& name) const {
    if (!has(name)) throw std::invalid_argument("the model lacks the array " + name);
    return arrays_.at(name);
  }

  std::map<std::string, Array> arrays_;
};

}  // namespace dfsdca
