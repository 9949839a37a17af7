// From a text to its tokens, in two passes. The first writes lower-cased UTF-8 with a trait for
// each byte, and takes ASCII a register at a time. The second finds the tokens' edges in bit masks.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <span>
#include <string_view>
#include <vector>

#include "dfsdca/text/alphabet.hpp"

namespace dfsdca::text {

/// Bytes of a buffer that may be read up to `padding` bytes beyond its end.
struct Token {
  std::uint32_t first;
  std::uint32_t size;
};

inline constexpr Index padding = 128;

enum class Cut : std::uint8_t {
  words,       ///< Runs of word characters, as the regular expression \w+ finds them.
  rich,        ///< Those with their marks and apostrophes, and every other visible character.
  chunks,      ///< Runs of anything but white space.
  characters,  ///< Every character, with a run of two or more white spaces as one blank.
};

/// Without branches or tables, so that a loop over bytes is vectorised.
constexpr std::uint8_t ascii_traits(std::uint8_t c) {
  const auto within = [](std::uint8_t x, std::uint8_t low, std::uint8_t high) {
    return static_cast<std::uint8_t>(static_cast<std::uint8_t>(x - low) <= high - low ? 0xFF : 0);
  };
  const std::uint8_t word = within(c | 32, 'a', 'z') | within(c, '0', '9') | within(c, '_', '_');
  const std::uint8_t apostrophe = within(c, '\'', '\'');
  return (word & trait::word) | (within(c, '!', '~') & ~(word | apostrophe) & trait::single) |
         (apostrophe & trait::apostrophe) | ((within(c, 9, 13) | within(c, 28, 32)) & trait::space);
}

constexpr std::uint8_t ascii_fold(std::uint8_t c, std::uint8_t case_bit) {
  return c | (static_cast<std::uint8_t>(c - 'A') < 26 ? case_bit : 0);
}

inline constexpr std::array<std::uint8_t, 128> ascii_table = [] {
  std::array<std::uint8_t, 128> table{};
  for (std::uint8_t c = 0; c < 128; ++c) table[c] = ascii_traits(c);
  return table;
}();

/// Keeps its buffers from one text to the next, so each thread needs its own.
class Tokeniser {
 public:
  /// The tokens refer to bytes(), and both last until the next call.
  std::span<Token> operator()(const Text& text, const Alphabet& alphabet, Cut cut, bool lowercase) {
    require(text.size < Index{1} << 29, "a text is longer than the limit of 2^29 characters");
    const auto write = [&](const Text& from, bool settled) {
      grow(bytes_, 4 * from.size + padding);
      grow(traits_, 4 * from.size + padding);
      return with_cursor(from,
                         [&](auto cursor) { return fold(cursor, alphabet, lowercase, settled); });
    };
    if (!write(text, false)) {
      const std::u32string settled = alphabet.settle(text, lowercase);
      write({settled.data(), std::ssize(settled), Encoding::ucs4}, true);
    }
    std::fill_n(traits_.data() + size_, padding, trait::space);
    grow(tokens_, size_ + 2);
    const Index count = cut == Cut::words    ? find_edges<Cut::words>()
                        : cut == Cut::rich   ? find_edges<Cut::rich>()
                        : cut == Cut::chunks ? find_edges<Cut::chunks>()
                                             : split_characters();
    return std::span(tokens_).first(count);
  }

  const std::uint8_t* bytes() const { return bytes_.data(); }

 private:
  static constexpr Index block = 16;
  static constexpr std::uint8_t token_traits = 31;

  template <class T>
  static void grow(std::vector<T>& buffer, Index size) {
    if (std::ssize(buffer) < size) buffer.resize(size);
  }

  /// Fills bytes_ and traits_. False if it meets a contextual character that is not yet `settled`.
  template <class Unit, bool Utf8>
  bool fold(Cursor<Unit, Utf8> in, const Alphabet& alphabet, bool lowercase, bool settled) {
    std::uint8_t* __restrict bytes = bytes_.data();
    std::uint8_t* __restrict traits = traits_.data();
    const std::uint8_t case_bit = lowercase ? 32 : 0;
    Index size = 0;
    while (!in.done()) {
      const Index count = std::min<Index>(block, in.end - in.at);
      std::array<Unit, block> units{};
      if (count == block) {
        std::memcpy(units.data(), in.at, sizeof units);
      } else {
        std::copy_n(in.at, count, units.data());
      }
      const auto packed = std::bit_cast<std::array<std::uint64_t, sizeof units / 8>>(units);
      constexpr std::uint64_t ones = ~std::uint64_t{0} / static_cast<Unit>(~Unit{0});
      std::uint64_t any = 0;
      for (const std::uint64_t eight : packed) any |= eight;
      if ((any & ~(ones * 0x7F)) == 0) {
#pragma GCC unroll 1
        for (Index k = 0; k < block; ++k) {
          const auto c = static_cast<std::uint8_t>(units[k]);
          bytes[size + k] = ascii_fold(c, case_bit);
          traits[size + k] = ascii_traits(c);
        }
        in.at += count;
        size += count;
        continue;
      }
      for (const Unit* stop = in.at + count; in.at < stop;) {
        char32_t c = in.next();
        if (c >= 0x80) {
          if (!settled && (alphabet.traits(c) & trait::contextual) != 0) return false;
          if (lowercase && (c = alphabet.fold(c)) == 0) continue;
        }
        if (c < 0x80) {
          bytes[size] = ascii_fold(static_cast<std::uint8_t>(c), case_bit);
          traits[size++] = ascii_table[c];
          continue;
        }
        std::uint8_t own = alphabet.traits(c) & token_traits;
        if (own == trait::mark &&
            (size == 0 || (traits[size - 1] & (trait::single | trait::mark)) == 0)) {
          own = trait::word;
        }
        // The later bytes of a single character continue its token, as marks do.
        std::memset(traits + size, own == trait::single ? trait::mark : own, 4);
        traits[size] = own;
        size += encode(c, bytes + size);
      }
    }
    size_ = size;
    return true;
  }

  /// Bit k says whether byte first + k has the trait.
  template <std::uint8_t Trait>
  DFSDCA_INLINE std::uint64_t mask(Index first) const {
    std::uint64_t bits = 0;
    for (Index k = 0; k < 64; k += 8) {
      std::uint64_t eight = 0;
      std::memcpy(&eight, traits_.data() + first + k, 8);
      bits |= (eight / Trait & 0x0101010101010101U) * 0x0102040810204080U >> 56U << k;
    }
    return bits;
  }

  template <Cut Kind>
  Index find_edges() {
    Token* opened = tokens_.data();
    Token* closed = tokens_.data();
    std::uint64_t carried_run = 0;
    std::uint64_t carried_single = 0;
    for (Index first = 0; first <= size_; first += 64) {
      std::uint64_t run =
          Kind == Cut::chunks ? ~mask<trait::space>(first) : mask<trait::word>(first);
      std::uint64_t starts = 0;
      std::uint64_t ends = 0;
      if constexpr (Kind == Cut::rich) {
        const std::uint64_t apostrophes = mask<trait::apostrophe>(first);
        const std::uint64_t marks = mask<trait::mark>(first);
        const std::uint64_t next_word = traits_[first + 64] & trait::word;
        const std::uint64_t last_word = first > 0 ? traits_[first - 1] & trait::word : 0;
        run |= apostrophes & (run << 1U | last_word) & (run >> 1U | next_word << 63U);
        starts = mask<trait::single>(first) | (apostrophes & ~run);
        ends = ((starts | marks) << 1U | carried_single) & ~marks;
        carried_single = (starts | marks) >> 63U;
      }
      const std::uint64_t after_run = run << 1U | carried_run;
      carried_run = run >> 63U;
      const auto at = [&](std::uint64_t bits) {
        return static_cast<std::uint32_t>(first + std::countr_zero(bits));
      };
      for (starts |= run & ~after_run; starts != 0; starts &= starts - 1)
        opened++->first = at(starts);
      for (ends |= after_run & ~run; ends != 0; ends &= ends - 1, ++closed)
        closed->size = at(ends) - closed->first;
    }
    return closed - tokens_.data();
  }

  Index split_characters() {
    Index count = 0;
    for (Index at = 0; at < size_;) {
      Index size = sequence_length(bytes_[at]);
      Index next = at + size;
      if (traits_[at] == trait::space && next < size_ && traits_[next] == trait::space) {
        while (next < size_ && traits_[next] == trait::space) ++next;
        bytes_[at] = ' ';
        size = 1;
      }
      tokens_[count++] = {static_cast<std::uint32_t>(at), static_cast<std::uint32_t>(size)};
      at = next;
    }
    return count;
  }

  std::vector<std::uint8_t> bytes_;
  std::vector<std::uint8_t> traits_;
  std::vector<Token> tokens_;
  Index size_ = 0;
};

}  // namespace dfsdca::text
