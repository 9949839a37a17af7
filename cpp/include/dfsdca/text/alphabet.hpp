// What the tokeniser knows of each character beyond ASCII. The tables come from the caller: Python
// fills them from its own Unicode database, and a model file carries those it was trained with.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

#include "dfsdca/text/composition.hpp"
#include "dfsdca/text/text.hpp"

namespace dfsdca::text {

/// Bits that describe a character. Model files hold these numbers.
namespace trait {
inline constexpr std::uint8_t word = 1;        ///< A run of these is a token.
inline constexpr std::uint8_t single = 2;      ///< A rich token by itself.
inline constexpr std::uint8_t mark = 4;        ///< Joins the rich token before it.
inline constexpr std::uint8_t apostrophe = 8;  ///< Joins two words, and is otherwise single.
inline constexpr std::uint8_t space = 16;
inline constexpr std::uint8_t cased = 32;
inline constexpr std::uint8_t case_ignorable = 64;
/// Set by Alphabet: what the character becomes depends on its neighbours.
inline constexpr std::uint8_t contextual = 128;
}  // namespace trait

// These take one ASCII character, or eight in the bytes of an integer. They have no branches or
// tables, so that a loop over them is vectorised.

template <class Bytes>
inline constexpr Bytes each_byte = static_cast<Bytes>(0x0101010101010101U);

/// The top bit of each byte says whether it is in the range. Its other bits mean nothing.
template <class Bytes>
constexpr Bytes ascii_within(Bytes c, unsigned low, unsigned high) {
  return static_cast<Bytes>((c + each_byte<Bytes> * (128 - low)) ^
                            (c + each_byte<Bytes> * (127 - high)));
}

template <class Bytes>
constexpr Bytes ascii_traits(Bytes c) {
  const auto as = [](Bytes marks, unsigned bit) {
    return (marks & each_byte<Bytes> * 128) / (128 / bit);
  };
  const Bytes word = ascii_within<Bytes>(c | each_byte<Bytes> * 32, 'a', 'z') |
                     ascii_within(c, '0', '9') | ascii_within(c, '_', '_');
  const Bytes apostrophe = ascii_within(c, '\'', '\'');
  return static_cast<Bytes>(as(word, trait::word) |
                            as(ascii_within(c, '!', '~') ^ word ^ apostrophe, trait::single) |
                            as(apostrophe, trait::apostrophe) |
                            as(ascii_within(c, 9, 13) | ascii_within(c, 28, 32), trait::space));
}

/// `case_bits` has 32 in each byte for lower case, and is otherwise zero.
template <class Bytes>
constexpr Bytes ascii_fold(Bytes c, std::type_identity_t<Bytes> case_bits) {
  return static_cast<Bytes>(c | (ascii_within(c, 'A', 'Z') / 4 & case_bits));
}

/// What the tokeniser writes for a character: its bytes, and the traits of each.
struct Spelling {
  std::array<std::uint8_t, 4> bytes;
  std::array<std::uint8_t, 3> traits;
  std::uint8_t size;
};

/// Row-major tables of numbers. With none, every character beyond ASCII is a letter without case.
struct AlphabetTables {
  std::span<const std::uint32_t> traits;  ///< The first character of each run, and its traits.
  /// A character and its lower case, or 0 to drop it. A capital sigma or dotted I that is missing
  /// here follows the full rules of Python's str.lower.
  std::span<const std::uint32_t> folds;
  std::span<const std::uint32_t> combining;  ///< This and the next are as Composition takes them.
  std::span<const std::uint32_t> decompositions;
};

class Alphabet {
 public:
  explicit Alphabet(const AlphabetTables& tables = {})
      : traits_(code_points, trait::word), composition_(tables.combining, tables.decompositions) {
    for (const auto table :
         {tables.traits, tables.folds, tables.combining, tables.decompositions}) {
      require(table.size() % 2 == 0 &&
                  std::ranges::all_of(table, [](char32_t c) { return c < code_points; }),
              "the alphabet's tables are malformed");
    }
    for (std::size_t at = 0; at < tables.traits.size(); at += 2) {
      const std::uint32_t first = tables.traits[at];
      const std::uint32_t last =
          at + 2 < tables.traits.size() ? tables.traits[at + 2] : code_points;
      require(first < last, "the alphabet's runs are out of order");
      std::fill(traits_.begin() + first, traits_.begin() + last,
                static_cast<std::uint8_t>(tables.traits[at + 1] & ~trait::contextual));
    }
    for (std::size_t at = 0; at < tables.folds.size(); at += 2) {
      const char32_t c = tables.folds[at];
      if (c >= changes_.size()) changes_.resize(c + 1);
      changes_[c] = c ^ tables.folds[at + 1];
    }
    composition_.for_each_unstable([&](char32_t c) { traits_[c] |= trait::contextual; });
    for (const char32_t c : {capital_sigma, dotted_capital_i}) {
      if (!tables.folds.empty() && fold(c) == c) traits_[c] |= trait::contextual;
    }
    spellings_.reserve(std::size_t{2} * tabulated);
    for (char32_t at = 0; at < 2 * tabulated; ++at) {
      const char32_t c = at % tabulated;
      Spelling found = spell(c, at >= tabulated);
      if (contextual(c) || found.traits[0] == trait::mark || found.size == 4) found.size = 0;
      spellings_.push_back(found);
    }
  }

  static constexpr char32_t tabulated = 0x10000;

  /// spell(c, lowercase) for each c below `tabulated`, but with a size of zero wherever more than
  /// copying it is needed.
  const Spelling* spellings(bool lowercase) const {
    return spellings_.data() + (lowercase ? tabulated : 0);
  }

  bool contextual(char32_t c) const { return has(c, trait::contextual); }

  Spelling spell(char32_t c, bool lowercase) const {
    Spelling found{};
    if (lowercase && c >= 0x80) {
      c = fold(c);
      if (c == 0) return found;
    }
    const auto byte = static_cast<std::uint8_t>(c);
    const std::uint8_t own = c < 0x80 ? ascii_traits(byte) : traits_[c] & (trait::cased - 1);
    // The later bytes of a single character continue its token, as marks do.
    const std::uint8_t later = own == trait::single ? trait::mark : own;
    found.traits = {own, later, later};
    found.size = static_cast<std::uint8_t>(
        encode(c < 0x80 && lowercase ? ascii_fold(byte, 32) : c, found.bytes.data()));
    return found;
  }

  /// The text with its contextual characters settled, so that the rest can go one at a time.
  std::u32string settle(const Text& text, bool lowercase) const {
    const std::u32string in = decode(text);
    std::u32string out;
    for (std::size_t first = 0, last = 1; first < in.size(); first = last++) {
      const char32_t c = in[first];
      if ((c == capital_sigma || c == dotted_capital_i) && has(c, trait::contextual)) {
        out += !lowercase           ? std::u32string(1, c)
               : c == capital_sigma ? lower_sigma(in, first)
                                    : U"i\u0307";
        continue;
      }
      const auto joins = [&](char32_t next) {
        return has(next, trait::contextual) && next != capital_sigma && next != dotted_capital_i;
      };
      while (last < in.size() && joins(in[last])) ++last;
      if (last == first + 1 && !has(c, trait::contextual)) {
        out += c;
      } else {
        composition_.append(std::u32string_view(in).substr(first, last - first), out);
      }
    }
    return out;
  }

 private:
  static constexpr char32_t capital_sigma = 0x3A3;
  static constexpr char32_t dotted_capital_i = 0x130;

  char32_t fold(char32_t c) const { return c < changes_.size() ? c ^ changes_[c] : c; }
  bool has(char32_t c, std::uint8_t bit) const { return (traits_[c] & bit) != 0; }

  /// A sigma is final if a cased letter comes before it and none after.
  std::u32string lower_sigma(const std::u32string& text, std::size_t at) const {
    const auto cased_next = [&](auto first, auto last) {
      first =
          std::find_if_not(first, last, [&](char32_t c) { return has(c, trait::case_ignorable); });
      return first != last && has(*first, trait::cased);
    };
    const auto here = text.begin() + static_cast<Index>(at);
    const bool is_final =
        cased_next(std::reverse_iterator(here), text.rend()) && !cased_next(here + 1, text.end());
    return is_final ? U"\u03C2" : U"\u03C3";
  }

  std::vector<std::uint8_t> traits_;
  std::vector<char32_t> changes_;  ///< The bits in which each character's fold differs from it.
  Composition composition_;
  std::vector<Spelling> spellings_;
};

}  // namespace dfsdca::text
