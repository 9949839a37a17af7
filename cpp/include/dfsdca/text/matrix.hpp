// Turns counts into a CSR matrix of features. Several kinds of term, such as n-grams of words and
// of characters, can stand side by side, and each is then called a part of the matrix.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "dfsdca/text/counts.hpp"

namespace dfsdca::text {

/// The counts of one kind of term, and how they become columns. Each kind is normalised on its own.
struct WeightedCounts {
  const Counts* counts = nullptr;
  Index width = 0;  ///< The number of columns.
  /// Each term's column, or -1 to drop the term. If it is empty, term k is column k. Terms may have
  /// the same column only if the matrix is built with sorted rows.
  std::span<const std::int32_t> columns;
  Weighting weighting;
  /// Set this to `counts` if they are not needed again. They are then freed as the matrix is
  /// written.
  Counts* counts_to_free = nullptr;
};

/// Builds the matrix in two steps. The constructor finds its size, the caller allocates the arrays,
/// and write() fills them.
class MatrixBuilder {
 public:
  /// The parts must have counted the same texts on the same number of threads, and must outlive the
  /// builder. Rows that were counted unsorted stay so unless `sorted` is true. Throws
  /// std::invalid_argument if the parts do not fit together.
  MatrixBuilder(std::span<const WeightedCounts> parts, bool sorted, std::function<void()> poll = {})
      : parts_(parts),
        sorted_(sorted),
        interrupt_(std::move(poll)),
        team_(check_and_count_threads(parts), interrupt_) {
    const Index threads = team_.size();
    columns_.resize(threads);
    first_entries_.resize(threads + 1);
    team_.run(threads, [&](Index t) {
      for (const WeightedCounts& part : parts) {
        first_entries_[t + 1] +=
            map_ids(part, part.counts->by_thread[t], columns_[t].emplace_back());
        if (part.counts_to_free != nullptr) part.counts_to_free->by_thread[t].free_ids();
      }
    });
    for (Index t = 0; t < threads; ++t) {
      first_entries_[t + 1] += first_entries_[t];
      first_rows_.push_back(first_rows_[t] + std::ssize(parts[0].counts->by_thread[t].rows));
    }
  }

  Index rows() const { return first_rows_.back(); }
  /// Returns an upper bound on the number of entries.
  Index capacity() const { return first_entries_.back(); }

  /// Writes the matrix. `values` and `indices` must have room for capacity() items, and `offsets`
  /// for rows() + 1. The number of entries is then offsets[rows()].
  template <class Value>
  void write(Value* values, std::int32_t* indices, std::int64_t* offsets) {
    offsets[0] = 0;
    team_.run(team_.size(), [&](Index t) {
      RowBuffers row;
      Index at = first_entries_[t];
      for (Index i = first_rows_[t]; i < first_rows_[t + 1]; ++i) {
        if (i % rows_between_checks == 0) interrupt_.check();
        Id first_column = 0;
        for (std::size_t p = 0; p < parts_.size(); ++p) {
          const auto [entries, length] =
              weigh(parts_[p], t, i - first_rows_[t], columns_[t][p], row);
          const double* weights = row.values.data();
          for (Index k = 0; k < std::ssize(entries); ++k)
            indices[at + k] = static_cast<std::int32_t>(first_column + entries[k].id);
          for (Index k = 0; k < std::ssize(entries); ++k)
            values[at + k] = static_cast<Value>(weights[k] / length);
          at += std::ssize(entries);
          if (parts_[p].counts_to_free != nullptr)
            parts_[p].counts_to_free->by_thread[t].free_rows_before(i - first_rows_[t]);
          first_column += static_cast<Id>(parts_[p].width);
        }
        offsets[i + 1] = at;
      }
    });
    // A thread may have written fewer entries than it had room for, so close the gaps between
    // threads.
    for (Index t = 1; t < team_.size(); ++t) {
      const Index gap = first_entries_[t] - offsets[first_rows_[t]];
      if (gap == 0 || first_rows_[t] == first_rows_[t + 1]) continue;
      const Index end = offsets[first_rows_[t + 1]];
      std::copy(values + first_entries_[t], values + end, values + first_entries_[t] - gap);
      std::copy(indices + first_entries_[t], indices + end, indices + first_entries_[t] - gap);
      for (Index i = first_rows_[t]; i < first_rows_[t + 1]; ++i) offsets[i + 1] -= gap;
    }
  }

 private:
  static constexpr Index rows_between_checks = 64;
  /// A table of more ids than this does not fit in the cache, so its entries are prefetched.
  static constexpr std::size_t most_cached_ids = 1 << 15;

  /// Everything that weigh() needs to know about an id. It is kept together so that an entry costs
  /// at most one cache miss.
  struct Column {
    Id column = absent;
    double idf = 1;
  };
  using Columns = LargeVector<Column>;

  struct RowBuffers {
    std::vector<Entry> entries;
    std::vector<Entry> scratch;
    std::vector<double> values;
  };

  static Index check_and_count_threads(std::span<const WeightedCounts> parts) {
    require(!parts.empty(), "there must be at least one kind of term");
    const auto rows_of = [](const ThreadRows& thread_rows) { return thread_rows.rows.size(); };
    Index width = 0;
    for (const WeightedCounts& part : parts) {
      const Index terms = part.counts->terms;
      require(std::ranges::equal(part.counts->by_thread, parts[0].counts->by_thread, {}, rows_of,
                                 rows_of),
              "the parts have not counted the same texts");
      require(part.columns.empty() ? terms <= part.width
                                   : std::ssize(part.columns) == terms &&
                                         std::ranges::max(part.columns) < part.width,
              "the columns do not match the terms");
      require(part.weighting.idf.empty() || std::ssize(part.weighting.idf) == part.width,
              "there must be an idf for each column");
      require((width += part.width) < Index{1} << 31, "there are more than 2^31 columns");
    }
    return std::ssize(parts[0].counts->by_thread);
  }

  /// Fills `by_id` with the Column of each of a thread's ids, or leaves it empty if the ids are
  /// already the columns. Returns an upper bound on the entries that the thread will write.
  static Index map_ids(const WeightedCounts& part, const ThreadRows& thread_rows, Columns& by_id) {
    const bool unsorted = !thread_rows.terms.empty();
    if (!unsorted && part.columns.empty()) return thread_rows.entries;
    by_id.resize(unsorted ? std::ssize(thread_rows.terms) : part.counts->terms);
    Index kept = 0;
    for (Id id = 0; id < by_id.size(); ++id) {
      if (unsorted && part.columns.empty() && id + 32 < by_id.size() &&
          thread_rows.terms[id + 32] < part.weighting.idf.size())
        prefetch(&part.weighting.idf[thread_rows.terms[id + 32]]);
      const Id term = unsorted ? thread_rows.terms[id] : id;
      if (term == absent || (!part.columns.empty() && part.columns[term] < 0)) continue;
      const Id column = part.columns.empty() ? term : static_cast<Id>(part.columns[term]);
      by_id[id] = {column, part.weighting.idf.empty() ? 1 : part.weighting.idf[column]};
      if (unsorted) kept += thread_rows.document_frequency(id);
    }
    return unsorted ? kept : thread_rows.entries;
  }

  /// Weighs row i of thread t. Returns its entries, with columns for ids, and the norm to divide
  /// their values by. The values are left in row.values.
  std::pair<std::span<const Entry>, double> weigh(const WeightedCounts& part, Index t, Index i,
                                                  const Columns& by_id, RowBuffers& row) const {
    const auto& rows = part.counts->by_thread[t].rows;
    const std::span<const Entry> counted = rows[i];
    const Weighting weighting = part.weighting;
    if (row.values.size() < counted.size()) {
      row.values.resize(counted.size());
      row.entries.resize(counted.size());
    }
    double* values = row.values.data();
    if (by_id.empty()) return {counted, weighting(counted, values)};
    const Column* columns = by_id.data();
    if (by_id.size() > most_cached_ids && i + 1 < std::ssize(rows)) {
      for (const Entry& entry : rows[i + 1]) prefetch(columns + entry.id);
    }
    Entry* entries = row.entries.data();
    std::size_t size = 0;
    for (const Entry& entry : counted) {
      const Column& found = columns[entry.id];
      entries[size] = {found.column, entry.count};
      values[size] = weighting.frequency(entries[size].count) * found.idf;
      size += std::size_t{found.column != absent};
    }
    if (!sorted_) return {{entries, size}, weighting.length({values, size})};
    const std::span<const Entry> merged(entries, sort_and_merge({entries, size}, row.scratch));
    return {merged, weighting(merged, values)};
  }

  std::span<const WeightedCounts> parts_;
  bool sorted_;
  Interrupt interrupt_;
  Team team_;
  std::vector<std::vector<Columns>> columns_;  ///< For each thread and part, what map_ids gave.
  std::vector<Index> first_entries_;  ///< Where each thread starts to write, and then the capacity.
  std::vector<Index> first_rows_{0};  ///< Each thread's first row, and then the number of rows.
};

}  // namespace dfsdca::text
