// Counts the terms of many texts on several threads: `learn` finds a new vocabulary, and `count`
// uses a given one. Each thread takes consecutive texts, and no result depends on how many threads
// there are.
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
#include "dfsdca/text/thread_rows.hpp"
#include "dfsdca/text/vocabulary.hpp"

namespace dfsdca::text {

/// How often each term occurs in each text.
struct Counts {
  Counts(std::vector<ThreadRows> rows, Index count) : by_thread(std::move(rows)), terms(count) {}
  Counts(Counts&&) = default;
  Counts& operator=(Counts&&) = default;

  std::vector<ThreadRows> by_thread;
  Index terms = 0;  ///< The size of the vocabulary.

  Index rows() const {
    Index count = 0;
    for (const ThreadRows& thread_rows : by_thread) count += std::ssize(thread_rows.rows);
    return count;
  }

  /// Copies the rows of `later` after these. Both must have sorted rows of the same terms.
  void extend(const Counts& later) {
    const auto is_sorted = [](const ThreadRows& thread_rows) { return thread_rows.terms.empty(); };
    require(&later != this && later.terms == terms && std::ranges::all_of(by_thread, is_sorted) &&
                std::ranges::all_of(later.by_thread, is_sorted),
            "these counts cannot be joined");
    for (const ThreadRows& thread_rows : later.by_thread) {
      for (const auto row : thread_rows.rows) by_thread.back().add_copy(row);
    }
  }

  /// Returns the total number of occurrences of each term.
  LargeVector<Index> term_frequencies() const {
    LargeVector<Index> sums(terms, 0);
    for (const ThreadRows& thread_rows : by_thread) {
      for (const auto row : thread_rows.rows) {
        for (const Entry& entry : row)
          sums[thread_rows.terms.empty() ? entry.id : thread_rows.terms[entry.id]] += entry.count;
      }
    }
    return sums;
  }

  /// Returns how many of the selected rows have each term. `selected` has a flag for each row.
  LargeVector<Index> document_frequencies(std::span<const std::uint8_t> selected) const {
    require(std::ssize(selected) == rows(), "there must be a flag for each row");
    LargeVector<Index> sums(terms, 0);
    auto is_selected = selected.begin();
    for (const ThreadRows& thread_rows : by_thread) {
      LargeVector<std::int32_t> by_id(
          thread_rows.terms.empty() ? terms : std::ssize(thread_rows.terms), 0);
      for (const auto row : thread_rows.rows) {
        if (*is_selected++ == 0) continue;
        for (const Entry& entry : row) ++by_id[entry.id];
      }
      for (std::size_t id = 0; id < by_id.size(); ++id) {
        const std::size_t term = thread_rows.terms.empty() ? id : thread_rows.terms[id];
        if (term != absent) sums[term] += by_id[id];
      }
    }
    return sums;
  }

  /// Returns how many rows have each term. Unsorted rows counted that as they were added.
  LargeVector<Index> document_frequencies() const {
    const auto has_frequencies = [](const ThreadRows& thread_rows) {
      return !thread_rows.terms.empty() || thread_rows.entries == 0;
    };
    if (!std::ranges::all_of(by_thread, has_frequencies))
      return document_frequencies(std::vector<std::uint8_t>(rows(), 1));
    LargeVector<Index> sums(terms, 0);
    for (const ThreadRows& thread_rows : by_thread) {
      for (std::size_t id = 0; id < thread_rows.terms.size(); ++id) {
        if (thread_rows.terms[id] != absent)
          sums[thread_rows.terms[id]] += thread_rows.document_frequency(id);
      }
    }
    return sums;
  }
};

/// How the counting is run.
struct Execution {
  Index threads = 1;  ///< The most threads to use.
  std::function<void()>
      poll;  ///< If set, it is called now and then, and may throw to stop the work.
};

/// A thread must have this many characters to repay starting it and merging its vocabulary.
inline constexpr Index least_characters_per_thread = 100'000;
/// A thread caches the n-grams of chunks if it has more texts than this, as chunks then recur.
inline constexpr Index texts_to_cache_chunks = 100;
/// A thread checks the interrupt each time that it has read this many characters.
inline constexpr Index characters_between_checks = 10'000;
/// The tables for fewer characters than this do not last long enough to repay fresh huge pages.
inline constexpr Index least_characters_for_huge_pages = 8'000'000;

/// Returns the number of characters in all the texts, plus one for each, so that empty ones count.
inline Index total_length(std::span<const Text> texts) {
  Index total = 0;
  for (const Text& text : texts) total += text.size + 1;
  return total;
}

/// Divides the texts among at most `threads` threads, with about equally many characters for each.
/// Thread t takes the texts from bounds[t] to bounds[t + 1].
inline std::vector<Index> divide_texts(std::span<const Text> texts, Index threads) {
  const Index total = total_length(texts);
  threads = std::clamp<Index>(total / least_characters_per_thread, 1, std::max<Index>(threads, 1));
  std::vector<Index> bounds{0};
  Index length = 0;
  for (Index i = 0; i < std::ssize(texts); ++i) {
    if (length * threads >= total * std::ssize(bounds)) bounds.push_back(i);
    length += texts[i].size + 1;
  }
  bounds.push_back(std::ssize(texts));
  return bounds;
}

/// Calls visit(text) for each of one thread's texts, and checks the interrupt now and then.
template <class Visit>
void for_each_text(std::span<const Text> texts, Interrupt& interrupt, const Visit& visit) {
  Index unchecked = 0;
  for (std::size_t i = 0; i < texts.size(); ++i) {
    unchecked += texts[i].size + 1;
    if (unchecked > characters_between_checks) {
      interrupt.check();
      unchecked = 0;
    }
    if (i + 1 < texts.size())
      prefetch(static_cast<const char*>(texts[i + 1].data),
               std::min<Index>(texts[i + 1].size, 512));
    visit(texts[i]);
  }
}

/// Calls add(t, nodes) for each text, on its thread t, with the nodes of its terms in trie_of(t).
template <class TrieOf, class Add>
void extract_all(std::span<const Text> texts, const Analyzer& analyzer,
                 std::span<const Index> bounds, Interrupt& interrupt, const TrieOf& trie_of,
                 const Add& add) {
  analyzer.check();
  const Index threads = std::ssize(bounds) - 1;
  Team(threads, interrupt).run(threads, [&](Index t) {
    Extractor extract;
    if (bounds[t + 1] - bounds[t] > texts_to_cache_chunks) extract.cache_chunks();
    for_each_text(
        texts.subspan(bounds[t], bounds[t + 1] - bounds[t]), interrupt,
        [&](const Text& text) { add(t, extract(text, analyzer, trie_of(t), &interrupt)); });
  });
}

/// Counts the terms of a given vocabulary in each text, and ignores all others. The rows are
/// sorted. Throws std::invalid_argument for a bad analyzer or an overlong text, and whatever `poll`
/// throws.
inline Counts count(std::span<const Text> texts, const Analyzer& analyzer,
                    const Vocabulary& vocabulary, const Execution& execution = {}) {
  const std::vector<Index> bounds = divide_texts(texts, execution.threads);
  Interrupt interrupt(execution.poll);
  Counts counts{std::vector<ThreadRows>(bounds.size() - 1), vocabulary.size()};
  extract_all(
      texts, analyzer, bounds, interrupt, [&](Index) -> const Trie& { return vocabulary.trie(); },
      [&](Index t, std::span<const Id> nodes) {
        counts.by_thread[t].add_sorted(nodes, [&](Id node) { return vocabulary.term(node); });
      });
  return counts;
}

/// Finds every term in the texts, and counts it in each. The terms are numbered in alphabetical
/// order, or else in the order in which they were first met. The rows are unsorted. It throws as
/// count() does.
inline std::pair<Vocabulary, Counts> learn(std::span<const Text> texts, const Analyzer& analyzer,
                                           const Execution& execution = {},
                                           bool alphabetical = true) {
  const std::vector<Index> bounds = divide_texts(texts, execution.threads);
  Interrupt interrupt(execution.poll);
  std::optional<ShortLivedTables> short_lived;
  if (total_length(texts) < least_characters_for_huge_pages) short_lived.emplace();
  std::vector<ThreadRows> by_thread(bounds.size() - 1);
  std::vector<Trie> tries(by_thread.size());
  extract_all(
      texts, analyzer, bounds, interrupt, [&](Index t) -> Trie& { return tries[t]; },
      [&](Index t, std::span<const Id> nodes) {
        by_thread[t].add_unsorted(nodes, tries[t].size());
        // By Heaps' law, an eighth of the texts holds about a quarter of the terms.
        if (std::ssize(by_thread[t].rows) == (bounds[t + 1] - bounds[t]) / 8) tries[t].expect(4);
      });

  // Merge the threads' tries into the first. For now, each thread's `terms` maps its own nodes to
  // the nodes of the merged trie.
  Trie& trie = tries[0];
  by_thread[0].terms.resize(trie.size());
  std::iota(by_thread[0].terms.begin(), by_thread[0].terms.end(), Id{0});
  for (std::size_t t = 1; t < by_thread.size(); ++t) {
    interrupt.check();
    by_thread[t].terms = trie.merge(std::exchange(tries[t], {}));
  }
  interrupt.check();
  LargeVector<Id> ranks = alphabetical ? trie.ranks() : LargeVector<Id>();
  // List the nodes in the order of the terms. A node that no row has is only a prefix of terms.
  LargeVector<Id> nodes(trie.size(), absent);
  for (const ThreadRows& thread_rows : by_thread) {
    for (std::size_t id = 0; id < thread_rows.terms.size(); ++id) {
      const Id node = thread_rows.terms[id];
      if (thread_rows.document_frequency(id) > 0) nodes[alphabetical ? ranks[node] : node] = node;
    }
  }
  std::erase(nodes, absent);
  interrupt.check();
  Vocabulary vocabulary(std::move(trie), std::move(nodes), analyzer.spaced());
  for (ThreadRows& thread_rows : by_thread) {
    for (Id& id : thread_rows.terms) id = vocabulary.term(id);
  }
  Counts counts{std::move(by_thread), vocabulary.size()};
  return {std::move(vocabulary), std::move(counts)};
}

}  // namespace dfsdca::text
