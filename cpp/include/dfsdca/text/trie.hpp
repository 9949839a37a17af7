// N-grams stored as a trie. A symbol is a word or, for n-grams of characters, a character. An
// n-gram is never built as a string: it is a node, which holds the node of its first n - 1 symbols
// and its last symbol. So "new york city" is the pair (node of "new york", symbol "city").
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
  Id parent;  ///< A node with a lower id. It is `absent` for a root, which has one symbol.
  Id symbol;

  bool operator==(const Node&) const = default;
  DFSDCA_INLINE std::uint64_t hash(const KeyedHash& of) const { return of(parent, symbol); }
};

/// Numbers n-grams in the order in which they are added.
class Trie {
 public:
  Words symbols;

  Index size() const { return std::ssize(nodes_); }
  const Node& operator[](Id id) const { return nodes_[id]; }

  void reserve(Index count) {
    nodes_.reserve(count);
    children_.reserve(count);
  }

  /// Makes room for `factor` times the present nodes, so that they need not move as more are added.
  void expect(Index factor) {
    nodes_.reserve(2 * factor * size());
    children_.reserve(factor * child_count_);
  }

  /// Returns the node's id, and first adds the node if it is new.
  Id add(const Node& node) {
    if (node.parent == absent) return add_root(node.symbol);
    children_.reserve(child_count_ + 1);
    return add_child(node, children_.home(node));
  }

  /// Writes the node of each symbol's 1-gram to `nodes`. A new node is added, unless `self` is
  /// const. A const trie gives `absent` for a node that it lacks, and for a symbol that is
  /// `absent`.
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

  /// A short cut for counting single words. If every node is a root with the same id as its symbol,
  /// this adds such a root for each new symbol and returns true. The caller can then use ids of
  /// symbols as ids of nodes.
  bool number_nodes_as_symbols() {
    if (!roots_match_symbols_ || child_count_ > 0) return false;
    while (size() < symbols.size()) add_root(static_cast<Id>(size()));
    return true;
  }

  /// Writes to nodes[k] the node of the n-gram parents[k] followed by symbols[k]. New nodes are
  /// treated as in start(). `nodes` and `parents` may be the same array.
  template <class Self>
  static void extend(Self& self, const Id* parents, std::span<const Id> symbols, Id* nodes) {
    const auto key_of = [&](Index k) { return Node{parents[k], symbols[k]}; };
    const auto visit = [&](Index k, const Node& node, Index home) {
      if constexpr (std::is_const_v<Self>) {
        nodes[k] = self.children_.find(node, home, any_match);
      } else {
        nodes[k] = self.add_child(node, home);
      }
    };
    for (Index first = 0; first < std::ssize(symbols); first += batch_size) {
      const Index last = std::min<Index>(first + batch_size, std::ssize(symbols));
      if constexpr (!std::is_const_v<Self>)
        self.children_.reserve(self.child_count_ + last - first);
      self.children_.template for_each_home<lookahead>(first, last, key_of, visit);
    }
  }

  /// Adds the nodes of another trie, and returns the id that each has in this one.
  LargeVector<Id> merge(const Trie& other) {
    const LargeVector<Id> symbol_ids = symbols.merge(other.symbols);
    LargeVector<Id> ids(other.size(), absent);
    const auto translated = [&](std::size_t id) {
      const Node& node = other.nodes_[id];
      return Node{node.parent == absent ? absent : ids[node.parent], symbol_ids[node.symbol]};
    };
    for (std::size_t id = 0; id < ids.size(); ++id) {
      // This call only prefetches the slot of a later node.
      children_.home(translated(std::min(id + 16, ids.size() - 1)));
      ids[id] = add(translated(id));
    }
    return ids;
  }

  /// Returns each node's position in the alphabetical order of the n-grams' spellings. That is the
  /// order of a depth-first walk which takes siblings in the order of their symbols, as long as the
  /// blank between symbols sorts below every character of a symbol.
  LargeVector<Id> ranks() const {
    const LargeVector<Id> symbol_ranks = symbols.ranks();
    // First find the size of each subtree, and sort the nodes by their last symbol. This is a
    // counting sort, in which next[r] is the next free place for the symbol of rank r.
    LargeVector<Id> next(symbol_ranks.size() + 1, 0);
    LargeVector<Id> subtree_sizes(nodes_.size(), 1);
    for (std::size_t id = nodes_.size(); id-- > 0;) {
      ++next[symbol_ranks[nodes_[id].symbol] + 1];
      if (nodes_[id].parent != absent) subtree_sizes[nodes_[id].parent] += subtree_sizes[id];
    }
    std::partial_sum(next.begin(), next.end(), next.begin());
    struct Subtree {
      Id id, parent, size;
    };
    Table<Subtree> sorted(size(), 1);
    for (Id id = 0; id < nodes_.size(); ++id) {
      if (id + 16 < nodes_.size()) prefetch(sorted[next[symbol_ranks[nodes_[id + 16].symbol]]]);
      *sorted[next[symbol_ranks[nodes_[id].symbol]]++] = {id, nodes_[id].parent, subtree_sizes[id]};
    }
    // Then rank each node relative to its parent: it comes after the parent itself and after the
    // subtrees of its earlier siblings. The sizes are no longer needed, so their memory is reused.
    LargeVector<Id> ranks(nodes_.size());
    LargeVector<Id>& places_used = subtree_sizes;
    std::ranges::fill(places_used, 1);
    Id places_used_by_roots = 0;
    for (Index k = 0; k < size(); ++k) {
      const Subtree& tree = *sorted[k];
      prefetch(&ranks[sorted[std::min(k + 32, size() - 1)]->id]);
      Id& before = tree.parent == absent ? places_used_by_roots : places_used[tree.parent];
      ranks[tree.id] = before;
      before += tree.size;
    }
    // Last, add each parent's rank. A parent has the lower id, so its own rank is already final.
    for (Id id = 0; id < nodes_.size(); ++id) {
      if (nodes_[id].parent != absent) ranks[id] += ranks[nodes_[id].parent];
    }
    return ranks;
  }

 private:
  /// extend() prefetches the slot of a node this many nodes before it looks there.
  static constexpr Index lookahead = 24;
  /// A node is its own key, so a match of keys needs no confirming.
  static constexpr auto any_match = [](Id) { return true; };

  Id push(const Node& node) {
    nodes_.push_back(node);
    return static_cast<Id>(size() - 1);
  }

  Id add_root(Id symbol) {
    if (symbol >= roots_.size()) roots_.resize(symbols.size(), absent);
    if (roots_[symbol] == absent) roots_[symbol] = push({absent, symbol});
    roots_match_symbols_ = roots_match_symbols_ && roots_[symbol] == symbol;
    return roots_[symbol];
  }

  DFSDCA_INLINE Id add_child(const Node& node, Index home) {
    return children_.find_or_add(node, home, any_match, [&] {
      ++child_count_;
      return push(node);
    });
  }

  LargeVector<Node> nodes_;
  LargeVector<Id> roots_;   ///< Each symbol's root, or `absent`.
  IdTable<Node> children_;  ///< The ids of the nodes that are not roots.
  Index child_count_ = 0;
  bool roots_match_symbols_ = true;  ///< Whether every root has the same id as its symbol.
};

}  // namespace dfsdca::text
