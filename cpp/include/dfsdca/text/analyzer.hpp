// From a text to the nodes of its n-grams, as scikit-learn's analyzers define them.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

#include "dfsdca/support/threads.hpp"
#include "dfsdca/text/trie.hpp"

namespace dfsdca::text {

/// With Cut::chunks, the terms are n-grams of characters within each chunk, padded with a blank at
/// both ends (scikit-learn's char_wb). Otherwise they are n-grams of the tokens.
struct Analyzer {
  std::shared_ptr<const Alphabet> alphabet = std::make_shared<Alphabet>();
  Cut cut = Cut::words;
  Index low = 1;  ///< The range of n.
  Index high = 1;
  Index shortest = 2;  ///< With Cut::words, the fewest characters in a token.
  bool lowercase = true;
  std::shared_ptr<const Words> stop_words;

  /// Whether a blank stands between the symbols of a term.
  bool spaced() const { return cut == Cut::words || cut == Cut::rich; }

  void check() const {
    require(alphabet != nullptr, "the analyzer has no alphabet");
    require(low >= 1 && low <= high,
            "the range of n-grams must start at 1 or more and not be empty");
  }
};

/// Keeps its buffers from one text to the next, so each thread needs its own, and so does each trie
/// that learns.
class Extractor {
 public:
  /// From now on it finds each distinct chunk's n-grams only once, so it serves only one analyzer
  /// and one trie.
  void remember_chunks() { remembers_ = true; }

  /// The node of each term in the text, with repeats. They last until the next call. New terms are
  /// added to the trie, or are `absent` if it is const.
  template <class AnyTrie>
  std::span<Id> operator()(const Text& text, const Analyzer& analyzer, AnyTrie& trie,
                           Interrupt* interrupt = nullptr) {
    interrupt_ = interrupt;
    std::span<Token> tokens =
        tokeniser_(text, *analyzer.alphabet, analyzer.cut, analyzer.lowercase, analyzer.shortest);
    count_ = 0;
    if (analyzer.cut == Cut::chunks) {
      add_chunks(tokens, analyzer, trie);
    } else {
      std::span<Id> symbols = symbols_of(tokeniser_.bytes(), tokens, trie);
      if (analyzer.stop_words)
        symbols = drop_stop_words(symbols, tokens, *analyzer.stop_words, trie);
      if constexpr (!std::is_const_v<AnyTrie>) {
        if (analyzer.high == 1 && trie.number_nodes_as_symbols()) return symbols;
      }
      add_ngrams(symbols, analyzer.low, analyzer.high, trie);
    }
    return std::span(nodes_).first(count_);
  }

 private:
  static Id* room(std::vector<Id>& buffer, Index size) {
    if (std::ssize(buffer) < size) buffer.resize(size + size / 2);
    return buffer.data();
  }

  template <class AnyTrie>
  std::span<Id> symbols_of(const std::uint8_t* bytes, std::span<const Token> tokens,
                           AnyTrie& trie) {
    Words::look_up(trie.symbols, bytes, tokens, room(symbols_, std::ssize(tokens)));
    return std::span(symbols_).first(tokens.size());
  }

  /// A trie that learns has a symbol for every word, so each is looked up in the list only once.
  template <class AnyTrie>
  std::span<Id> drop_stop_words(std::span<Id> symbols, std::span<const Token> tokens,
                                const Words& stop_words, AnyTrie& /*trie*/) {
    constexpr bool learns = !std::is_const_v<AnyTrie>;
    if (!learns)
      Words::look_up(stop_words, tokeniser_.bytes(), tokens, room(stop_ids_, std::ssize(tokens)));
    std::size_t kept = 0;
    for (std::size_t k = 0; k < symbols.size(); ++k) {
      const Id symbol = symbols[k];
      if (learns && symbol == stop_ids_.size()) {
        Words::look_up(stop_words, tokeniser_.bytes(), tokens.subspan(k, 1),
                       &stop_ids_.emplace_back());
      }
      symbols[kept] = symbol;
      kept += std::size_t{stop_ids_[learns ? symbol : k] == absent};
    }
    return symbols.first(kept);
  }

  /// One length at a time, so that the look-ups of a length do not wait for each other.
  template <class AnyTrie>
  void add_ngrams(std::span<const Id> symbols, Index low, Index high, AnyTrie& trie) {
    const Index length = std::ssize(symbols);
    Index parents = count_;
    for (Index n = 1; n <= std::min(high, length) && low <= length; ++n) {
      if (interrupt_ != nullptr && length > 1000) interrupt_->check();
      Id* nodes = room(nodes_, count_ + length);
      if (n == 1) {
        Trie::start(trie, symbols, nodes + count_);
      } else {
        Trie::extend(trie, nodes + parents, symbols.subspan(n - 1), nodes + count_);
      }
      parents = count_;
      if (n >= low) count_ += length - n + 1;
    }
  }

  template <class AnyTrie>
  void add_chunks(std::span<const Token> chunks, const Analyzer& analyzer, AnyTrie& trie) {
    if (!remembers_) {
      for (const Token chunk : chunks) add_chunk(chunk, analyzer, trie);
      return;
    }
    Id* ids = room(chunk_ids_, std::ssize(chunks));
    Words::look_up(chunks_, tokeniser_.bytes(), chunks, ids);
    for (Index k = 0; k < std::ssize(chunks); ++k) {
      const Index before = count_;
      if (ids[k] + 1 == chunk_ends_.size()) {
        add_chunk(chunks[k], analyzer, trie);
        chunk_nodes_.insert(chunk_nodes_.end(), nodes_.begin() + before, nodes_.begin() + count_);
        chunk_ends_.push_back(std::ssize(chunk_nodes_));
      } else {
        const Index size = chunk_ends_[ids[k] + 1] - chunk_ends_[ids[k]];
        count_ += size;
        std::copy_n(chunk_nodes_.data() + chunk_ends_[ids[k]], size, room(nodes_, count_) + before);
      }
    }
  }

  /// A padded chunk that is shorter than the least n is a term itself.
  template <class AnyTrie>
  void add_chunk(Token chunk, const Analyzer& analyzer, AnyTrie& trie) {
    const std::uint8_t* bytes = tokeniser_.bytes() + chunk.first;
    padded_.assign(chunk.size + 17, ' ');
    std::copy_n(bytes, chunk.size, padded_.data() + 1);
    characters_.clear();
    for (std::uint32_t at = 0; at < chunk.size + 2; at += characters_.back().size) {
      characters_.push_back({at, static_cast<std::uint32_t>(sequence_length(padded_[at]))});
    }
    const Index low = std::min<Index>(analyzer.low, std::ssize(characters_));
    add_ngrams(symbols_of(padded_.data(), characters_, trie), low, analyzer.high, trie);
  }

  Tokeniser tokeniser_;
  Interrupt* interrupt_ = nullptr;
  std::vector<Id> symbols_;
  std::vector<Id> stop_ids_;  ///< By symbol, or by token if the trie is const.
  std::vector<Id> nodes_;
  Index count_ = 0;
  std::vector<std::uint8_t> padded_;
  std::vector<Token> characters_;

  bool remembers_ = false;
  Words chunks_;
  std::vector<Id> chunk_ids_;
  std::vector<Id> chunk_nodes_;
  std::vector<Index> chunk_ends_{0};
};

}  // namespace dfsdca::text
