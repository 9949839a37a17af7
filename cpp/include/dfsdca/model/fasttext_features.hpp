// The features of a model that was read from fastText's file, or that can be written as one.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dfsdca/model/weights.hpp"
#include "dfsdca/support/packed_entry.hpp"
#include "dfsdca/text/fasttext_terms.hpp"

namespace dfsdca {

/// A text's value in a column is the column's scale times the fraction of the text's terms that
/// fall in it. The object is never changed, so threads may share it.
class FastTextFeatures {
 public:
  /// The columns are the dictionary's words and then the `used_buckets`, which must ascend, or all
  /// its buckets if none are given. Without `scales`, all are one. Throws std::invalid_argument if
  /// any of these is invalid.
  FastTextFeatures(text::FastTextDictionary dictionary,
                   std::optional<std::span<const std::uint32_t>> used_buckets,
                   std::optional<std::span<const float>> scales)
      : dictionary_(std::move(dictionary)) {
    dictionary_.check();
    size_ = dictionary_.rows();
    if (used_buckets) assign_columns(*used_buckets);
    if (scales) {
      require(std::ssize(*scales) == size_, "the terms do not match their scales");
      scales_.assign(scales->begin(), scales->end());
    }
  }

  /// Returns the number of columns.
  Index size() const { return size_; }

  const text::FastTextDictionary& dictionary() const { return dictionary_; }

  /// Returns the column of a row of fastText's input matrix, or text::absent.
  text::Id column_of_row(text::Id row) const { return columns_.empty() ? row : columns_[row]; }

  /// Fills `row` with a one for each occurrence of a term that has a column. Returns the number of
  /// all occurrences, of which fastText takes the mean.
  Index count(const text::Text& text, text::FastTextTermFinder& finder,
              std::vector<Feature>& row) const {
    row.clear();
    finder.for_each_term(text, dictionary_, [&](const text::FastTextTerm& term) {
      if (!columns_.empty()) prefetch(columns_.data() + term.row);
      row.emplace_back().column = term.row;
    });
    const Index occurrences = std::ssize(row);
    std::size_t kept = 0;
    for (Index k = 0; k < occurrences; ++k) {
      const text::Id column = column_of_row(row[k].column);
      row[kept] = {column, 1};
      kept += std::size_t{column != text::absent};
    }
    row.resize(kept);
    return occurrences;
  }

  /// Fills `row` with the text's features. A column has an entry for each of its occurrences.
  void compute(const text::Text& text, text::FastTextTermFinder& finder,
               std::vector<Feature>& row) const {
    const Index occurrences = count(text, finder, row);
    if (row.empty()) return;
    const double fraction = 1 / static_cast<double>(occurrences);
    for (Feature& feature : row)
      feature.value = scales_.empty() ? fraction : fraction * scales_[feature.column];
  }

 private:
  void assign_columns(std::span<const std::uint32_t> used_buckets) {
    // This limit keeps a small file from asking for a huge table.
    require(dictionary_.buckets <= Index{1} << packed_column_bits,
            "the number of buckets is out of range");
    columns_.assign(dictionary_.rows(), text::absent);
    text::Id column = 0;
    for (; column < dictionary_.words; ++column) columns_[column] = column;
    Index last = -1;
    for (const Index bucket : used_buckets) {
      require(bucket > last && bucket < dictionary_.buckets,
              "a bucket is out of order or out of range");
      columns_[dictionary_.words + bucket] = column++;
      last = bucket;
    }
    size_ = column;
  }

  text::FastTextDictionary dictionary_;
  Index size_ = 0;
  LargeVector<text::Id> columns_;  ///< Each row's column. It is empty if every row is a column.
  std::vector<float> scales_;
};

}  // namespace dfsdca
