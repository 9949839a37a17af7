// Finds the terms that a supervised fastText model finds in a text. Each is a row of its input
// matrix: first come the words of its dictionary, and then the buckets of its n-grams.
//
// fastText's files rely on these rules, so none may ever change. docs/model-file.md states them.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "dfsdca/text/term_hasher.hpp"
#include "dfsdca/text/words.hpp"

namespace dfsdca::text {

/// fastText reads this word at the end of every text, and reads no further if the text holds it.
inline constexpr std::string_view fasttext_end = "</s>";
inline constexpr std::string_view fasttext_label_prefix = "__label__";

/// Cuts a text at ASCII white space and at NUL. It keeps its buffers, so each thread needs its own.
class FastTextTokeniser {
 public:
  /// Returns the tokens, of which the last is fasttext_end. They last until the next call.
  std::span<const Token> operator()(const Text& text) {
    copy_as_utf8(text);
    require(bytes_.size() < 1U << 31U, "a text is longer than 2 GB");
    bytes_.append(" ").append(fasttext_end).append(padding, ' ');
    tokens_.clear();
    const std::uint8_t* bytes = this->bytes();
    std::uint32_t at = 0;
    do {
      while (is_separator(bytes[at])) ++at;
      const std::uint32_t first = at;
      while (!is_separator(bytes[at])) ++at;
      tokens_.push_back({first, at - first});
    } while (spelling(tokens_.back()) != fasttext_end);
    return tokens_;
  }

  const std::uint8_t* bytes() const { return reinterpret_cast<const std::uint8_t*>(bytes_.data()); }
  std::string_view spelling(Token token) const { return {bytes_.data() + token.first, token.size}; }

 private:
  static bool is_separator(std::uint8_t byte) {
    return byte <= ' ' && (byte == ' ' || byte == 0 || (byte >= '\t' && byte <= '\r'));
  }

  /// Bytes that are given as UTF-8 stay as they are even if they are malformed, as in fastText.
  void copy_as_utf8(const Text& text) {
    if (text.encoding == Encoding::utf8 || text.encoding == Encoding::latin1) {
      const std::string_view given(static_cast<const char*>(text.data), text.size);
      std::uint8_t all_bits = 0;
      for (const char byte : given) all_bits |= static_cast<std::uint8_t>(byte);
      if (text.encoding == Encoding::utf8 || all_bits < 0x80) {
        bytes_.assign(given);
        return;
      }
    }
    bytes_.resize(4 * text.size);
    bytes_.resize(with_cursor(text, [&](auto cursor) {
      auto* out = reinterpret_cast<std::uint8_t*>(bytes_.data());
      Index size = 0;
      while (!cursor.done()) size += encode(cursor.next(), out + size);
      return size;
    }));
  }

  std::string bytes_;
  std::vector<Token> tokens_;
};

/// The terms of one model. It is never changed, so threads may share it.
struct FastTextDictionary {
  Words entries;  ///< The words, and then any labels that lack fasttext_label_prefix.
  Index words = 0;
  Index buckets = 0;
  Index longest_word_ngram = 1;
  NgramLengths characters;

  /// Returns the number of rows in fastText's input matrix.
  Index rows() const { return words + buckets; }

  /// Adds entries that each end with a NUL. Throws std::invalid_argument if one is repeated.
  void add_entries(std::string_view packed) {
    require(packed.empty() || packed.back() == '\0', "the dictionary is malformed");
    while (!packed.empty()) {
      const std::size_t size = packed.find('\0');
      const Index next_id = entries.size();
      require(entries.add(packed.substr(0, size)) == next_id, "the dictionary repeats a word");
      packed.remove_prefix(size + 1);
    }
  }

  void check() const {
    characters.check();
    NgramLengths{1, longest_word_ngram}.check();
    require(words >= 0 && words <= entries.size(), "the number of words is out of range");
    const bool has_ngrams = longest_word_ngram > 1 || characters.most > 0;
    require(buckets >= Index{has_ngrams} && buckets < (Index{1} << 31) - words,
            "the number of buckets is out of range");
  }
};

/// One occurrence of a term.
struct FastTextTerm {
  Id row;
  std::uint32_t first_word;  ///< A position among the words of the text, which leave out labels.
  std::uint32_t word_count;
  std::string_view characters;  ///< The bytes of a run of characters. Other terms have none.
};

/// It keeps its buffers from one text to the next, so each thread needs its own.
class FastTextTermFinder {
 public:
  /// Calls visit(FastTextTerm) for each occurrence of each term. A word that is not in the
  /// dictionary is no term itself, but its n-grams are.
  template <class Visit>
  void for_each_term(const Text& text, const FastTextDictionary& dictionary, const Visit& visit) {
    find_words(text, dictionary);
    for (std::uint32_t k = 0; k < words_.size(); ++k) {
      if (words_[k].id != absent) visit(FastTextTerm{words_[k].id, k, 1, {}});
      if (dictionary.characters.most > 0 && word(k) != fasttext_end)
        for_each_run_of_characters(k, dictionary, visit);
    }
    if (dictionary.longest_word_ngram > 1) for_each_run_of_words(dictionary, visit);
  }

  /// Returns word k of the last text.
  std::string_view word(Index k) const { return tokenise_.spelling(tokens_[words_[k].token]); }

  /// Returns the position of that word among all the tokens, labels included.
  Index token_of_word(Index k) const { return words_[k].token; }

 private:
  struct Word {
    Id id;
    std::uint32_t token;
  };

  // The hash of a string is 32-bit FNV-1a, except that each byte is widened as a signed number.
  static constexpr std::uint32_t fnv_offset_basis = 2166136261U;
  static constexpr std::uint32_t fnv_prime = 16777619U;
  static constexpr std::uint64_t word_ngram_multiplier = 116049371;

  static std::uint32_t extend_hash(std::uint32_t hash, char byte) {
    return (hash ^ static_cast<std::uint32_t>(static_cast<std::int8_t>(byte))) * fnv_prime;
  }

  static bool is_continuation(char byte) {
    return (static_cast<std::uint8_t>(byte) & 0xC0U) == 0x80U;
  }

  void find_words(const Text& text, const FastTextDictionary& dictionary) {
    tokens_ = tokenise_(text);
    ids_.resize(tokens_.size());
    Words::look_up(dictionary.entries, tokenise_.bytes(), tokens_, ids_.data());
    words_.clear();
    for (std::uint32_t k = 0; k < tokens_.size(); ++k) {
      const bool is_label = ids_[k] == absent
                                ? tokenise_.spelling(tokens_[k]).starts_with(fasttext_label_prefix)
                                : ids_[k] >= dictionary.words;
      if (!is_label) words_.push_back({ids_[k], k});
    }
  }

  /// The runs are those of the word between "<" and ">", but neither bracket is a run by itself.
  template <class Visit>
  void for_each_run_of_characters(std::uint32_t k, const FastTextDictionary& dictionary,
                                  const Visit& visit) {
    const std::string_view bytes = bracketed_.assign("<").append(word(k)).append(">");
    const auto buckets = static_cast<std::uint32_t>(dictionary.buckets);
    for (std::size_t first = 0; first < bytes.size(); ++first) {
      if (is_continuation(bytes[first])) continue;
      std::uint32_t hash = fnv_offset_basis;
      std::size_t end = first;
      for (Index length = 1; length <= dictionary.characters.most && end < bytes.size(); ++length) {
        do {
          hash = extend_hash(hash, bytes[end++]);
        } while (end < bytes.size() && is_continuation(bytes[end]));
        const bool is_bracket = length == 1 && (first == 0 || end == bytes.size());
        if (length < dictionary.characters.least || is_bracket) continue;
        const auto row = static_cast<Id>(dictionary.words + hash % buckets);
        visit(FastTextTerm{row, k, 1, {bytes.data() + first, end - first}});
      }
    }
  }

  template <class Visit>
  void for_each_run_of_words(const FastTextDictionary& dictionary, const Visit& visit) {
    hashes_.resize(words_.size());
    for (std::size_t k = 0; k < words_.size(); ++k) {
      std::uint32_t hash = fnv_offset_basis;
      for (const char byte : word(static_cast<Index>(k))) hash = extend_hash(hash, byte);
      // A word's hash is widened as a signed number too.
      hashes_[k] = static_cast<std::uint64_t>(static_cast<std::int32_t>(hash));
    }
    const auto buckets = static_cast<std::uint64_t>(dictionary.buckets);
    for (std::uint32_t first = 0; first < words_.size(); ++first) {
      const Index longest =
          std::min<Index>(dictionary.longest_word_ngram, std::ssize(words_) - first);
      std::uint64_t hash = hashes_[first];
      for (std::uint32_t length = 2; length <= longest; ++length) {
        hash = hash * word_ngram_multiplier + hashes_[first + length - 1];
        const Id row = static_cast<Id>(dictionary.words) + static_cast<Id>(hash % buckets);
        visit(FastTextTerm{row, first, length, {}});
      }
    }
  }

  FastTextTokeniser tokenise_;
  std::span<const Token> tokens_;
  std::vector<Id> ids_;
  std::vector<Word> words_;
  std::vector<std::uint64_t> hashes_;
  std::string bracketed_;
};

}  // namespace dfsdca::text
