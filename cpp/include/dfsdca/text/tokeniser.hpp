// Splits a text into tokens, in two passes. The first pass folds the text: it writes it as UTF-8,
// in lower case if that is wanted, with the traits of each byte beside it. The second turns the
// traits into bit masks, and finds where the tokens start and end 64 bytes at a time.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <span>
#include <string_view>
#include <vector>

#include "dfsdca/support/memory.hpp"
#include "dfsdca/text/alphabet.hpp"

// MSVC never defines __SSE2__, although every x86-64 processor has SSE2. It defines _M_X64 there,
// and also for ARM64EC, which only emulates those instructions.
#if defined(__SSE2__) || (defined(_M_X64) && !defined(_M_ARM64EC)) || \
    (defined(_M_IX86_FP) && _M_IX86_FP >= 2)
#define DFSDCA_HAS_SSE2
#include <emmintrin.h>
#endif

namespace dfsdca::text {

/// The position of a token in a buffer of bytes.
struct Token {
  std::uint32_t first;
  std::uint32_t size;
};

/// A buffer of tokens has this many readable bytes after its end, so loops can read whole blocks.
inline constexpr Index padding = 128;

/// What counts as a token. Python's TOKEN_KINDS holds these numbers.
enum class TokenKind : std::uint8_t {
  words,       ///< Runs of word characters, as the regular expression \w+ finds them.
  rich,        ///< Words with their inner apostrophes, and each other visible character.
  chunks,      ///< Runs of anything but white space.
  characters,  ///< Every character, with a run of two or more white spaces as one blank.
};

/// A tokeniser reuses its buffers from one text to the next, so each thread needs its own.
class Tokeniser {
 public:
  /// Returns the tokens of a text, as positions in bytes(). Both are valid until the next call.
  /// With TokenKind::words, tokens of fewer than `shortest` characters are left out. Throws
  /// std::invalid_argument if the text is too long for 32-bit positions.
  std::span<Token> operator()(const Text& text, const Alphabet& alphabet, TokenKind kind,
                              bool lowercase, Index shortest = 1) {
    require(text.size < Index{1} << 29, "a text is longer than the limit of 2^29 characters");
    const auto fold_text = [&](const Text& from, bool resolved) {
      grow(bytes_, 4 * from.size + padding);
      grow(traits_, 4 * from.size + padding);
      return with_cursor(from,
                         [&](auto cursor) { return fold(cursor, alphabet, lowercase, resolved); });
    };
    ascii_ = true;
    // Most texts have no contextual character. One that has is resolved and folded again.
    if (!fold_text(text, false)) {
      const std::u32string resolved = alphabet.resolve_context(text, lowercase);
      fold_text({resolved.data(), std::ssize(resolved), Encoding::ucs4}, true);
    }
    std::fill_n(traits_.data() + size_, padding, trait::space);
    grow(tokens_, size_ + 2);
    Index count = 0;
    if (kind == TokenKind::words) {
      count = find_edges<TokenKind::words>(shortest > 1);
      // find_edges drops the words of one byte. In ASCII, those are all the words of one character.
      const bool all_long_enough = shortest == 1 || (shortest == 2 && ascii_);
      if (!all_long_enough) count = drop_short(count, shortest);
    } else if (kind == TokenKind::rich) {
      count = find_edges<TokenKind::rich>();
    } else if (kind == TokenKind::chunks) {
      count = find_edges<TokenKind::chunks>();
    } else {
      count = split_characters();
    }
    return std::span(tokens_).first(count);
  }

  /// Returns the folded text of the latest call, in UTF-8.
  const std::uint8_t* bytes() const { return bytes_.data(); }

 private:
  /// fold() tests this many units at a time for being all ASCII, as they fill one SSE2 register.
  static constexpr Index block = 16;
  /// fold() prefetches the input this many units ahead.
  static constexpr Index prefetch_distance = 512;

  template <class T>
  static void grow(std::vector<T>& buffer, Index size) {
    if (std::ssize(buffer) < size) buffer.resize(size);
  }

  /// Folds `Size` units without branches, and returns true. If any unit is not ASCII, it writes
  /// nothing and returns false.
  template <Index Size, class Unit>
  DFSDCA_INLINE static bool fold_ascii(const Unit* __restrict units, std::uint8_t case_bit,
                                       std::uint8_t* __restrict bytes,
                                       std::uint8_t* __restrict traits) {
    const auto eight_bytes = [](const void* from, Index k) {
      std::uint64_t found = 0;
      std::memcpy(&found, static_cast<const char*>(from) + 8 * k, 8);
      return found;
    };
    constexpr std::uint64_t each_unit = ~std::uint64_t{0} / static_cast<Unit>(~Unit{0});
    std::uint64_t all_bits = 0;
    for (Index k = 0; k < Size * Index{sizeof(Unit)} / 8; ++k) all_bits |= eight_bytes(units, k);
    if ((all_bits & ~(each_unit * 0x7F)) != 0) return false;
    std::array<std::uint8_t, Size> narrow;
    for (Index k = 0; k < Size; ++k) narrow[k] = static_cast<std::uint8_t>(units[k]);
#pragma GCC unroll 1
    for (Index k = 0; k < Size / 8; ++k) {
      const std::uint64_t c = eight_bytes(narrow.data(), k);
      const std::array found{ascii_fold(c, each_byte<std::uint64_t> * case_bit), ascii_traits(c)};
      std::memcpy(bytes + 8 * k, &found[0], 8);
      std::memcpy(traits + 8 * k, &found[1], 8);
    }
    return true;
  }

  /// The first pass, which fills bytes_ and traits_. It gives up and returns false at a contextual
  /// character, unless the text has been `resolved` by Alphabet::resolve_context.
  template <class Unit, bool Utf8>
  bool fold(Cursor<Unit, Utf8> in, const Alphabet& alphabet, bool lowercase, bool resolved) {
    std::uint8_t* __restrict bytes = bytes_.data();
    std::uint8_t* __restrict traits = traits_.data();
    const std::uint8_t case_bit = lowercase ? ascii_case_bit : 0;
    const FoldedCharacter* fold_table = alphabet.fold_table(lowercase);
    Index size = 0;
    while (!in.done()) {
      // Long stretches of ASCII go 64 bytes at a time.
      if constexpr (sizeof(Unit) == 1) {
        for (; in.end - in.at >= 64 && fold_ascii<64>(in.at, case_bit, bytes + size, traits + size);
             size += 64) {
          in.at += 64;
          prefetch(in.at + std::min<Index>(prefetch_distance, in.end - in.at));
        }
      }
      // Otherwise take one block, padded with zeros at the end of the text.
      const Index count = std::min<Index>(block, in.end - in.at);
      prefetch(in.at + std::min<Index>(prefetch_distance, in.end - in.at));
      std::array<Unit, block> units{};
      if (count == block) {
        std::memcpy(units.data(), in.at, sizeof units);
      } else {
        std::copy_n(in.at, count, units.data());
      }
      if (fold_ascii<block>(units.data(), case_bit, bytes + size, traits + size)) {
        in.at += count;
        size += count;
        continue;
      }
      // The block is not all ASCII, so it goes one character at a time.
      ascii_ = false;
      for (const Unit* stop = in.at + count; in.at < stop;) {
        const char32_t c = in.next();
        if (c < Alphabet::tabulated && fold_table[c].size != 0) [[likely]] {
          const FoldedCharacter& found = fold_table[c];
          const Index length = found.size;
          std::memcpy(bytes + size, found.bytes.data(), 4);
          std::memcpy(traits + size, found.traits.data(), 3);
          size += length;
          continue;
        }
        if (!resolved && alphabet.contextual(c)) return false;
        FoldedCharacter found = alphabet.fold(c, lowercase);
        // A mark continues a `single` character before it. Anywhere else it is part of a word.
        const bool after_single =
            size > 0 && (traits[size - 1] & (trait::single | trait::mark)) != 0;
        if (found.traits[0] == trait::mark && !after_single) found.traits.fill(trait::word);
        std::memcpy(bytes + size, found.bytes.data(), 4);
        std::memcpy(traits + size, found.traits.data(), 3);
        traits[size + 3] = found.traits[2];
        size += found.size;
      }
    }
    size_ = size;
    return true;
  }

  /// Returns a mask whose bit k says whether byte first + k has the trait.
  template <std::uint8_t Trait>
  DFSDCA_INLINE std::uint64_t trait_mask(Index first) const {
    std::uint64_t bits = 0;
#ifdef DFSDCA_HAS_SSE2
    for (Index k = 0; k < 64; k += 16) {
      const __m128i traits =
          _mm_loadu_si128(reinterpret_cast<const __m128i*>(traits_.data() + first + k));
      // The shift moves the trait to the top bit of each byte, and movemask gathers those bits.
      const int found = _mm_movemask_epi8(_mm_slli_epi16(traits, 7 - std::countr_zero(Trait)));
      bits |= static_cast<std::uint64_t>(found) << k;
    }
#else
    for (Index k = 0; k < 64; k += 8) {
      std::uint64_t eight_bytes = 0;
      std::memcpy(&eight_bytes, traits_.data() + first + k, 8);
      // The division moves the trait to the lowest bit of each byte, and the multiplication gathers
      // those eight bits in the top byte.
      bits |= (eight_bytes / Trait & 0x0101010101010101U) * 0x0102040810204080U >> 56U << k;
    }
#endif
    return bits;
  }

  /// The second pass, which fills tokens_ and returns their number. If `drop_lone_bytes` is true,
  /// words of one byte are left out.
  ///
  /// Bit k of each mask describes byte first + k. These are the masks for the rich tokens of "it's
  /// ok!", with bit 0 on the left, so that `<< 1` moves a row to the right:
  ///
  ///     byte         0 1 2 3 4 5 6 7 8
  ///     text         i t ' s   o k !
  ///     run          1 1 . 1 . 1 1 . .   at first, the word characters
  ///     after_word   . 1 1 . 1 . 1 1 .   the byte before is a word character
  ///     before_word  1 . 1 . 1 1 . . .   the byte after is a word character
  ///     apostrophes  . . 1 . . . . . .
  ///     run          1 1 1 1 . 1 1 . .   now with each apostrophe between word characters
  ///     after_run    . 1 1 1 1 . 1 1 .   the byte before is in a run
  ///     singles      . . . . . . . 1 .   the first byte of a token that is not a run
  ///     starts       1 . . . . 1 . 1 .   singles, and run & ~after_run
  ///     ends         . . . . 1 . . 1 1   after a single and its marks, or after_run & ~run
  ///
  /// The nth start pairs with the nth end, which gives the bytes [0, 4), [5, 7) and [7, 8). The
  /// padding after the text is white space, so the last token always ends.
  template <TokenKind Kind>
  Index find_edges(bool drop_lone_bytes = false) {
    Token* next_start = tokens_.data();
    Token* next_end = tokens_.data();
    // These carry the last bit of a mask over to the first bit of the next 64 bytes.
    std::uint64_t carried_run = 0;
    std::uint64_t carried_single = 0;
    for (Index first = 0; first <= size_; first += 64) {
      std::uint64_t run = Kind == TokenKind::chunks ? ~trait_mask<trait::space>(first)
                                                    : trait_mask<trait::word>(first);
      const std::uint64_t after_word =
          run << 1U | (first > 0 ? traits_[first - 1] & trait::word : 0U);
      static_assert(trait::word == 1, "the shift below keeps only the lowest trait");
      const std::uint64_t next_traits = traits_[first + 64];
      const std::uint64_t before_word = run >> 1U | next_traits << 63U;
      if (drop_lone_bytes) run &= after_word | before_word;
      std::uint64_t starts = 0;
      std::uint64_t ends = 0;
      if constexpr (Kind == TokenKind::rich) {
        const std::uint64_t apostrophes = trait_mask<trait::apostrophe>(first);
        const std::uint64_t marks = trait_mask<trait::mark>(first);
        run |= apostrophes & after_word & before_word;
        const std::uint64_t singles = trait_mask<trait::single>(first) | (apostrophes & ~run);
        starts = singles;
        ends = ((singles | marks) << 1U | carried_single) & ~marks;
        carried_single = (singles | marks) >> 63U;
      }
      const std::uint64_t after_run = run << 1U | carried_run;
      carried_run = run >> 63U;
      const auto position_of_lowest = [&](std::uint64_t bits) {
        return static_cast<std::uint32_t>(first + std::countr_zero(bits));
      };
      starts |= run & ~after_run;
      ends |= after_run & ~run;
      // Stores the position of each set bit in `field` of successive tokens. It takes four bits in
      // a turn, because the loop's exit is a branch that the processor often mispredicts. Once the
      // bits run out, `to` stays put, and what is stored there is overwritten later.
      const auto write = [&](std::uint64_t bits, Token*& to, std::uint32_t Token::* field) {
        while (bits != 0) {
          for (int k = 0; k < 4; ++k, bits &= bits - 1) {
            to->*field = position_of_lowest(bits | std::uint64_t{1} << 63U);
            to += Index{bits != 0};
          }
        }
      };
      write(starts, next_start, &Token::first);
      write(ends, next_end, &Token::size);
    }
    // Until now, each `size` has held the token's end.
    for (Token& token : std::span(tokens_.data(), next_end)) token.size -= token.first;
    return next_end - tokens_.data();
  }

  /// Removes the tokens of fewer than `shortest` characters, which must be at least 2, and returns
  /// how many are left. A token stays if it has bytes beyond its first shortest - 1 characters.
  Index drop_short(Index count, Index shortest) {
    Index kept = 0;
    for (const Token token : std::span(tokens_).first(count)) {
      Index skipped = sequence_length(bytes_[token.first]);
      for (Index k = 2; k < shortest && skipped < token.size; ++k)
        skipped += sequence_length(bytes_[token.first + skipped]);
      tokens_[kept] = token;
      kept += Index{skipped < token.size};
    }
    return kept;
  }

  /// The second pass for TokenKind::characters. It fills tokens_ and returns their number.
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
  Index size_ = 0;     ///< The number of bytes in the folded text.
  bool ascii_ = true;  ///< Whether the text was all ASCII.
};

}  // namespace dfsdca::text
