// From counts to a CSR matrix of features, with several kinds of term side by side.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "dfsdca/text/counts.hpp"

namespace dfsdca::text {

/// One kind of term, which is weighted and normalised on its own.
struct Part {
  const Counts* counts = nullptr;
  Index width = 0;
  /// If not empty, each term's column, or -1 to drop it. Terms may share one if rows are sorted.
  std::span<const std::int32_t> columns;
  std::span<const std::int8_t> signs;  ///< If not empty, a factor for each term's count.
  Weighting weighting;
  /// The counts again, if this is their last use. They are then freed as the matrix grows.
  Counts* expendable = nullptr;
};

/// The parts must have counted the same texts on the same number of threads.
class Assembly {
 public:
  /// Rows that were tallied stay in the order of first appearance, unless they are to be `sorted`.
  Assembly(std::span<const Part> parts, bool sorted, std::function<void()> poll = {})
      : parts_(parts),
        sorted_(sorted),
        interrupt_(std::move(poll)),
        team_(checked_shares(parts), interrupt_) {
    const Index shares = team_.size();
    columns_.resize(shares);
    starts_.resize(shares + 1);
    team_.run(shares, [&](Index t) {
      for (const Part& part : parts) {
        starts_[t + 1] += map_ids(part, part.counts->shares[t], columns_[t].emplace_back());
        if (part.expendable != nullptr) part.expendable->shares[t].forget_ids();
      }
    });
    for (Index t = 0; t < shares; ++t) {
      starts_[t + 1] += starts_[t];
      first_rows_.push_back(first_rows_[t] + std::ssize(parts[0].counts->shares[t].rows));
    }
  }

  Index rows() const { return first_rows_.back(); }
  Index capacity() const { return starts_.back(); }  ///< At least the number of entries.

  /// `values` and `indices` have capacity() items, and `offsets` has rows() + 1.
  template <class Value>
  void write(Value* values, std::int32_t* indices, std::int64_t* offsets) {
    offsets[0] = 0;
    team_.run(team_.size(), [&](Index t) {
      Row row;
      for (Index i = first_rows_[t], at = starts_[t]; i < first_rows_[t + 1]; offsets[++i] = at) {
        if (i % 64 == 0) interrupt_.check();
        Id first_column = 0;
        for (std::size_t p = 0; p < parts_.size();
             first_column += static_cast<Id>(parts_[p++].width)) {
          const auto [entries, length] =
              weigh(parts_[p], t, i - first_rows_[t], columns_[t][p], row);
          const double* weights = row.values.data();
          for (Index k = 0; k < std::ssize(entries); ++k)
            indices[at + k] = static_cast<std::int32_t>(first_column + entries[k].id);
          for (Index k = 0; k < std::ssize(entries); ++k)
            values[at + k] = static_cast<Value>(weights[k] / length);
          at += std::ssize(entries);
          if (parts_[p].expendable != nullptr)
            parts_[p].expendable->shares[t].forget_rows_before(i - first_rows_[t]);
        }
      }
    });
    for (Index t = 1; t < team_.size(); ++t) {  // Closes any gaps between the shares.
      const Index gap = starts_[t] - offsets[first_rows_[t]];
      if (gap == 0 || first_rows_[t] == first_rows_[t + 1]) continue;
      const Index end = offsets[first_rows_[t + 1]];
      std::copy(values + starts_[t], values + end, values + starts_[t] - gap);
      std::copy(indices + starts_[t], indices + end, indices + starts_[t] - gap);
      for (Index i = first_rows_[t]; i < first_rows_[t + 1]; ++i) offsets[i + 1] -= gap;
    }
  }

 private:
  /// All that is needed of an id, in one place, as each look-up may miss the cache.
  struct Column {
    Id column = absent;
    std::int32_t sign = 1;
    double idf = 1;
  };
  using Columns = LargeVector<Column>;

  struct Row {
    std::vector<Entry> entries;
    std::vector<Entry> scratch;
    std::vector<double> values;
  };

  static Index checked_shares(std::span<const Part> parts) {
    require(!parts.empty(), "there must be at least one kind of term");
    const auto rows_of = [](const Share& share) { return share.rows.size(); };
    Index width = 0;
    for (const Part& part : parts) {
      const Index terms = part.counts->terms;
      require(
          std::ranges::equal(part.counts->shares, parts[0].counts->shares, {}, rows_of, rows_of),
          "the parts have not counted the same texts");
      require(part.columns.empty() ? terms <= part.width
                                   : std::ssize(part.columns) == terms &&
                                         std::ranges::max(part.columns) < part.width,
              "the columns do not match the terms");
      require(part.signs.empty() || std::ssize(part.signs) == terms,
              "the signs do not match the terms");
      require(part.weighting.idf.empty() || std::ssize(part.weighting.idf) == part.width,
              "there must be an idf for each column");
      require((width += part.width) < Index{1} << 31, "there are more than 2^31 columns");
    }
    return std::ssize(parts[0].counts->shares);
  }

  /// Fills `by_id`, unless the ids are the columns already. Returns a bound on the entries kept.
  static Index map_ids(const Part& part, const Share& share, Columns& by_id) {
    const bool tallied = !share.terms.empty();
    if (!tallied && part.columns.empty() && part.signs.empty()) return share.entries;
    by_id.resize(tallied ? std::ssize(share.terms) : part.counts->terms);
    Index kept = 0;
    for (Id id = 0; id < by_id.size(); ++id) {
      if (tallied && part.columns.empty() && id + 32 < by_id.size() &&
          share.terms[id + 32] < part.weighting.idf.size())
        prefetch(&part.weighting.idf[share.terms[id + 32]]);
      const Id term = tallied ? share.terms[id] : id;
      if (term == absent || (!part.columns.empty() && part.columns[term] < 0)) continue;
      const Id column = part.columns.empty() ? term : static_cast<Id>(part.columns[term]);
      by_id[id] = {column, part.signs.empty() ? 1 : part.signs[term],
                   part.weighting.idf.empty() ? 1 : part.weighting.idf[column]};
      if (tallied) kept += share.frequency(id);
    }
    return tallied ? kept : share.entries;
  }

  /// Row i of share t by column, with its values in `row`, and their length.
  std::pair<std::span<const Entry>, double> weigh(const Part& part, Index t, Index i,
                                                  const Columns& by_id, Row& row) const {
    const auto& rows = part.counts->shares[t].rows;
    const std::span<const Entry> counted = rows[i];
    const Weighting weighting = part.weighting;
    if (row.values.size() < counted.size())
      row.values.resize(counted.size()), row.entries.resize(counted.size());
    double* values = row.values.data();
    if (by_id.empty()) return {counted, weighting(counted, values)};
    const Column* columns = by_id.data();
    if (by_id.size() > 1 << 15 && i + 1 < std::ssize(rows)) {
      for (const Entry& entry : rows[i + 1]) prefetch(columns + entry.id);
    }
    Entry* entries = row.entries.data();
    std::size_t size = 0;
    for (const Entry& entry : counted) {
      const Column& found = columns[entry.id];
      entries[size] = {found.column, found.sign * entry.count};
      values[size] = weighting.frequency(entries[size].count) * found.idf;
      size += std::size_t{found.column != absent};
    }
    if (!sorted_) return {{entries, size}, weighting.length({values, size})};
    const std::span<const Entry> merged(entries, sort_and_merge({entries, size}, row.scratch));
    return {merged, weighting(merged, values)};
  }

  std::span<const Part> parts_;
  bool sorted_;
  Interrupt interrupt_;
  Team team_;
  std::vector<std::vector<Columns>> columns_;  ///< By share and part.
  std::vector<Index> starts_;
  std::vector<Index> first_rows_{0};
};

}  // namespace dfsdca::text
