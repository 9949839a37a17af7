// N-grams as a trie. An n-gram is never a string: it is the node of its first n - 1 symbols and one
// more symbol. A symbol is a word or, for n-grams of characters, a character.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <numeric>
#include <span>
#include <type_traits>
#include <vector>

#include "dfsdca/text/words.hpp"

namespace dfsdca::text {

struct Node {
  Id parent;  ///< An earlier node, or `absent` for an n-gram of one symbol.
  Id symbol;

  bool operator==(const Node&) const = default;
  DFSDCA_INLINE std::uint64_t hash(const KeyedHash& of) const { return of(parent, symbol); }
};

class Trie {
 public:
  Words symbols;

  Index size() const { return std::ssize(nodes_); }
  const Node& operator[](Id id) const { return nodes_[id]; }

  void reserve(Index count) {
    nodes_.reserve(count);
    children_.reserve(count);
  }

  /// Makes room for `factor` times the nodes so far, which spares moving them as they grow.
  void expect(Index factor) {
    nodes_.reserve(2 * factor * size());
    children_.reserve(factor * child_count_);
  }

  /// The id of the node, which is added if it is new.
  Id add(const Node& node) {
    if (node.parent == absent) return add_root(node.symbol);
    children_.reserve(child_count_ + 1);
    return add_child(node, children_.home(node));
  }

  /// Writes the node of each symbol alone. A trie that is const gives `absent` where another adds
  /// the node, and so it does for a symbol or a parent that is `absent`.
  template <class Self>
  static void start(Self& self, std::span<const Id> symbols, Id* nodes) {
    if constexpr (std::is_const_v<Self>) {
      for (const Id symbol : symbols)
        *nodes++ = symbol < self.roots_.size() ? self.roots_[symbol] : absent;
    } else {
      self.roots_.resize(self.symbols.size(), absent);
      const Id* roots = self.roots_.data();
      for (const Id symbol : symbols)
        *nodes++ = roots[symbol] != absent ? roots[symbol] : self.add_root(symbol);
    }
  }

  /// Adds a node for each new symbol alone, if every node then has its symbol's number.
  bool number_nodes_as_symbols() {
    if (!as_symbols_ || child_count_ > 0) return false;
    while (size() < symbols.size()) add_root(static_cast<Id>(size()));
    return true;
  }

  /// Writes the node of each parent followed by its symbol. `nodes` may be `parents`.
  template <class Self>
  static void extend(Self& self, const Id* parents, std::span<const Id> symbols, Id* nodes) {
    const auto key_of = [&](Index k) { return Node{parents[k], symbols[k]}; };
    const auto visit = [&](Index k, const Node& node, Index home) {
      if constexpr (std::is_const_v<Self>) {
        nodes[k] = self.children_.find(node, home, always);
      } else {
        nodes[k] = self.add_child(node, home);
      }
    };
    for (Index first = 0; first < std::ssize(symbols); first += batch_size) {
      const Index last = std::min<Index>(first + batch_size, std::ssize(symbols));
      if constexpr (!std::is_const_v<Self>)
        self.children_.reserve(self.child_count_ + last - first);
      self.children_.template for_each_home<24>(first, last, key_of, visit);
    }
  }

  /// Adds another trie's nodes, and returns their ids here.
  LargeVector<Id> merge(const Trie& other) {
    const LargeVector<Id> own_symbols = symbols.merge(other.symbols);
    LargeVector<Id> ids(other.size(), absent);
    const auto own = [&](std::size_t id) {
      const Node& node = other.nodes_[id];
      return Node{node.parent == absent ? absent : ids[node.parent], own_symbols[node.symbol]};
    };
    for (std::size_t id = 0; id < ids.size(); ++id) {
      children_.home(own(std::min(id + 16, ids.size() - 1)));  // Prefetches.
      ids[id] = add(own(id));
    }
    return ids;
  }

  /// Each node's place in the order of their spellings. That is the order of a depth-first walk,
  /// provided that any separator sorts below every character of a symbol.
  LargeVector<Id> ranks() const {
    const LargeVector<Id> symbol_ranks = symbols.ranks();
    LargeVector<Id> next(symbol_ranks.size() + 1, 0);  // A counting sort by the last symbol.
    LargeVector<Id> sizes(nodes_.size(), 1);           // Of each subtree.
    for (std::size_t id = nodes_.size(); id-- > 0;) {
      ++next[symbol_ranks[nodes_[id].symbol] + 1];
      if (nodes_[id].parent != absent) sizes[nodes_[id].parent] += sizes[id];
    }
    std::partial_sum(next.begin(), next.end(), next.begin());
    struct Subtree {
      Id id, parent, size;
    };
    Table<Subtree> sorted(size(), 1);
    for (Id id = 0; id < nodes_.size(); ++id) {
      if (id + 16 < nodes_.size()) prefetch(sorted[next[symbol_ranks[nodes_[id + 16].symbol]]]);
      *sorted[next[symbol_ranks[nodes_[id].symbol]]++] = {id, nodes_[id].parent, sizes[id]};
    }
    // A node comes after its parent, and after the subtrees of its lesser siblings.
    LargeVector<Id> ranks(nodes_.size());
    LargeVector<Id>& used = sizes;
    std::ranges::fill(used, 1);
    Id used_by_roots = 0;
    for (Index k = 0; k < size(); ++k) {
      const Subtree& tree = *sorted[k];
      prefetch(&ranks[sorted[std::min(k + 32, size() - 1)]->id]);
      Id& before = tree.parent == absent ? used_by_roots : used[tree.parent];
      ranks[tree.id] = before;
      before += tree.size;
    }
    for (Id id = 0; id < nodes_.size(); ++id) {
      if (nodes_[id].parent != absent) ranks[id] += ranks[nodes_[id].parent];
    }
    return ranks;
  }

 private:
  static constexpr auto always = [](Id) { return true; };

  Id push(const Node& node) {
    nodes_.push_back(node);
    return static_cast<Id>(size() - 1);
  }

  Id add_root(Id symbol) {
    if (symbol >= roots_.size()) roots_.resize(symbols.size(), absent);
    if (roots_[symbol] == absent) roots_[symbol] = push({absent, symbol});
    as_symbols_ = as_symbols_ && roots_[symbol] == symbol;
    return roots_[symbol];
  }

  DFSDCA_INLINE Id add_child(const Node& node, Index home) {
    return children_.find_or_add(node, home, always, [&] { return ++child_count_, push(node); });
  }

  LargeVector<Node> nodes_;
  LargeVector<Id> roots_;  ///< By symbol.
  IdTable<Node> children_;
  Index child_count_ = 0;
  bool as_symbols_ = true;  ///< Each root has its symbol's number.
};

}  // namespace dfsdca::text
