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
};

/// The parts must have counted the same texts on the same number of threads.
class Assembly {
 public:
  explicit Assembly(std::span<const Part> parts) : parts_(parts) {
    require(!parts.empty(), "there must be at least one kind of term");
    const std::vector<Share>& first = parts[0].counts->shares;
    for (const Part& part : parts) check(part, first);
    require(width_ < Index{1} << 31, "there are more than 2^31 columns");
    entries_.resize(first.size());
    for (std::size_t t = 0; t < first.size(); ++t) {
      Index capacity = 0;
      for (const Part& part : parts)
        capacity += map_ids(part, part.counts->shares[t], entries_[t].emplace_back());
      starts_.push_back(starts_.back() + capacity);
      first_rows_.push_back(first_rows_.back() + std::ssize(first[t].rows));
    }
  }

  Index rows() const { return first_rows_.back(); }
  Index capacity() const { return starts_.back(); }  ///< At least the number of entries.

  /// `values` and `indices` have capacity() items, and `offsets` has rows() + 1.
  template <class Value>
  void write(Value* values, std::int32_t* indices, std::int64_t* offsets, bool sorted,
             std::function<void()> poll = {}) const {
    const Index shares = std::ssize(entries_);
    Interrupt interrupt(std::move(poll));
    offsets[0] = 0;
    Team(shares, interrupt).run(shares, [&](Index t) {
      std::vector<Entry> row;
      std::vector<Entry> scratch;
      std::vector<double> weights;
      for (Index i = first_rows_[t], at = starts_[t]; i < first_rows_[t + 1]; offsets[++i] = at) {
        if (i % 64 == 0) interrupt.check();
        Index first_column = 0;
        for (std::size_t p = 0; p < parts_.size(); first_column += parts_[p++].width) {
          std::span<const Entry> entries = parts_[p].counts->shares[t].rows[i - first_rows_[t]];
          if (!entries_[t][p].empty())
            entries = to_columns(entries, entries_[t][p], sorted, row, scratch);
          if (weights.size() < entries.size()) weights.resize(entries.size());
          parts_[p].weighting(entries, weights.data());
          for (Index k = 0; k < std::ssize(entries); ++k) {
            indices[at + k] = static_cast<std::int32_t>(first_column + entries[k].id);
            values[at + k] = static_cast<Value>(weights[k]);
          }
          at += std::ssize(entries);
        }
      }
    });
    for (Index t = 1; t < shares; ++t) {  // Closes any gaps between the shares.
      const Index gap = starts_[t] - offsets[first_rows_[t]];
      if (gap == 0 || first_rows_[t] == first_rows_[t + 1]) continue;
      const Index end = offsets[first_rows_[t + 1]];
      std::copy(values + starts_[t], values + end, values + starts_[t] - gap);
      std::copy(indices + starts_[t], indices + end, indices + starts_[t] - gap);
      for (Index i = first_rows_[t]; i < first_rows_[t + 1]; ++i) offsets[i + 1] -= gap;
    }
  }

 private:
  void check(const Part& part, const std::vector<Share>& first) {
    const Index terms = part.counts->terms;
    const auto rows_of = [](const Share& share) { return share.rows.size(); };
    require(std::ranges::equal(part.counts->shares, first, {}, rows_of, rows_of),
            "the parts have not counted the same texts");
    require(part.columns.empty()
                ? terms <= part.width
                : std::ssize(part.columns) == terms && std::ranges::max(part.columns) < part.width,
            "the columns do not match the terms");
    require(part.signs.empty() || std::ssize(part.signs) == terms,
            "the signs do not match the terms");
    require(part.weighting.idf.empty() || std::ssize(part.weighting.idf) == part.width,
            "there must be an idf for each column");
    width_ += part.width;
  }

  /// Gives each of the share's ids its column and sign, unless they are the columns already.
  /// Returns a bound on the number of entries that are kept.
  static Index map_ids(const Part& part, const Share& share, std::vector<Entry>& by_id) {
    const bool tallied = !share.terms.empty();
    if (!tallied && part.columns.empty() && part.signs.empty()) return share.entries;
    by_id.resize(tallied ? std::ssize(share.terms) : part.counts->terms, {absent, 1});
    Index kept = 0;
    for (Id id = 0; id < by_id.size(); ++id) {
      const Id term = tallied ? share.terms[id] : id;
      if (term == absent || (!part.columns.empty() && part.columns[term] < 0)) continue;
      by_id[id] = {part.columns.empty() ? term : static_cast<Id>(part.columns[term]),
                   part.signs.empty() ? 1 : part.signs[term]};
      if (tallied) kept += share.frequencies[id];
    }
    return tallied ? kept : share.entries;
  }

  static std::span<const Entry> to_columns(std::span<const Entry> entries,
                                           const std::vector<Entry>& by_id, bool sorted,
                                           std::vector<Entry>& row, std::vector<Entry>& scratch) {
    if (row.size() < entries.size()) row.resize(entries.size());
    Index size = 0;
    for (const Entry& entry : entries) {
      const Entry column = by_id[entry.id];
      row[size] = {column.id, column.count * entry.count};
      size += Index{column.id != absent};
    }
    return std::span(row).first(sorted ? sort_and_merge(std::span(row).first(size), scratch)
                                       : size);
  }

  std::span<const Part> parts_;
  Index width_ = 0;
  std::vector<std::vector<std::vector<Entry>>> entries_;  ///< By share, part and id.
  std::vector<Index> starts_{0};
  std::vector<Index> first_rows_{0};
};

}  // namespace dfsdca::text
