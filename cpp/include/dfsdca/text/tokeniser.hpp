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

#include "dfsdca/support/memory.hpp"
#include "dfsdca/text/alphabet.hpp"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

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

/// Keeps its buffers from one text to the next, so each thread needs its own.
class Tokeniser {
 public:
  /// The tokens refer to bytes(), and both last until the next call. With Cut::words, those of
  /// fewer than `shortest` characters are left out.
  std::span<Token> operator()(const Text& text, const Alphabet& alphabet, Cut cut, bool lowercase,
                              Index shortest = 1) {
    require(text.size < Index{1} << 29, "a text is longer than the limit of 2^29 characters");
    const auto write = [&](const Text& from, bool settled) {
      grow(bytes_, 4 * from.size + padding);
      grow(traits_, 4 * from.size + padding);
      return with_cursor(from,
                         [&](auto cursor) { return fold(cursor, alphabet, lowercase, settled); });
    };
    ascii_ = true;
    if (!write(text, false)) {
      const std::u32string settled = alphabet.settle(text, lowercase);
      write({settled.data(), std::ssize(settled), Encoding::ucs4}, true);
    }
    std::fill_n(traits_.data() + size_, padding, trait::space);
    grow(tokens_, size_ + 2);
    const Index count = cut == Cut::words    ? find_edges<Cut::words>(shortest > 1)
                        : cut == Cut::rich   ? find_edges<Cut::rich>()
                        : cut == Cut::chunks ? find_edges<Cut::chunks>()
                                             : split_characters();
    const bool sifted = cut != Cut::words || shortest == 1 || (shortest == 2 && ascii_);
    return std::span(tokens_).first(sifted ? count : drop_short(count, shortest));
  }

  const std::uint8_t* bytes() const { return bytes_.data(); }

 private:
  static constexpr Index block = 16;

  template <class T>
  static void grow(std::vector<T>& buffer, Index size) {
    if (std::ssize(buffer) < size) buffer.resize(size);
  }

  /// Folds `Size` units a register at a time. False if they are not all ASCII.
  template <Index Size, class Unit>
  DFSDCA_INLINE static bool fold_ascii(const Unit* __restrict units, std::uint8_t case_bit,
                                       std::uint8_t* __restrict bytes,
                                       std::uint8_t* __restrict traits) {
    const auto eight = [](const void* from, Index k) {
      std::uint64_t found = 0;
      std::memcpy(&found, static_cast<const char*>(from) + 8 * k, 8);
      return found;
    };
    constexpr std::uint64_t ones = ~std::uint64_t{0} / static_cast<Unit>(~Unit{0});
    std::uint64_t any = 0;
    for (Index k = 0; k < Size * Index{sizeof(Unit)} / 8; ++k) any |= eight(units, k);
    if ((any & ~(ones * 0x7F)) != 0) return false;
    std::array<std::uint8_t, Size> narrow;
    for (Index k = 0; k < Size; ++k) narrow[k] = static_cast<std::uint8_t>(units[k]);
#pragma GCC unroll 1
    for (Index k = 0; k < Size / 8; ++k) {
      const std::uint64_t c = eight(narrow.data(), k);
      const std::array found{ascii_fold(c, each_byte<std::uint64_t> * case_bit), ascii_traits(c)};
      std::memcpy(bytes + 8 * k, &found[0], 8);
      std::memcpy(traits + 8 * k, &found[1], 8);
    }
    return true;
  }

  /// Fills bytes_ and traits_. False if it meets a contextual character that is not yet `settled`.
  template <class Unit, bool Utf8>
  bool fold(Cursor<Unit, Utf8> in, const Alphabet& alphabet, bool lowercase, bool settled) {
    std::uint8_t* __restrict bytes = bytes_.data();
    std::uint8_t* __restrict traits = traits_.data();
    const std::uint8_t case_bit = lowercase ? 32 : 0;
    const Spelling* spellings = alphabet.spellings(lowercase);
    Index size = 0;
    while (!in.done()) {
      if constexpr (sizeof(Unit) == 1) {
        for (; in.end - in.at >= 64 && fold_ascii<64>(in.at, case_bit, bytes + size, traits + size);
             size += 64) {
          in.at += 64;
          prefetch(in.at + std::min<Index>(512, in.end - in.at));
        }
      }
      const Index count = std::min<Index>(block, in.end - in.at);
      prefetch(in.at + std::min<Index>(512, in.end - in.at));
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
      ascii_ = false;
      for (const Unit* stop = in.at + count; in.at < stop;) {
        const char32_t c = in.next();
        if (c < Alphabet::tabulated && spellings[c].size != 0) [[likely]] {
          const Spelling& found = spellings[c];
          const Index length = found.size;
          std::memcpy(bytes + size, found.bytes.data(), 4);
          std::memcpy(traits + size, found.traits.data(), 3);
          size += length;
          continue;
        }
        if (!settled && alphabet.contextual(c)) return false;
        Spelling found = alphabet.spell(c, lowercase);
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

  /// Bit k says whether byte first + k has the trait.
  template <std::uint8_t Trait>
  DFSDCA_INLINE std::uint64_t mask(Index first) const {
    std::uint64_t bits = 0;
#ifdef __SSE2__
    for (Index k = 0; k < 64; k += 16) {
      const __m128i traits =
          _mm_loadu_si128(reinterpret_cast<const __m128i*>(traits_.data() + first + k));
      const int found = _mm_movemask_epi8(_mm_slli_epi16(traits, 7 - std::countr_zero(Trait)));
      bits |= static_cast<std::uint64_t>(found) << k;
    }
#else
    for (Index k = 0; k < 64; k += 8) {
      std::uint64_t eight = 0;
      std::memcpy(&eight, traits_.data() + first + k, 8);
      bits |= (eight / Trait & 0x0101010101010101U) * 0x0102040810204080U >> 56U << k;
    }
#endif
    return bits;
  }

  template <Cut Kind>
  Index find_edges(bool drop_lone_bytes = false) {
    Token* opened = tokens_.data();
    Token* closed = tokens_.data();
    std::uint64_t carried_run = 0;
    std::uint64_t carried_single = 0;
    for (Index first = 0; first <= size_; first += 64) {
      std::uint64_t run =
          Kind == Cut::chunks ? ~mask<trait::space>(first) : mask<trait::word>(first);
      const std::uint64_t after_word =
          run << 1U | (first > 0 ? traits_[first - 1] & trait::word : 0U);
      const std::uint64_t before_word = run >> 1U | std::uint64_t{traits_[first + 64]} / trait::word
                                                        << 63U;
      if (drop_lone_bytes) run &= after_word | before_word;
      std::uint64_t starts = 0;
      std::uint64_t ends = 0;
      if constexpr (Kind == Cut::rich) {
        const std::uint64_t apostrophes = mask<trait::apostrophe>(first);
        const std::uint64_t marks = mask<trait::mark>(first);
        run |= apostrophes & after_word & before_word;
        starts = mask<trait::single>(first) | (apostrophes & ~run);
        ends = ((starts | marks) << 1U | carried_single) & ~marks;
        carried_single = (starts | marks) >> 63U;
      }
      const std::uint64_t after_run = run << 1U | carried_run;
      carried_run = run >> 63U;
      const auto at = [&](std::uint64_t bits) {
        return static_cast<std::uint32_t>(first + std::countr_zero(bits));
      };
      starts |= run & ~after_run;
      ends |= after_run & ~run;
      // Four at a time, as the end of each loop is a mispredicted branch. Extras are overwritten.
      const auto write = [&](std::uint64_t bits, Token*& to, std::uint32_t Token::* field) {
        while (bits != 0) {
          for (int k = 0; k < 4; ++k, bits &= bits - 1) {
            to->*field = at(bits | std::uint64_t{1} << 63U);
            to += Index{bits != 0};
          }
        }
      };
      write(starts, opened, &Token::first);
      write(ends, closed, &Token::size);
    }
    for (Token& token : std::span(tokens_.data(), closed)) token.size -= token.first;
    return closed - tokens_.data();
  }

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
  bool ascii_ = true;
};

}  // namespace dfsdca::text
