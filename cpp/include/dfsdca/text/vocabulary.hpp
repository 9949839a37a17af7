// `Vocabulary`, which numbers the n-grams that are a model's terms, and its packed form in a file.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "dfsdca/text/trie.hpp"

namespace dfsdca::text {

/// A trie, and the number of each of its nodes that is a term. Other nodes are only prefixes of
/// terms. A vocabulary is never changed, so threads may share it.
class Vocabulary {
 public:
  /// Term k is the node nodes[k]. If `spaced` is true, the symbols are words, and a term is spelt
  /// with blanks between them. Otherwise they are characters.
  Vocabulary(Trie trie, LargeVector<Id> nodes, bool spaced)
      : trie_(std::move(trie)),
        nodes_(std::move(nodes)),
        terms_(trie_.size(), absent),
        spaced_(spaced) {
    for (Id term = 0; term < nodes_.size(); ++term) {
      require(std::exchange(terms_[nodes_[term]], term) == absent,
              "a term occurs twice in the vocabulary");
    }
  }

  /// Makes a vocabulary from the terms' spellings in UTF-8. Throws std::invalid_argument if a term
  /// is repeated.
  static Vocabulary of_terms(std::span<const std::string> terms, bool spaced) {
    Trie trie;
    LargeVector<Id> nodes;
    for (std::string_view rest : terms) {
      Id node = absent;
      for (bool more = true; more;) {
        // The next symbol ends at a blank, or after one character. An empty term is one empty
        // symbol.
        const std::size_t size = spaced || rest.empty() ? rest.find(' ') : sequence_length(rest[0]);
        node = trie.add({node, trie.symbols.add(rest.substr(0, size))});
        more = size < rest.size();
        if (more) rest.remove_prefix(size + std::size_t{spaced});
      }
      nodes.push_back(node);
    }
    return {std::move(trie), std::move(nodes), spaced};
  }

  Index size() const { return std::ssize(nodes_); }
  bool spaced() const { return spaced_; }
  const Trie& trie() const { return trie_; }

  /// Returns the number of a node's term, or `absent` if the node is no term or is itself `absent`.
  DFSDCA_INLINE Id term(Id node) const { return node < terms_.size() ? terms_[node] : absent; }

  /// Calls visit(spelling) for each term in order. The view is valid only during that call.
  template <class Visit>
  void spell(const Visit& visit) const {
    std::string spelling;
    for_each_path({}, [&](const std::vector<Id>& path) {
      spelling.clear();
      for (std::size_t k = 0; k < path.size(); ++k) {
        if (spaced_ && k > 0) spelling += ' ';
        spelling += trie_.symbols[path[k]];
      }
      visit(std::string_view(spelling));
    });
  }

  /// Returns the number of symbols in each term, or 255 if there are more.
  LargeVector<std::uint8_t> lengths() const {
    LargeVector<std::uint8_t> depths(trie_.size(), 0);
    for (Id node = 0; node < depths.size(); ++node) {
      // A root's parent is `absent`, so a root reads its own depth, which is still zero.
      const Id parent = std::min(trie_[node].parent, node);
      depths[node] = static_cast<std::uint8_t>(std::min(depths[parent] + 1, 255));
    }
    LargeVector<std::uint8_t> found(size());
    for (std::size_t term = 0; term < found.size(); ++term) found[term] = depths[nodes_[term]];
    return found;
  }

  /// Returns the packed form of the terms whose flag in `keep` is set, or of all if it is empty.
  ///
  /// Each term is written as the number of leading symbols that it shares with the term before, the
  /// number of symbols that follow, and then those symbols. At its first use, a symbol is a zero,
  /// its length and its bytes. After that it is its number, counting from 1 in the order of first
  /// use. All numbers are unsigned LEB128: seven bits a byte, the lowest first, with the top bit
  /// set if more follow. So the terms "a", "a b" and "b" become
  ///
  ///     0 1 (0 1 'a')    1 1 (0 1 'b')    0 1 (2)
  std::string pack(std::span<const std::uint8_t> keep = {}) const {
    require(keep.empty() || std::ssize(keep) == size(), "there must be a mark for each term");
    std::string packed;
    const auto put_number = [&](std::size_t number) {
      for (; number >= 128; number >>= 7U) packed += static_cast<char>(number | 128U);
      packed += static_cast<char>(number);
    };
    LargeVector<Id> symbol_numbers(trie_.symbols.size(), 0);
    std::vector<Id> previous_path;
    Id symbols_written = 0;
    for_each_path(keep, [&](const std::vector<Id>& path) {
      const auto added = std::ranges::mismatch(path, previous_path).in1;
      put_number(added - path.begin());
      put_number(path.end() - added);
      for (const Id symbol : std::span(added, path.end())) {
        put_number(symbol_numbers[symbol]);
        if (symbol_numbers[symbol] != 0) continue;
        symbol_numbers[symbol] = ++symbols_written;
        put_number(trie_.symbols[symbol].size());
        packed += trie_.symbols[symbol];
      }
      previous_path = path;
    });
    return packed;
  }

  /// Reads what pack() wrote. Throws std::invalid_argument unless the bytes are exactly that form.
  static Vocabulary unpack(std::string_view packed, bool spaced) {
    // Reads the next number, which may take five bytes and must not be above `most`.
    const auto number_up_to = [&](std::size_t most) {
      std::uint64_t number = 0;
      for (unsigned shift = 0, more = 1; more != 0; shift += 7, packed.remove_prefix(1)) {
        require(!packed.empty() && shift < 35, "the vocabulary is malformed");
        number |= std::uint64_t{packed[0] & 127U} << shift;
        more = packed[0] & 128U;
      }
      require(number <= most, "the vocabulary is malformed");
      return static_cast<std::size_t>(number);
    };
    Trie trie;
    trie.reserve(std::ssize(packed) / 6);  // A term takes about six bytes.
    LargeVector<Id> nodes;
    std::vector<Id> path;  // The nodes from a root down to the latest term.
    while (!packed.empty()) {
      path.resize(number_up_to(path.size()));
      for (std::size_t added = number_up_to(packed.size()); added > 0; --added) {
        Id symbol = static_cast<Id>(number_up_to(trie.symbols.size())) - 1;
        if (symbol == absent) {  // The number was zero, so a new symbol follows.
          const std::size_t size = number_up_to(packed.size());
          require(size <= packed.size(), "the vocabulary is malformed");
          symbol = trie.symbols.add(packed.substr(0, size));
          packed.remove_prefix(size);
        }
        path.push_back(trie.add({path.empty() ? absent : path.back(), symbol}));
      }
      require(!path.empty(), "the vocabulary is malformed");
      nodes.push_back(path.back());
    }
    return {std::move(trie), std::move(nodes), spaced};
  }

 private:
  /// Calls visit(path) for each term that `keep` selects, where `path` has the term's symbols in
  /// order.
  template <class Visit>
  void for_each_path(std::span<const std::uint8_t> keep, const Visit& visit) const {
    std::vector<Id> path;
    for (std::size_t term = 0; term < nodes_.size(); ++term) {
      prefetch(&trie_[nodes_[std::min(term + 16, nodes_.size() - 1)]]);
      if (!keep.empty() && keep[term] == 0) continue;
      path.clear();
      for (Id node = nodes_[term]; node != absent; node = trie_[node].parent)
        path.push_back(trie_[node].symbol);
      std::ranges::reverse(path);
      visit(path);
    }
  }

  Trie trie_;
  LargeVector<Id> nodes_;  ///< Each term's node.
  LargeVector<Id> terms_;  ///< Each node's term, or `absent`.
  bool spaced_;
};

}  // namespace dfsdca::text
