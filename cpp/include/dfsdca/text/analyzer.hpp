// Finds the n-grams of a text, as scikit-learn's analyzers define them. `Analyzer` holds the
// settings, and `Extractor` does the work.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

#include "dfsdca/support/threads.hpp"
#include "dfsdca/text/accents.hpp"
#include "dfsdca/text/trie.hpp"

namespace dfsdca::text {

/// Says what the terms of a text are. They are n-grams of its tokens, except with
/// TokenKind::chunks. There they are n-grams of the characters within each chunk, after a blank has
/// been added at both of its ends, as in scikit-learn's "char_wb".
struct Analyzer {
  std::shared_ptr<const Alphabet> alphabet = std::make_shared<Alphabet>();
  TokenKind token_kind = TokenKind::words;
  Index min_n = 1;  ///< The n-grams have from min_n to max_n symbols.
  Index max_n = 1;
  Index shortest = 2;  ///< With TokenKind::words, the fewest characters in a token.
  bool lowercase = true;
  std::shared_ptr<const Words> stop_words;  ///< Tokens to leave out. It may be null.
  /// If this is set, it strips each text before the text is split into tokens.
  std::shared_ptr<const AccentStripper> accent_stripper = nullptr;

  /// Whether a blank stands between the symbols of a term.
  bool spaced() const { return token_kind == TokenKind::words || token_kind == TokenKind::rich; }

  /// Returns the text's tokens, as positions in tokeniser.bytes(). It may overwrite `buffer`.
  std::span<Token> tokenise(const Text& text, Tokeniser& tokeniser, std::string& buffer) const {
    if (!accent_stripper) return tokeniser(text, *alphabet, token_kind, lowercase, shortest);
    const Text stripped = (*accent_stripper)(text, lowercase, buffer);
    return tokeniser(stripped, *alphabet, token_kind, /*lowercase=*/false, shortest);
  }

  /// Throws std::invalid_argument if the settings cannot be used.
  void check() const {
    require(alphabet != nullptr, "the analyzer has no alphabet");
    require(min_n >= 1 && min_n <= max_n,
            "the range of n-grams must start at 1 or more and not be empty");
  }
};

/// An extractor reuses its buffers from one text to the next, so each thread needs its own. While
/// it adds to a trie it also caches facts about that trie's symbols, so it must not add to a
/// second.
class Extractor {
 public:
  /// Makes the extractor work out the n-grams of each distinct chunk only once. From then on it
  /// must always be given the same analyzer and the same trie.
  void cache_chunks() { caches_chunks_ = true; }

  /// Returns the trie's node for each occurrence of a term in the text. The result is valid until
  /// the next call. A new term is added to the trie, unless the trie is const, in which case its
  /// node is `absent`. Any `interrupt` is checked during a long text.
  template <class AnyTrie>
  std::span<Id> operator()(const Text& text, const Analyzer& analyzer, AnyTrie& trie,
                           Interrupt* interrupt = nullptr) {
    interrupt_ = interrupt;
    std::span<Token> tokens = analyzer.tokenise(text, tokeniser_, stripped_);
    node_count_ = 0;
    if (analyzer.token_kind == TokenKind::chunks) {
      add_chunks(tokens, analyzer, trie);
    } else {
      std::span<Id> symbols = symbols_of(tokeniser_.bytes(), tokens, trie);
      if (analyzer.stop_words)
        symbols = drop_stop_words(symbols, tokens, *analyzer.stop_words, trie);
      if constexpr (!std::is_const_v<AnyTrie>) {
        if (analyzer.max_n == 1 && trie.number_nodes_as_symbols()) return symbols;
      }
      add_ngrams(symbols, analyzer.min_n, analyzer.max_n, trie);
    }
    return std::span(nodes_).first(node_count_);
  }

 private:
  /// The interrupt is checked within a text only if it has more symbols than this.
  static constexpr Index long_text_symbols = 1000;
  /// Words::look_up may read this many bytes beyond the last blank of a padded chunk.
  static constexpr std::uint32_t chunk_padding = 15;

  /// Grows the buffer to at least `size` items, and returns its start.
  static Id* with_room_for(std::vector<Id>& buffer, Index size) {
    if (std::ssize(buffer) < size) buffer.resize(size + size / 2);
    return buffer.data();
  }

  template <class AnyTrie>
  std::span<Id> symbols_of(const std::uint8_t* bytes, std::span<const Token> tokens,
                           AnyTrie& trie) {
    Words::look_up(trie.symbols, bytes, tokens, with_room_for(symbols_, std::ssize(tokens)));
    return std::span(symbols_).first(tokens.size());
  }

  /// Removes the stop words from `symbols`, and returns the rest. A trie that is being added to has
  /// a symbol for every word, so each distinct word is looked up in the stop list only once. A
  /// const trie may lack a word, so there each token is looked up.
  template <class AnyTrie>
  std::span<Id> drop_stop_words(std::span<Id> symbols, std::span<const Token> tokens,
                                const Words& stop_words, AnyTrie& /*trie*/) {
    constexpr bool learns = !std::is_const_v<AnyTrie>;
    if (!learns)
      Words::look_up(stop_words, tokeniser_.bytes(), tokens,
                     with_room_for(stop_ids_, std::ssize(tokens)));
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

  /// Appends the nodes of the n-grams of `symbols`. It finds all 1-grams, then extends them all to
  /// 2-grams, and so on, so that successive look-ups do not depend on each other. N-grams shorter
  /// than min_n are written only to serve as parents, and are then overwritten.
  template <class AnyTrie>
  void add_ngrams(std::span<const Id> symbols, Index min_n, Index max_n, AnyTrie& trie) {
    const Index length = std::ssize(symbols);
    Index parents = node_count_;
    for (Index n = 1; n <= std::min(max_n, length) && min_n <= length; ++n) {
      if (interrupt_ != nullptr && length > long_text_symbols) interrupt_->check();
      Id* nodes = with_room_for(nodes_, node_count_ + length);
      if (n == 1) {
        Trie::start(trie, symbols, nodes + node_count_);
      } else {
        Trie::extend(trie, nodes + parents, symbols.subspan(n - 1), nodes + node_count_);
      }
      parents = node_count_;
      if (n >= min_n) node_count_ += length - n + 1;
    }
  }

  /// Appends the nodes of each chunk's n-grams, from the cache if there is one.
  template <class AnyTrie>
  void add_chunks(std::span<const Token> chunks, const Analyzer& analyzer, AnyTrie& trie) {
    if (!caches_chunks_) {
      for (const Token chunk : chunks) add_chunk(chunk, analyzer, trie);
      return;
    }
    Id* ids = with_room_for(chunk_ids_, std::ssize(chunks));
    Words::look_up(chunks_, tokeniser_.bytes(), chunks, ids);
    for (Index k = 0; k < std::ssize(chunks); ++k) {
      const Index before = node_count_;
      const bool is_new = ids[k] + 1 == chunk_ends_.size();
      if (is_new) {
        add_chunk(chunks[k], analyzer, trie);
        chunk_nodes_.insert(chunk_nodes_.end(), nodes_.begin() + before,
                            nodes_.begin() + node_count_);
        chunk_ends_.push_back(std::ssize(chunk_nodes_));
      } else {
        const Index size = chunk_ends_[ids[k] + 1] - chunk_ends_[ids[k]];
        node_count_ += size;
        std::copy_n(chunk_nodes_.data() + chunk_ends_[ids[k]], size,
                    with_room_for(nodes_, node_count_) + before);
      }
    }
  }

  /// Appends the nodes of one chunk's n-grams. If the chunk with its two blanks is shorter than
  /// min_n, the whole of it is one term.
  template <class AnyTrie>
  void add_chunk(Token chunk, const Analyzer& analyzer, AnyTrie& trie) {
    const std::uint8_t* bytes = tokeniser_.bytes() + chunk.first;
    padded_.assign(chunk.size + 2 + chunk_padding, ' ');
    std::copy_n(bytes, chunk.size, padded_.data() + 1);
    characters_.clear();
    for (std::uint32_t at = 0; at < chunk.size + 2; at += characters_.back().size) {
      characters_.push_back({at, static_cast<std::uint32_t>(sequence_length(padded_[at]))});
    }
    const Index min_n = std::min<Index>(analyzer.min_n, std::ssize(characters_));
    add_ngrams(symbols_of(padded_.data(), characters_, trie), min_n, analyzer.max_n, trie);
  }

  Tokeniser tokeniser_;
  Interrupt* interrupt_ = nullptr;
  std::string stripped_;
  std::vector<Id> symbols_;
  /// The id in the stop list, or `absent`, of each symbol. With a const trie, of each token.
  std::vector<Id> stop_ids_;
  std::vector<Id> nodes_;
  Index node_count_ = 0;  ///< How many of nodes_ belong to the present text.
  std::vector<std::uint8_t> padded_;
  std::vector<Token> characters_;

  // The cache. The nodes of chunk k are those of chunk_nodes_ from chunk_ends_[k] to the next end.
  bool caches_chunks_ = false;
  Words chunks_;
  std::vector<Id> chunk_ids_;
  std::vector<Id> chunk_nodes_;
  std::vector<Index> chunk_ends_{0};
};

}  // namespace dfsdca::text
