// A view of a caller's text, and its code points.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <string>
#include <string_view>

#include "dfsdca/support/types.hpp"

namespace dfsdca::text {

static_assert(std::endian::native == std::endian::little, "bytes are read several at a time");

inline constexpr char32_t code_points = 0x110000;
inline constexpr char32_t replacement_character = 0xFFFD;

/// The last three are Python's layouts, with one unit for each code point.
enum class Encoding : std::uint8_t { utf8, latin1, ucs2, ucs4 };

struct Text {
  const void* data = nullptr;
  Index size = 0;  ///< In units of the encoding.
  Encoding encoding = Encoding::utf8;

  Text() = default;
  Text(const void* units, Index count, Encoding kind) : data(units), size(count), encoding(kind) {}
  // Implicit, so that callers can pass their strings.
  Text(std::string_view utf8) : data(utf8.data()), size(std::ssize(utf8)) {}
  Text(const std::string& utf8) : Text(std::string_view(utf8)) {}
  Text(const char* utf8) : Text(std::string_view(utf8)) {}
};

/// The bytes of the UTF-8 sequence that starts with this one.
constexpr Index sequence_length(std::uint8_t first) {
  return 1 + Index{first >= 0xC0} + Index{first >= 0xE0} + Index{first >= 0xF0};
}

/// Writes up to four bytes and returns their number. Surrogates are encoded as any other code
/// point, so the order of the bytes is always that of the code points.
DFSDCA_INLINE Index encode(char32_t c, std::uint8_t* out) {
  const auto put = [&](Index at, char32_t bits) { out[at] = static_cast<std::uint8_t>(bits); };
  if (c < 0x80) return put(0, c), 1;
  if (c < 0x800) return put(0, 0xC0 | c >> 6), put(1, 0x80 | (c & 63)), 2;
  const Index size = c < 0x10000 ? 3 : 4;
  put(0, size == 3 ? 0xE0 | c >> 12 : 0xF0 | c >> 18);
  for (Index k = 1; k < size; ++k) put(k, 0x80 | (c >> (6 * (size - 1 - k)) & 63));
  return size;
}

/// Reads a text in a known encoding. Whatever is malformed becomes the replacement character.
template <class Unit, bool Utf8>
struct Cursor {
  const Unit* at;
  const Unit* end;

  bool done() const { return at == end; }

  DFSDCA_INLINE char32_t next() {
    char32_t c = *at++;
    if (Utf8 && c >= 0x80) {
      const Index more = sequence_length(static_cast<std::uint8_t>(c)) - 1;
      if (c < 0xC2 || c > 0xF4 || end - at < more) return replacement_character;
      c &= 0x3FU >> more;
      for (Index k = 0; k < more; ++k) {
        if ((*at & 0xC0) != 0x80) return replacement_character;
        c = c << 6 | (*at++ & 63U);
      }
      if (c < (more == 3 ? 0x10000U : more == 2 ? 0x800U : 0)) return replacement_character;
    }
    return c < code_points ? c : replacement_character;
  }
};

/// Returns visit(cursor).
template <class Visit>
auto with_cursor(const Text& text, const Visit& visit) {
  const auto on = [&]<class Unit, bool Utf8>() {
    const auto* first = static_cast<const Unit*>(text.data);
    return visit(Cursor<Unit, Utf8>{first, first + text.size});
  };
  if (text.encoding == Encoding::utf8) return on.template operator()<std::uint8_t, true>();
  if (text.encoding == Encoding::latin1) return on.template operator()<std::uint8_t, false>();
  if (text.encoding == Encoding::ucs2) return on.template operator()<std::uint16_t, false>();
  return on.template operator()<char32_t, false>();
}

inline std::u32string decode(const Text& text) {
  return with_cursor(text, [](auto cursor) {
    std::u32string decoded;
    while (!cursor.done()) decoded += cursor.next();
    return decoded;
  });
}

}  // namespace dfsdca::text
