// The outer layer of a model file: a prefix, a JSON header and raw arrays. docs/model-file.md
// describes it, and python/dfsdca/_model/container.py is its reader in Python.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <map>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "dfsdca/io/json.hpp"

namespace dfsdca {

/// Returns the CRC-32 of the bytes, as zlib computes it.
inline std::uint32_t crc32(std::string_view bytes) {
  static constexpr auto table = [] {
    constexpr std::uint32_t polynomial = 0xEDB88320U;
    std::array<std::uint32_t, 256> remainders{};
    for (std::uint32_t byte = 0; byte < 256; ++byte) {
      remainders[byte] = byte;
      for (int bit = 0; bit < 8; ++bit)
        remainders[byte] = remainders[byte] >> 1U ^ (remainders[byte] & 1U) * polynomial;
    }
    return remainders;
  }();
  std::uint32_t remainder = ~0U;
  for (const char byte : bytes)
    remainder = remainder >> 8U ^ table[(remainder ^ static_cast<std::uint8_t>(byte)) & 255U];
  return ~remainder;
}

/// Returns the T whose bytes start at `offset`, which need not be aligned.
template <class T>
T read_unaligned(std::string_view bytes, std::size_t offset) {
  T value;
  std::memcpy(&value, bytes.data() + offset, sizeof(T));
  return value;
}

/// A view of one array in a model file.
struct StoredArray {
  static constexpr std::array<std::string_view, 7> types{"<f2", "<f4", "<f8", "|u1",
                                                         "<u2", "<u4", "<i8"};

  std::string type;  ///< One of `types`, which are NumPy's names: byte order, kind and size.
  std::vector<Index> shape;
  std::string_view bytes;

  bool holds_floats() const { return type[1] == 'f'; }
  Index item_size() const { return type[2] - '0'; }
  Index size() const { return std::ssize(bytes) / item_size(); }

  /// Calls visit(x) with each number in turn, as a double.
  template <class Visit>
  void for_each(const Visit& visit) const {
    if (type == "<f2") for_each_stored<std::uint16_t>([&](auto bits) { visit(half_value(bits)); });
    const auto widen = [&](auto x) { visit(static_cast<double>(x)); };
    if (type == "<f4") for_each_stored<float>(widen);
    if (type == "<f8") for_each_stored<double>(widen);
    if (type == "|u1") for_each_stored<std::uint8_t>(widen);
    if (type == "<u2") for_each_stored<std::uint16_t>(widen);
    if (type == "<u4") for_each_stored<std::uint32_t>(widen);
    if (type == "<i8") for_each_stored<std::int64_t>(widen);
  }

  /// Returns a copy of the numbers. The caller must know that T can hold them.
  template <class T>
  std::vector<T> copy_as() const {
    std::vector<T> numbers;
    numbers.reserve(size());
    for_each([&](double x) { numbers.push_back(static_cast<T>(x)); });
    return numbers;
  }

 private:
  template <class Stored, class Visit>
  void for_each_stored(const Visit& visit) const {
    for (std::size_t at = 0; at < bytes.size(); at += sizeof(Stored))
      visit(read_unaligned<Stored>(bytes, at));
  }

  /// Decodes IEEE half precision, which has a sign, five bits of exponent and ten of fraction.
  static double half_value(std::uint16_t bits) {
    const int exponent = bits >> 10U & 31;
    if (exponent == 31) return infinity;  // This stands for NaN too, since both are refused.
    const int significand = (bits & 1023) + (exponent > 0 ? 1024 : 0);
    const double magnitude = std::ldexp(significand, std::max(exponent, 1) - 25);
    return bits >> 15U != 0 ? -magnitude : magnitude;
  }
};

/// The header of a model file, and views of its arrays.
class Container {
 public:
  // The positions of the fields in the prefix, which starts with `magic`.
  static constexpr std::size_t version_offset = 8;
  static constexpr std::size_t checksum_offset = 12;
  static constexpr std::size_t header_length_offset = 16;
  static constexpr std::size_t prefix_size = 24;

  /// The bytes must outlive this object. Throws std::invalid_argument if they are damaged, or are
  /// not a model file of version 2 or 3.
  explicit Container(std::string_view file) {
    require(file.size() >= prefix_size && file.starts_with(magic), "this is not a dfsdca model");
    const auto version = read_unaligned<std::uint32_t>(file, version_offset);
    require(version == 2 || version == 3, "only format versions 2 and 3 can be read here");
    std::string_view rest = file.substr(prefix_size);
    require(crc32(rest) == read_unaligned<std::uint32_t>(file, checksum_offset),
            "the model is damaged: its checksum is wrong");
    header = Json::parse(take(rest, read_unaligned<std::uint64_t>(file, header_length_offset)));
    for (const Json& listed : header["arrays"].list()) {
      const bool is_new = arrays_.emplace(listed["name"].string(), take_array(rest, listed)).second;
      require(is_new, "two arrays have the same name");
    }
    require(rest.empty(), "the model is longer than its header claims");
  }

  Json header;

  bool has(const std::string& name) const { return arrays_.contains(name); }

  /// Returns the array with this name. Throws std::invalid_argument if there is none.
  const StoredArray& operator[](const char* name) const {
    if (!has(name)) throw std::invalid_argument(std::string("the model lacks the array ") + name);
    return arrays_.at(name);
  }

  /// Returns the array of one part of the features, such as "idf0".
  const StoredArray& of_part(const char* name, std::size_t part) const {
    return (*this)[(name + std::to_string(part)).c_str()];
  }

 private:
  static constexpr std::string_view magic = "\211DFSDCA\n";  // The first byte is 0x89.
  static constexpr Index largest_extent = (Index{1} << 48) - 1;

  static std::string_view take(std::string_view& rest, std::uint64_t size) {
    require(size <= rest.size(), "the model is truncated");
    const std::string_view taken = rest.substr(0, size);
    rest.remove_prefix(size);
    return taken;
  }

  /// Takes the array that `listed` describes from the front of `rest`.
  static StoredArray take_array(std::string_view& rest, const Json& listed) {
    StoredArray array;
    array.type = listed["type"].string();
    require(std::ranges::count(StoredArray::types, array.type) == 1,
            "an array has an unknown type");
    require(listed["shape"].list().size() <= 2, "an array has more than two dimensions");
    auto size = static_cast<double>(array.item_size());  // A double cannot overflow here.
    for (const Json& extent : listed["shape"].list()) {
      array.shape.push_back(extent.integer(0, largest_extent));
      size *= static_cast<double>(array.shape.back());
    }
    require(size <= static_cast<double>(rest.size()), "the model is truncated");
    array.bytes = take(rest, static_cast<std::uint64_t>(size));
    if (array.holds_floats())
      array.for_each([](double x) { require(std::isfinite(x), "a number is not finite"); });
    return array;
  }

  std::map<std::string, StoredArray> arrays_;
};

}  // namespace dfsdca
