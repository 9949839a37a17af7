// `Text`, a view of a caller's string, and the conversions between its encoding and code points.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <string>
#include <string_view>

#include "dfsdca/support/types.hpp"

namespace dfsdca::text {

static_assert(std::endian::native == std::endian::little, "bytes are read several at a time");

/// The number of Unicode code points. Every valid one is below it.
inline constexpr char32_t code_points = 0x110000;
inline constexpr char32_t replacement_character = 0xFFFD;

/// How a text is stored. All but utf8 are the layouts of Python's strings, in which each code point
/// is one unit of 1, 2 or 4 bytes.
enum class Encoding : std::uint8_t { utf8, latin1, ucs2, ucs4 };

/// A string that the caller owns, and must keep alive while the view is in use.
struct Text {
  const void* data = nullptr;
  Index size = 0;  ///< In units of the encoding.
  Encoding encoding = Encoding::utf8;

  Text() = default;
  Text(const void* units, Index count, Encoding kind) : data(units), size(count), encoding(kind) {}
  // These constructors are implicit, so that callers can pass their strings directly.
  Text(std::string_view utf8) : data(utf8.data()), size(std::ssize(utf8)) {}
  Text(const std::string& utf8) : Text(std::string_view(utf8)) {}
  Text(const char* utf8) : Text(std::string_view(utf8)) {}
};

/// Returns the number of bytes in the UTF-8 sequence that starts with the byte `first`.
constexpr Index sequence_length(std::uint8_t first) {
  return 1 + Index{first >= 0xC0} + Index{first >= 0xE0} + Index{first >= 0xF0};
}

/// Writes c as UTF-8, and returns the number of bytes, which is at most four. A surrogate is
/// encoded like any other code point, so sorting by bytes always sorts by code points.
DFSDCA_INLINE Index encode(char32_t c, std::uint8_t* out) {
  const auto put = [&](Index at, char32_t bits) { out[at] = static_cast<std::uint8_t>(bits); };
  if (c < 0x80) {
    put(0, c);
    return 1;
  }
  if (c < 0x800) {
    put(0, 0xC0 | c >> 6);
    put(1, 0x80 | (c & 63));
    return 2;
  }
  const Index size = c < 0x10000 ? 3 : 4;
  put(0, size == 3 ? 0xE0 | c >> 12 : 0xF0 | c >> 18);
  for (Index k = 1; k < size; ++k) put(k, 0x80 | (c >> (6 * (size - 1 - k)) & 63));
  return size;
}

/// Reads the code points of a text one by one. A malformed sequence is read as the replacement
/// character.
template <class Unit, bool Utf8>
struct Cursor {
  const Unit* at;
  const Unit* end;

  bool done() const { return at == end; }

  DFSDCA_INLINE char32_t next() {
    char32_t c = *at++;
    if (Utf8 && c >= 0x80) {
      const Index continuations = sequence_length(static_cast<std::uint8_t>(c)) - 1;
      if (c < 0xC2 || c > 0xF4 || end - at < continuations) return replacement_character;
      c &= 0x3FU >> continuations;
      for (Index k = 0; k < continuations; ++k) {
        if ((*at & 0xC0) != 0x80) return replacement_character;
        c = c << 6 | (*at++ & 63U);
      }
      // A code point must be written in the fewest bytes that hold it.
      const char32_t least = continuations == 3 ? 0x10000U : continuations == 2 ? 0x800U : 0;
      if (c < least) return replacement_character;
    }
    return c < code_points ? c : replacement_character;
  }
};

/// Makes the Cursor that suits the text's encoding, and returns visit(cursor).
template <class Visit>
auto with_cursor(const Text& text, const Visit& visit) {
  const auto visit_as = [&]<class Unit, bool Utf8>() {
    const auto* first = static_cast<const Unit*>(text.data);
    return visit(Cursor<Unit, Utf8>{first, first + text.size});
  };
  if (text.encoding == Encoding::utf8) return visit_as.template operator()<std::uint8_t, true>();
  if (text.encoding == Encoding::latin1) return visit_as.template operator()<std::uint8_t, false>();
  if (text.encoding == Encoding::ucs2) return visit_as.template operator()<std::uint16_t, false>();
  return visit_as.template operator()<char32_t, false>();
}

/// Returns all the code points of a text.
inline std::u32string decode(const Text& text) {
  return with_cursor(text, [](auto cursor) {
    std::u32string decoded;
    while (!cursor.done()) decoded += cursor.next();
    return decoded;
  });
}

/// Appends the code point c to a string in UTF-8.
inline void append_utf8(char32_t c, std::string& utf8) {
  std::array<std::uint8_t, 4> bytes{};
  const Index size = encode(c, bytes.data());
  for (Index k = 0; k < size; ++k) utf8 += static_cast<char>(bytes[k]);
}

/// Returns a text in UTF-8. Lone surrogates are kept, and malformed sequences are replaced.
inline std::string to_utf8(const Text& text) {
  std::string utf8;
  for (const char32_t c : decode(text)) append_utf8(c, utf8);
  return utf8;
}

}  // namespace dfsdca::text
