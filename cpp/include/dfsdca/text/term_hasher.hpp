// Turns a text into the hashes of its terms, with no vocabulary. A token is hashed once, and the
// hash of a run of tokens is mixed from theirs.
//
// Saved models rely on these hashes, so no constant or formula here may ever change.
// docs/model-file.md states them.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "dfsdca/text/hash.hpp"
#include "dfsdca/text/tokeniser.hpp"

namespace dfsdca::text {

/// The hash of a term. It is odd, and a model's buckets are its highest bits.
using TermHash = std::uint32_t;

/// The least and the greatest length of a kind of n-gram. Both are zero if there are none.
struct NgramLengths {
  Index least = 0;
  Index most = 0;

  void check() const {
    require((least == 0 && most == 0) || (least >= 1 && least <= most && most <= 64),
            "the lengths of the n-grams are out of range");
  }
};

/// The terms are runs of tokens, and runs of characters within words.
struct HashedTermKinds {
  NgramLengths words;
  NgramLengths characters;
};

/// It keeps its buffers from one text to the next, so each thread needs its own.
class TermHasher {
 public:
  /// Returns the hash of each occurrence of each term. The result lasts until the next call.
  std::span<TermHash> all_terms(const Text& text, const Alphabet& alphabet, HashedTermKinds kinds) {
    tokens_ = tokenise_(text, alphabet, TokenKind::rich, true);
    hash_tokens();
    characters_.clear();
    if (kinds.characters.most > 0) spell_words();
    grow(hashes_, 1 + most_runs(kinds.words, std::ssize(tokens_)) +
                      most_runs(kinds.characters, std::ssize(characters_)));
    TermHash* end = hashes_.data();
    const auto write = [&](TermHash hash, bool is_term, Index /*first*/, Index /*length*/) {
      *end = hash;
      end += Index{is_term};
    };
    for_each_run_of_tokens(kinds.words, write);
    for_each_run_of_characters(kinds.characters, write);
    return {hashes_.data(), end};
  }

  /// Returns each of those hashes once. `notice` is called early with each one, so that a caller
  /// can prefetch what it will look up while the repeats are still being dropped.
  template <class Notice = std::identity>
  std::span<TermHash> distinct_terms(const Text& text, const Alphabet& alphabet,
                                     HashedTermKinds kinds, Notice notice = {}) {
    return without_repeats(all_terms(text, alphabet, kinds), notice);
  }

  /// Returns a hash of the last text's tokens. Texts share it if they differ only in case and
  /// spacing.
  std::uint64_t fingerprint() const { return fingerprint_; }

  /// Calls keep(hash, spelling) for each term of the text whose hash is `wanted`. The words of a
  /// term are joined by blanks, and a run of characters is put in brackets.
  template <class Wanted, class Keep>
  void spell_terms(const Text& text, const Alphabet& alphabet, HashedTermKinds kinds,
                   const Wanted& wanted, const Keep& keep) {
    all_terms(text, alphabet, kinds);
    for_each_run_of_tokens(kinds.words, [&](TermHash hash, bool, Index first, Index length) {
      if (!wanted(hash)) return;
      std::string spelling;
      for (const Token token : tokens_.subspan(first, length)) {
        if (!spelling.empty()) spelling += ' ';
        spelling.append(tokenise_.bytes() + token.first,
                        tokenise_.bytes() + token.first + token.size);
      }
      keep(hash, spelling);
    });
    for_each_run_of_characters(
        kinds.characters, [&](TermHash hash, bool is_term, Index first, Index length) {
          if (!is_term || !wanted(hash)) return;
          std::string spelling = "[";
          for (const char32_t c : std::span(characters_).subspan(first, length)) {
            std::array<std::uint8_t, 4> bytes{};
            spelling.append(bytes.begin(), bytes.begin() + encode(c, bytes.data()));
          }
          keep(hash, spelling + "]");
        });
  }

 private:
  /// The bytes of the first two are not valid UTF-8, so no token can cancel them to zero.
  static constexpr std::uint64_t first_salt = 0xA0FC1D64F8BDC42FU;
  static constexpr std::uint64_t second_salt = 0xE7FA7ED1C1B4F8DBU;
  static constexpr std::uint64_t multiplier = 0x9E3779B97F4A7C15U;

  template <class T>
  static void grow(std::vector<T>& buffer, Index size) {
    if (std::ssize(buffer) < size) buffer.resize(size);
  }

  static Index most_runs(NgramLengths lengths, Index symbols) {
    return lengths.most == 0 ? 0 : (lengths.most - lengths.least + 1) * symbols;
  }

  DFSDCA_INLINE static TermHash finish(std::uint64_t state) {
    return static_cast<TermHash>(state >> 32U) | 1U;
  }

  /// Mixes up to sixteen bytes, padded with zeros, into a token's hash. It reads all sixteen.
  DFSDCA_INLINE static std::uint64_t mix_bytes(std::uint64_t state, const std::uint8_t* bytes,
                                               std::uint32_t size) {
    // Sixteen bytes from offset 16 - size are a mask that keeps the first `size` bytes.
    static constexpr std::array<std::uint64_t, 4> ones_then_zeros{~0ULL, ~0ULL, 0, 0};
    std::array<std::uint64_t, 2> words{};
    std::array<std::uint64_t, 2> mask{};
    std::memcpy(words.data(), bytes, 16);
    std::memcpy(mask.data(), reinterpret_cast<const char*>(&ones_then_zeros) + 16 - size, 16);
    return folded_product((words[0] & mask[0]) ^ first_salt ^ state,
                          (words[1] & mask[1]) ^ second_salt) *
           multiplier;
  }

  void hash_tokens() {
    grow(token_hashes_, std::ssize(tokens_));
    const std::uint8_t* bytes = tokenise_.bytes();
    std::uint64_t* hash = token_hashes_.data();
    std::uint64_t fingerprint = 0;
    for (Token token : tokens_) {
      std::uint64_t state = 0;
      for (; token.size > 16; token.first += 16, token.size -= 16) [[unlikely]] {
        state = mix_bytes(state, bytes + token.first, 16);
      }
      *hash++ = state = mix_bytes(state, bytes + token.first, token.size);
      fingerprint = std::rotl(fingerprint, 23) * 5 + state;
    }
    fingerprint_ = fingerprint;
  }

  /// Calls visit(hash, true, first token, length) for each run, the shortest first.
  template <class Visit>
  DFSDCA_INLINE void for_each_run_of_tokens(NgramLengths lengths, const Visit& visit) {
    const Index count = std::ssize(tokens_);
    grow(states_, count);
    const std::uint64_t* tokens = token_hashes_.data();
    for (Index first = 0; first < count && lengths.least == 1; ++first)
      visit(finish(tokens[first]), true, first, 1);
    // Before each round, shorter[i] is the state of the run that starts at i and is one shorter.
    const std::uint64_t* shorter = tokens;
    std::uint64_t* states = states_.data();
    for (Index length = 2; length <= lengths.most; ++length, shorter = states) {
      for (Index first = 0; first + length <= count; ++first) {
        const std::uint64_t state = shorter[first] * multiplier + tokens[first + length - 1];
        states[first] = state;
        if (length >= lengths.least) visit(finish(state), true, first, length);
      }
    }
  }

  /// Fills characters_ with the words, and one blank before, between and after them. Here a word
  /// is a run of tokens that touch, so it includes its punctuation.
  void spell_words() {
    const std::uint8_t* bytes = tokenise_.bytes();
    std::uint32_t end_of_last = ~0U;
    for (const Token token : tokens_) {
      if (token.first != end_of_last) characters_.push_back(U' ');
      end_of_last = token.first + token.size;
      Cursor<std::uint8_t, true> cursor{bytes + token.first, bytes + end_of_last};
      while (!cursor.done()) characters_.push_back(cursor.next());
    }
    if (!tokens_.empty()) characters_.push_back(U' ');
  }

  /// Calls visit(hash, is_term, first character, length) for each run of characters_. A run is a
  /// term unless it has a blank inside. Visiting the others too spares the loop a branch.
  template <class Visit>
  DFSDCA_INLINE void for_each_run_of_characters(NgramLengths lengths, const Visit& visit) {
    const Index count = std::ssize(characters_);
    states_.assign(count, first_salt);
    within_word_.assign(count, 1);
    const char32_t* characters = characters_.data();
    std::uint64_t* states = states_.data();
    std::uint32_t* within_word = within_word_.data();
    for (Index length = 1; length <= lengths.most; ++length) {
      for (Index first = 0; first + length <= count; ++first) {
        const Index last = first + length - 1;
        const std::uint64_t state = (std::rotl(states[first], 32) ^ characters[last]) * multiplier;
        states[first] = state;
        if (length > 2) within_word[first] &= std::uint32_t{characters[last - 1] != U' '};
        if (length >= lengths.least) visit(finish(state), within_word[first] != 0, first, length);
      }
    }
  }

  /// Drops repeats through a table with linear probing, which for most texts stays in the cache.
  /// The table's own hash has a secret key, so that no text can be written to make it slow.
  template <class Notice>
  std::span<TermHash> without_repeats(std::span<TermHash> hashes, const Notice notice) {
    const std::size_t slots_for_each = hashes.size() < 4096 ? 4 : 2;
    const std::size_t size = std::bit_ceil(slots_for_each * hashes.size() + 2);
    seen_.assign(size, 0);
    TermHash* seen = seen_.data();
    const std::uint64_t key = table_key_;
    const int shift = 64 - std::countr_zero(size);
    TermHash* kept = hashes.data();
    for (const TermHash hash : hashes) {
      static_cast<void>(notice(hash));
      std::size_t slot = (hash * key) >> shift;
      // The least of the two is zero if the slot is empty or holds this hash.
      while (std::min(seen[slot], seen[slot] ^ hash) != 0) [[unlikely]] {
        slot = (slot + 1) & (size - 1);
      }
      *kept = hash;
      kept += Index{seen[slot] == 0};
      seen[slot] = hash;
    }
    return {hashes.data(), kept};
  }

  Tokeniser tokenise_;
  std::span<const Token> tokens_;
  std::vector<std::uint64_t> token_hashes_;
  std::vector<char32_t> characters_;
  std::vector<std::uint64_t> states_;  ///< The state of the run that starts at each position.
  std::vector<std::uint32_t> within_word_;
  std::vector<TermHash> hashes_;
  std::vector<TermHash> seen_;
  std::uint64_t table_key_ = KeyedHash()(1, 2) | 1U;
  std::uint64_t fingerprint_ = 0;
};

}  // namespace dfsdca::text
