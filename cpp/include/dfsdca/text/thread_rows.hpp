// `ThreadRows`, in which one thread stores the counts of its texts.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "dfsdca/support/memory.hpp"
#include "dfsdca/text/row.hpp"

namespace dfsdca::text {

/// The counts of the texts that one thread took, with a row for each text. All its rows are added
/// in one of two ways:
///
/// - add_sorted() or add_copy(), when the vocabulary is known or terms are hashed. An entry's id is
/// then the number of its term or its bucket.
/// - add_unsorted(), while the vocabulary is being learnt. An entry's id is then a node of this
/// thread's own trie, and `terms` is filled in afterwards.
class ThreadRows {
 public:
  std::vector<std::span<const Entry>> rows;
  Index entries = 0;  ///< The number of entries in all the rows.
  /// For unsorted rows, the term of each id, or `absent`. For sorted rows it is empty.
  LargeVector<Id> terms;

  /// Returns the number of unsorted rows that have the id.
  Index document_frequency(std::size_t id) const { return id_counts_[id].rows; }

  /// Adds a row that counts `ids`, in the order of their first appearance. All are below `limit`.
  void add_unsorted(std::span<const Id> ids, Index limit) {
    if (static_cast<Index>(id_counts_.capacity()) < limit) id_counts_.reserve(4 * limit);
    id_counts_.resize(limit);
    Entry* row = room_for(std::ssize(ids));
    IdCounts* id_counts = id_counts_.data();
    if (limit > most_cached_ids) {
      for (const Id id : ids) prefetch(id_counts + id);
    }
    for (const Id id : ids) ++id_counts[id].count;
    // An id's first occurrence takes its count and clears it. Later ones find zero, and the entries
    // that they write are overwritten, which is quicker than a branch.
    Index size = 0;
    for (const Id id : ids) {
      const IdCounts before = id_counts[id];
      const std::uint32_t first = before.count != 0 ? 1 : 0;
      id_counts[id] = {0, before.rows + first};
      row[size] = {id, before.count};
      size += first;
    }
    finish_row(size);
  }

  /// Adds a row that counts term(id) for each of `ids`, in ascending order and without `absent`.
  template <class TermOf>
  void add_sorted(std::span<const Id> ids, const TermOf& term) {
    Entry* row = room_for(std::ssize(ids));
    Index size = 0;
    for (const Id id : ids) {
      row[size] = {term(id), 1};
      size += Index{row[size].id != absent};
    }
    finish_row(sort_and_merge({row, row + size}, scratch_));
  }

  /// Adds a row whose ids are already distinct and in ascending order.
  void add_copy(std::span<const Entry> row) {
    std::ranges::copy(row, room_for(std::ssize(row)));
    finish_row(std::ssize(row));
  }

  /// Frees `terms` and the document frequencies, which must not be read again.
  void free_ids() {
    terms = LargeVector<Id>();
    id_counts_ = LargeVector<IdCounts>();
  }

  /// Frees the blocks that hold only rows before `row`. Those rows must not be read again.
  void free_rows_before(Index row) {
    for (; freed_blocks_ + 1 < blocks_.size() && first_rows_[freed_blocks_ + 1] <= row;
         ++freed_blocks_)
      blocks_[freed_blocks_] = {};
  }

 private:
  /// The counts of more ids than this do not fit in the cache, so they are prefetched.
  static constexpr Index most_cached_ids = 1 << 19;
  /// The limits on the entries in a block. The largest block just fits in one huge page of 2 MB.
  /// Blocks are freed one by one as a matrix is written, so larger ones would raise the peak.
  static constexpr Index smallest_block = 256;
  static constexpr Index largest_block = (1 << 18) - 1;

  /// Returns where to write a row of at most `size` entries. A row never moves. When a block is
  /// full, a new one is made that is as large as all the earlier ones together, within the limits.
  Entry* room_for(Index size) {
    if (blocks_.empty() || used_ + size > blocks_.back().rows()) {
      blocks_.emplace_back(
          std::max(size, std::clamp<Index>(entries, smallest_block, largest_block)), 1);
      first_rows_.push_back(std::ssize(rows));
      used_ = 0;
    }
    return blocks_.back()[used_];
  }

  /// Records that a row of `size` entries has been written at room_for().
  void finish_row(Index size) {
    rows.emplace_back(blocks_.back()[used_], size);
    used_ += size;
    entries += size;
  }

  std::vector<Table<Entry>> blocks_;
  std::vector<Index> first_rows_;  ///< The first row in each block.
  std::size_t freed_blocks_ = 0;
  Index used_ = 0;  ///< The number of entries in the last block.
  struct IdCounts {
    std::int32_t count;  ///< The id's occurrences in the row that is being added.
    std::uint32_t rows;  ///< The number of rows that have the id.
  };
  LargeVector<IdCounts> id_counts_;
  std::vector<Entry> scratch_;
};

}  // namespace dfsdca::text
