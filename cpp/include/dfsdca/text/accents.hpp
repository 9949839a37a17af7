// Removes accents from a text, as scikit-learn's `strip_accents` does.
//
// scikit-learn brings the text to Normalization Form KD, and then drops either the combining marks
// or all that is not ASCII. Normalization only ever reorders combining marks, and both ways drop
// those. So each character can be replaced without regard to its neighbours, from a table.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "dfsdca/text/alphabet.hpp"

namespace dfsdca::text {

/// It is never changed, so threads may share it.
class AccentStripper {
 public:
  /// Each of `characters` becomes the UTF-8 string at the same position of `replacements`. Any
  /// other character beyond ASCII is dropped if `ascii_only` is true, and is otherwise kept. The
  /// alphabet gives the lower cases. Throws std::invalid_argument if the tables are malformed.
  AccentStripper(std::shared_ptr<const Alphabet> alphabet,
                 std::span<const std::uint32_t> characters, std::vector<std::string> replacements,
                 bool ascii_only)
      : alphabet_(std::move(alphabet)),
        replacements_(std::move(replacements)),
        ascii_only_(ascii_only) {
    require(alphabet_ != nullptr && characters.size() == replacements_.size() &&
                std::ranges::all_of(characters, [](char32_t c) { return c < code_points; }),
            "the table of accents is malformed");
    if (!characters.empty()) positions_.resize(std::ranges::max(characters) + 1, not_replaced);
    for (std::uint32_t k = 0; k < characters.size(); ++k) {
      positions_[characters[k]] = k;
      most_bytes_ = std::max<Index>(most_bytes_, std::ssize(replacements_[k]));
    }
  }

  /// Puts the text in lower case if that is wanted, and then strips it. The result is in UTF-8, and
  /// lies in `buffer`. It may have capitals, since a sign such as U+2122 becomes "TM".
  std::string_view operator()(const Text& text, bool lowercase, std::string& buffer) const {
    const auto strip_text = [&](const Text& from, bool resolved) {
      return with_cursor(from,
                         [&](auto cursor) { return strip(cursor, lowercase, resolved, buffer); });
    };
    Index size = strip_text(text, false);
    if (size == needs_context) {
      const std::u32string resolved = alphabet_->resolve_context(text, lowercase);
      size = strip_text({resolved.data(), std::ssize(resolved), Encoding::ucs4}, true);
    }
    return {buffer.data(), static_cast<std::size_t>(size)};
  }

 private:
  static constexpr std::uint32_t not_replaced = ~std::uint32_t{0};
  static constexpr Index needs_context = -1;
  /// ASCII is copied this many characters at a time, which fill one 64-bit integer.
  static constexpr Index block = 8;

  /// Writes the stripped text to the buffer, and returns its size. It gives up and returns
  /// needs_context at a character whose lower case depends on its neighbours, unless the text has
  /// been `resolved` by Alphabet::resolve_context.
  template <class Unit, bool Utf8>
  Index strip(Cursor<Unit, Utf8> in, bool lowercase, bool resolved, std::string& buffer) const {
    const std::uint8_t case_bit = lowercase ? ascii_case_bit : 0;
    Index size = 0;
    while (!in.done()) {
      // There must be room for the rest of the text as ASCII, and for one other character.
      const Index room = size + (in.end - in.at) + most_bytes_;
      if (std::ssize(buffer) < room) buffer.resize(room + room / 2);
      auto* out = reinterpret_cast<std::uint8_t*>(buffer.data());
      size += copy_ascii(in, case_bit, out + size);
      if (in.done()) break;
      char32_t c = in.next();
      if (lowercase) {
        if (!resolved && alphabet_->contextual(c)) return needs_context;
        c = alphabet_->lower_case(c);
      }
      if (c < positions_.size() && positions_[c] != not_replaced) {
        for (const char byte : replacements_[positions_[c]])
          out[size++] = static_cast<std::uint8_t>(byte);
      } else if (c < 0x80 || !ascii_only_) {
        size += encode(c, out + size);
      }
    }
    return size;
  }

  /// Folds and copies the characters up to the first that is not ASCII, and returns their number.
  template <class Unit, bool Utf8>
  static Index copy_ascii(Cursor<Unit, Utf8>& in, std::uint8_t case_bit, std::uint8_t* out) {
    const Unit* units = in.at;
    const Index available = in.end - in.at;
    Index count = 0;
    for (; count + block <= available; count += block) {
      char32_t all_bits = 0;
      std::uint64_t bytes = 0;
      for (Index k = 0; k < block; ++k) {
        all_bits |= units[count + k];
        bytes |= std::uint64_t{units[count + k]} << (8 * k);
      }
      if (all_bits >= 0x80) break;
      bytes = ascii_fold(bytes, each_byte<std::uint64_t> * case_bit);
      std::memcpy(out + count, &bytes, block);
    }
    for (; count < available && units[count] < 0x80; ++count)
      out[count] = ascii_fold(static_cast<std::uint8_t>(units[count]), case_bit);
    in.at += count;
    return count;
  }

  std::shared_ptr<const Alphabet> alphabet_;
  std::vector<std::string> replacements_;
  /// For each character, the position of its replacement, or not_replaced.
  std::vector<std::uint32_t> positions_;
  Index most_bytes_ = 4;  ///< The most bytes that one character can become.
  bool ascii_only_;
};

}  // namespace dfsdca::text
