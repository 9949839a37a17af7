// What the tokeniser knows about each character: its traits, such as being part of a word, and its
// fold, which is the form that it takes in lower-cased text.
//
// The rules for ASCII are built in. The tables for all other characters come from the caller:
// Python fills them from its Unicode database, and a model file carries those that it was trained
// with.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>
#include <string>
#include <type_traits>
#include <unordered_map>
#include <vector>

#include "dfsdca/text/composition.hpp"
#include "dfsdca/text/text.hpp"

namespace dfsdca::text {

/// The bits that describe a character. Model files hold these numbers, so they never change.
namespace trait {
/// A run of these characters is a word.
inline constexpr std::uint8_t word = 1;
/// With TokenKind::rich, the character is a token by itself, as punctuation and ideographs are.
inline constexpr std::uint8_t single = 2;
/// A combining mark. It continues a `single` before it, and anywhere else counts as `word`.
inline constexpr std::uint8_t mark = 4;
/// With TokenKind::rich, the character joins the words on its two sides, or else is `single`.
inline constexpr std::uint8_t apostrophe = 8;
inline constexpr std::uint8_t space = 16;
/// This and the next are Unicode's properties of those names. They decide if a sigma is final.
inline constexpr std::uint8_t cased = 32;
inline constexpr std::uint8_t case_ignorable = 64;
/// What the character becomes depends on its neighbours. Alphabet works this bit out itself.
inline constexpr std::uint8_t contextual = 128;
}  // namespace trait

/// The bit that an ASCII letter has in lower case and lacks in upper case.
inline constexpr std::uint8_t ascii_case_bit = 32;

// In the functions below, `Bytes` is an unsigned integer with an ASCII character in each of its one
// or eight bytes. They use no branches or tables, so the compiler can vectorise a loop over them.

/// A one in every byte. Multiplying it by a byte repeats that byte.
template <class Bytes>
inline constexpr Bytes each_byte = static_cast<Bytes>(0x0101010101010101U);

/// Sets the top bit of each byte whose character is from `low` to `high`. The other bits of the
/// result mean nothing. The first sum reaches 128 if c >= low, and the second if c > high.
template <class Bytes>
constexpr Bytes ascii_within(Bytes c, unsigned low, unsigned high) {
  return static_cast<Bytes>((c + each_byte<Bytes> * (128 - low)) ^
                            (c + each_byte<Bytes> * (127 - high)));
}

/// Replaces each character by its traits.
template <class Bytes>
constexpr Bytes ascii_traits(Bytes c) {
  // Moves the top bit of each byte to the place of a trait's bit.
  const auto as_trait = [](Bytes top_bits, unsigned bit) {
    return (top_bits & each_byte<Bytes> * 128) / (128 / bit);
  };
  const Bytes word = ascii_within<Bytes>(c | each_byte<Bytes> * ascii_case_bit, 'a', 'z') |
                     ascii_within(c, '0', '9') | ascii_within(c, '_', '_');
  const Bytes apostrophe = ascii_within(c, '\'', '\'');
  const Bytes other_visible = ascii_within(c, '!', '~') ^ word ^ apostrophe;
  // As in Python, white space is tab to carriage return, the four separators, and the blank.
  const Bytes space = ascii_within(c, '\t', '\r') | ascii_within(c, 0x1C, ' ');
  return static_cast<Bytes>(as_trait(word, trait::word) | as_trait(other_visible, trait::single) |
                            as_trait(apostrophe, trait::apostrophe) |
                            as_trait(space, trait::space));
}

/// Lowers the capitals if `case_bits` has ascii_case_bit in each byte, and changes nothing if it is
/// zero. The division moves each top bit to the place of the case bit.
template <class Bytes>
constexpr Bytes ascii_fold(Bytes c, std::type_identity_t<Bytes> case_bits) {
  return static_cast<Bytes>(c | (ascii_within(c, 'A', 'Z') / 4 & case_bits));
}

/// What the tokeniser writes for one character: `size` bytes of UTF-8, and the traits of each. A
/// fourth byte has the traits of the third.
struct FoldedCharacter {
  std::array<std::uint8_t, 4> bytes;
  std::array<std::uint8_t, 3> traits;
  std::uint8_t size;
};

/// The tables that define an alphabet, each stored row by row. If all are empty, every character
/// beyond ASCII is a word character without case.
struct AlphabetTables {
  /// Rows of two, in ascending order: a character, and the traits that hold from it to the next
  /// row.
  std::span<const std::uint32_t> traits;
  /// Rows of two: a character, and its lower case or 0 to drop it. A capital sigma or dotted I that
  /// is missing here follows the full rules of Python's str.lower.
  std::span<const std::uint32_t> folds;
  /// Rows of two: a character and its canonical combining class.
  std::span<const std::uint32_t> combining;
  /// Rows of four: a character, the two into which it decomposes (the second may be 0), and whether
  /// those compose to it again.
  std::span<const std::uint32_t> decompositions;
};

/// The tables in a form that is quick to look up. It is never changed, so threads may share it.
class Alphabet {
 public:
  /// Copies the tables. Throws std::invalid_argument if they are malformed.
  explicit Alphabet(const AlphabetTables& tables = {})
      : traits_(code_points, trait::word),
        lower_case_xor_(tabulated),
        composition_(tables.combining, tables.decompositions) {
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
      if (c < tabulated) {
        lower_case_xor_[c] = c ^ tables.folds[at + 1];
      } else {
        rare_lower_cases_[c] = tables.folds[at + 1];
      }
    }
    composition_.for_each_unstable([&](char32_t c) { traits_[c] |= trait::contextual; });
    for (const char32_t c : {capital_sigma, dotted_capital_i}) {
      if (!tables.folds.empty() && lower_case(c) == c) traits_[c] |= trait::contextual;
    }
    tabulate_folds();
  }

  /// The folds of the characters below this, the Basic Multilingual Plane, are worked out in
  /// advance.
  static constexpr char32_t tabulated = 0x10000;

  /// Returns a table of fold(c, lowercase) for each c below `tabulated`. An entry with a size of
  /// zero cannot simply be copied, and the tokeniser must take its slow path for that character.
  const FoldedCharacter* fold_table(bool lowercase) const {
    return fold_tables_.data() + (lowercase ? tabulated : 0);
  }

  bool contextual(char32_t c) const { return has(c, trait::contextual); }

  /// Returns what the table of folds makes of c, which is zero if c is dropped.
  char32_t lower_case(char32_t c) const {
    if (c < tabulated) return c ^ lower_case_xor_[c];
    const auto found = rare_lower_cases_.find(c);
    return found == rare_lower_cases_.end() ? c : found->second;
  }

  /// Returns the bytes and traits of one character. The size is zero if the character is dropped.
  FoldedCharacter fold(char32_t c, bool lowercase) const {
    FoldedCharacter folded{};
    fold_into(c, lowercase, folded);
    return folded;
  }

  /// Returns the text with every contextual character replaced by what it becomes in its place:
  /// accents are composed, and a capital sigma or dotted I is lowered. Each character of the result
  /// can then be folded without regard to its neighbours.
  std::u32string resolve_context(const Text& text, bool lowercase) const {
    const std::u32string in = decode(text);
    std::u32string out;
    for (std::size_t first = 0, last = 1; first < in.size(); first = last++) {
      const char32_t c = in[first];
      if ((c == capital_sigma || c == dotted_capital_i) && has(c, trait::contextual)) {
        if (!lowercase) {
          out += c;
        } else if (c == capital_sigma) {
          out += lower_sigma(in, first);
        } else {
          out += U"i\u0307";  // An i and a combining dot above.
        }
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
  /// The traits that say where tokens start and end.
  static constexpr std::uint8_t token_traits =
      trait::word | trait::single | trait::mark | trait::apostrophe | trait::space;

  bool has(char32_t c, std::uint8_t bit) const { return (traits_[c] & bit) != 0; }

  /// Fills both tables of fold_table(). They differ only in the few characters that have a fold.
  void tabulate_folds() {
    fold_tables_.resize(std::size_t{2} * tabulated);
    FoldedCharacter* keeping_case = fold_tables_.data();
    FoldedCharacter* lowering_case = keeping_case + tabulated;
    const auto tabulate = [&](char32_t c, bool lowercase, FoldedCharacter& folded) {
      fold_into(c, lowercase, folded);
      if (contextual(c) || folded.traits[0] == trait::mark || folded.size == 4) folded.size = 0;
    };
    for (char32_t c = 0; c < tabulated; ++c) tabulate(c, false, keeping_case[c]);
    std::copy_n(keeping_case, tabulated, lowering_case);
    for (char32_t c = 0; c < tabulated; ++c) {
      if (c >= 0x80 && lower_case_xor_[c] == 0) continue;
      lowering_case[c] = {};
      tabulate(c, true, lowering_case[c]);
    }
  }

  /// Writes fold(c, lowercase) over `folded`, which must be all zeros. Filling a table in place is
  /// several times as fast as copying each entry just after its bytes were written one by one.
  DFSDCA_INLINE void fold_into(char32_t c, bool lowercase, FoldedCharacter& folded) const {
    if (lowercase && c >= 0x80) {
      c = lower_case(c);
      if (c == 0) return;
    }
    const auto byte = static_cast<std::uint8_t>(c);
    const std::uint8_t first_traits = c < 0x80 ? ascii_traits(byte) : traits_[c] & token_traits;
    // The later bytes of a `single` character continue its token, as marks do.
    const std::uint8_t later_traits = first_traits == trait::single ? trait::mark : first_traits;
    folded.traits = {first_traits, later_traits, later_traits};
    folded.size = static_cast<std::uint8_t>(
        encode(c < 0x80 && lowercase ? ascii_fold(byte, ascii_case_bit) : c, folded.bytes.data()));
  }

  /// Returns the lower case of the capital sigma at `at`. It takes its final form if a cased letter
  /// comes before it and none comes after it.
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

  /// The traits of each code point.
  std::vector<std::uint8_t> traits_;
  /// Each tabulated character's exclusive or with its lower case, so that zero means no change.
  std::vector<char32_t> lower_case_xor_;
  /// The folds of the characters that are not tabulated.
  std::unordered_map<char32_t, char32_t> rare_lower_cases_;
  Composition composition_;
  /// The table that keeps case, and then the table that lowers it.
  std::vector<FoldedCharacter> fold_tables_;
};

}  // namespace dfsdca::text
