// Numbered terms, and their packed form in a model file.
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

/// Once made it is only read, from any number of threads.
class Vocabulary {
 public:
  /// Term k is node `nodes[k]`. `spaced` is as in Analyzer.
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

  /// From the terms' spellings in UTF-8.
  static Vocabulary of_terms(std::span<const std::string> terms, bool spaced) {
    Trie trie;
    LargeVector<Id> nodes;
    for (std::string_view rest : terms) {
      Id node = absent;
      for (bool more = true; more;) {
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

  /// The term of a node, or `absent`. The node may be `absent` too.
  DFSDCA_INLINE Id term(Id node) const { return node < terms_.size() ? terms_[node] : absent; }

  /// Calls visit(spelling) for each term in turn.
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

  /// The number of symbols in each term, up to 255.
  LargeVector<std::uint8_t> lengths() const {
    LargeVector<std::uint8_t> depths(trie_.size(), 0);
    for (Id node = 0; node < depths.size(); ++node) {
      const Id parent = std::min(trie_[node].parent, node);  // A root finds its own zero.
      depths[node] = static_cast<std::uint8_t>(std::min(depths[parent] + 1, 255));
    }
    LargeVector<std::uint8_t> found(size());
    for (std::size_t term = 0; term < found.size(); ++term) found[term] = depths[nodes_[term]];
    return found;
  }

  /// The terms that are marked in `keep`, or all if it is empty. Numbers take seven bits a byte,
  /// the lowest first, and a byte's top bit says that more follow. A term is how many symbols it
  /// shares with the one before, how many it adds, and those. A symbol is its number from 1 in the
  /// order of first use or, at that use, a zero followed by its length and its bytes.
  std::string pack(std::span<const std::uint8_t> keep = {}) const {
    require(keep.empty() || std::ssize(keep) == size(), "there must be a mark for each term");
    std::string packed;
    const auto put = [&](std::size_t number) {
      for (; number >= 128; number >>= 7U) packed += static_cast<char>(number | 128U);
      packed += static_cast<char>(number);
    };
    LargeVector<Id> numbers(trie_.symbols.size(), 0);
    std::vector<Id> before;
    Id used = 0;
    for_each_path(keep, [&](const std::vector<Id>& path) {
      const auto added = std::ranges::mismatch(path, before).in1;
      put(added - path.begin());
      put(path.end() - added);
      for (const Id symbol : std::span(added, path.end())) {
        put(numbers[symbol]);
        if (numbers[symbol] != 0) continue;
        numbers[symbol] = ++used;
        put(trie_.symbols[symbol].size());
        packed += trie_.symbols[symbol];
      }
      before = path;
    });
    return packed;
  }

  /// Throws std::invalid_argument unless the bytes are a whole packed vocabulary.
  static Vocabulary unpack(std::string_view packed, bool spaced) {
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
    trie.reserve(std::ssize(packed) / 6);
    LargeVector<Id> nodes;
    std::vector<Id> path;  // Of nodes.
    while (!packed.empty()) {
      path.resize(number_up_to(path.size()));
      for (std::size_t added = number_up_to(packed.size()); added > 0; --added) {
        Id symbol = static_cast<Id>(number_up_to(trie.symbols.size())) - 1;
        if (symbol == absent) {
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
  /// Calls visit(symbols) for each term that `keep` marks.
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
  LargeVector<Id> nodes_;  ///< By term.
  LargeVector<Id> terms_;  ///< By node.
  bool spaced_;
};

}  // namespace dfsdca::text
