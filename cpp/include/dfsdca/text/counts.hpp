// Counts the terms of many texts, on several threads. Each thread takes consecutive texts, and no
// result depends on how many threads there are.
#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <numeric>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dfsdca/support/team.hpp"
#include "dfsdca/text/analyzer.hpp"
#include "dfsdca/text/row.hpp"
#include "dfsdca/text/vocabulary.hpp"

namespace dfsdca::text {

/// The rows of one thread's texts.
class Share {
 public:
  std::vector<std::span<const Entry>> rows;
  Index entries = 0;
  /// If not empty, the term of each id, and the rows were tallied. Otherwise the ids are the terms
  /// themselves, and each row is sorted.
  LargeVector<Id> terms;

  /// The number of tallied rows that have the id.
  Index frequency(std::size_t id) const { return seen_[id].rows; }

  /// Adds a row in the order of first appearance. All ids are below `limit`.
  void tally(std::span<const Id> ids, Index limit) {
    if (static_cast<Index>(seen_.capacity()) < limit) seen_.reserve(4 * limit);
    seen_.resize(limit);
    Entry* row = room(std::ssize(ids));
    Seen* seen = seen_.data();
    if (limit > 1 << 19) {
      for (const Id id : ids) prefetch(seen + id);
    }
    for (const Id id : ids) ++seen[id].count;
    Index size = 0;
    for (const Id id : ids) {
      const Seen own = seen[id];
      const std::uint32_t first = own.count != 0 ? 1 : 0;
      seen[id] = {0, own.rows + first};
      row[size] = {id, own.count};
      size += first;
    }
    keep(size);
  }

  /// Adds a sorted row of the term(id) that are not `absent`.
  template <class TermOf>
  void sort(std::span<const Id> ids, const TermOf& term) {
    Entry* row = room(std::ssize(ids));
    Index size = 0;
    for (const Id id : ids) {
      row[size] = {term(id), 1};
      size += Index{row[size].id != absent};
    }
    keep(sort_and_merge({row, row + size}, scratch_));
  }

  /// Frees what is known of the ids.
  void forget_ids() { terms = LargeVector<Id>(), seen_ = LargeVector<Seen>(); }

  /// Frees the blocks that hold only rows before this one. Those rows must not be read again.
  void forget_rows_before(Index row) {
    for (; forgotten_ + 1 < blocks_.size() && first_rows_[forgotten_ + 1] <= row; ++forgotten_)
      blocks_[forgotten_] = {};
  }

 private:
  /// Rows stay where they are written, in blocks that double in size up to 8 MB.
  Entry* room(Index size) {
    if (blocks_.empty() || used_ + size > blocks_.back().rows()) {
      blocks_.emplace_back(std::max(size, std::clamp<Index>(entries, 256, (1 << 20) - 1)), 1);
      first_rows_.push_back(std::ssize(rows));
      used_ = 0;
    }
    return blocks_.back()[used_];
  }

  void keep(Index size) {
    rows.emplace_back(blocks_.back()[used_], size);
    used_ += size;
    entries += size;
  }

  std::vector<Table<Entry>> blocks_;
  std::vector<Index> first_rows_;  ///< By block.
  std::size_t forgotten_ = 0;
  Index used_ = 0;
  struct Seen {
    std::int32_t count;  ///< In the row in hand.
    std::uint32_t rows;
  };
  LargeVector<Seen> seen_;  ///< By id.
  std::vector<Entry> scratch_;
};

struct Counts {
  Counts(std::vector<Share> rows, Index count) : shares(std::move(rows)), terms(count) {}
  Counts(Counts&&) = default;
  Counts& operator=(Counts&&) = default;

  std::vector<Share> shares;
  Index terms = 0;

  Index rows() const {
    Index count = 0;
    for (const Share& share : shares) count += std::ssize(share.rows);
    return count;
  }

  LargeVector<Index> term_frequencies() const {
    LargeVector<Index> sums(terms, 0);
    for (const Share& share : shares) {
      for (const auto row : share.rows) {
        for (const Entry& entry : row)
          sums[share.terms.empty() ? entry.id : share.terms[entry.id]] += entry.count;
      }
    }
    return sums;
  }

  /// How many of the marked rows have each term.
  LargeVector<Index> document_frequencies(std::span<const std::uint8_t> marks) const {
    require(std::ssize(marks) == rows(), "there must be a mark for each row");
    LargeVector<Index> sums(terms, 0);
    auto mark = marks.begin();
    for (const Share& share : shares) {
      LargeVector<std::int32_t> by_id(share.terms.empty() ? terms : std::ssize(share.terms), 0);
      for (const auto row : share.rows) {
        if (*mark++ == 0) continue;
        for (const Entry& entry : row) ++by_id[entry.id];
      }
      for (std::size_t id = 0; id < by_id.size(); ++id) {
        const std::size_t term = share.terms.empty() ? id : share.terms[id];
        if (term != absent) sums[term] += by_id[id];
      }
    }
    return sums;
  }

  LargeVector<Index> document_frequencies() const {
    const auto counted = [](const Share& share) {
      return !share.terms.empty() || share.entries == 0;
    };
    if (!std::ranges::all_of(shares, counted))
      return document_frequencies(std::vector<std::uint8_t>(rows(), 1));
    LargeVector<Index> sums(terms, 0);
    for (const Share& share : shares) {
      for (std::size_t id = 0; id < share.terms.size(); ++id) {
        if (share.terms[id] != absent) sums[share.terms[id]] += share.frequency(id);
      }
    }
    return sums;
  }
};

/// The most threads to use, and Options::poll.
struct Execution {
  Index threads = 1;
  std::function<void()> poll;
};

/// In characters, with one more for each text.
inline Index total_length(std::span<const Text> texts) {
  Index total = 0;
  for (const Text& text : texts) total += text.size + 1;
  return total;
}

/// Where each thread's texts start, and then their number. Shares have about equal lengths.
inline std::vector<Index> divide(std::span<const Text> texts, Index threads) {
  constexpr Index least_share = 100'000;  // Of characters, to repay a thread and its merging.
  const Index total = total_length(texts);
  threads = std::clamp<Index>(total / least_share, 1, std::max<Index>(threads, 1));
  std::vector<Index> bounds{0};
  for (Index i = 0, length = 0; i < std::ssize(texts); length += texts[i++].size + 1) {
    if (length * threads >= total * std::ssize(bounds)) bounds.push_back(i);
  }
  bounds.push_back(std::ssize(texts));
  return bounds;
}

/// Calls add(share, nodes) for each text, with the nodes of its terms in trie_of(share).
template <class TrieOf, class Add>
void extract_all(std::span<const Text> texts, const Analyzer& analyzer,
                 std::span<const Index> bounds, Interrupt& interrupt, const TrieOf& trie_of,
                 const Add& add) {
  analyzer.check();
  const Index shares = std::ssize(bounds) - 1;
  Team(shares, interrupt).run(shares, [&](Index t) {
    Extractor extract;
    if (bounds[t + 1] - bounds[t] > 100) extract.remember_chunks();
    for (Index i = bounds[t], unchecked = 0; i < bounds[t + 1]; ++i) {
      unchecked += texts[i].size + 1;
      if (unchecked > 10'000) interrupt.check(), unchecked = 0;
      if (i + 1 < bounds[t + 1])
        prefetch(static_cast<const char*>(texts[i + 1].data),
                 std::min<Index>(texts[i + 1].size, 512));
      add(t, extract(texts[i], analyzer, trie_of(t), &interrupt));
    }
  });
}

/// Counts the terms of a given vocabulary.
inline Counts count(std::span<const Text> texts, const Analyzer& analyzer,
                    const Vocabulary& vocabulary, const Execution& execution = {}) {
  const std::vector<Index> bounds = divide(texts, execution.threads);
  Interrupt interrupt(execution.poll);
  Counts counts{std::vector<Share>(bounds.size() - 1), vocabulary.size()};
  extract_all(
      texts, analyzer, bounds, interrupt, [&](Index) -> const Trie& { return vocabulary.trie(); },
      [&](Index t, std::span<const Id> nodes) {
        counts.shares[t].sort(nodes, [&](Id node) { return vocabulary.term(node); });
      });
  return counts;
}

/// Counts every term, and numbers them in `alphabetical` order or else as they first appear.
inline std::pair<Vocabulary, Counts> learn(std::span<const Text> texts, const Analyzer& analyzer,
                                           const Execution& execution = {},
                                           bool alphabetical = true) {
  const std::vector<Index> bounds = divide(texts, execution.threads);
  Interrupt interrupt(execution.poll);
  std::optional<ShortLivedTables> brief;
  if (total_length(texts) < 8'000'000) brief.emplace();  // Too few to repay fresh huge pages.
  std::vector<Share> shares(bounds.size() - 1);
  std::vector<Trie> tries(shares.size());
  extract_all(
      texts, analyzer, bounds, interrupt, [&](Index t) -> Trie& { return tries[t]; },
      [&](Index t, std::span<const Id> nodes) {
        shares[t].tally(nodes, tries[t].size());
        // By Heaps' law, an eighth of the texts holds about a quarter of the terms.
        if (std::ssize(shares[t].rows) == (bounds[t + 1] - bounds[t]) / 8) tries[t].expect(4);
      });

  // Until the terms are numbered, each share's `terms` holds its nodes' ids in the merged trie.
  Trie& trie = tries[0];
  shares[0].terms.resize(trie.size());
  std::iota(shares[0].terms.begin(), shares[0].terms.end(), Id{0});
  for (std::size_t t = 1; t < shares.size(); ++t) {
    interrupt.check();
    shares[t].terms = trie.merge(std::exchange(tries[t], {}));
  }
  interrupt.check();
  LargeVector<Id> ranks = alphabetical ? trie.ranks() : LargeVector<Id>();
  LargeVector<Id> nodes(trie.size(), absent);  // By rank. A node that only leads to terms is none.
  for (const Share& share : shares) {
    for (std::size_t id = 0; id < share.terms.size(); ++id) {
      const Id node = share.terms[id];
      if (share.frequency(id) > 0) nodes[alphabetical ? ranks[node] : node] = node;
    }
  }
  std::erase(nodes, absent);
  interrupt.check();
  Vocabulary vocabulary(std::move(trie), std::move(nodes), analyzer.spaced());
  for (Share& share : shares) {
    for (Id& id : share.terms) id = vocabulary.term(id);
  }
  Counts counts{std::move(shares), vocabulary.size()};
  return {std::move(vocabulary), std::move(counts)};
}

}  // namespace dfsdca::text
