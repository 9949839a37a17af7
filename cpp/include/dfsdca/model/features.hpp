// Computes the features of one text, as a trained model defines them.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "dfsdca/model/fasttext_features.hpp"
#include "dfsdca/model/hashed_features.hpp"
#include "dfsdca/model/weights.hpp"
#include "dfsdca/text/buckets.hpp"

namespace dfsdca {

/// One part of a model's features, for one kind of term. Its columns are the terms of `vocabulary`.
/// If that is null, terms are hashed into `buckets` buckets, and the columns are `used_buckets`.
struct TermFeatures {
  text::Analyzer analyzer;
  std::shared_ptr<const text::Vocabulary> vocabulary;
  Index buckets = 0;
  std::vector<std::int64_t> used_buckets;  ///< The buckets that had a term in training, ascending.
  std::vector<double> idf;
  text::Weighting weighting;  ///< `weighting.idf` is unset here; the field above holds it.
};

/// The buffers in which the features of a text are computed.
struct FeatureWorkspace {
  Index last_text_size = 0;
  text::Extractor extract;
  text::BucketCounter bucket_counter;
  text::TermHasher hasher;
  text::FastTextTermFinder fasttext_finder;
  std::vector<text::Entry> entries;
  std::vector<text::Entry> scratch;
  std::vector<double> values;
  std::vector<Feature> row;
};

/// Gives its owner the sole use of a workspace. Each thread keeps one between calls, so that
/// scoring a text allocates nothing. A call that starts while that one is borrowed, as from a
/// Python signal handler that runs during an interrupt's check, gets a new one.
class BorrowedWorkspace {
 public:
  BorrowedWorkspace() : workspace_(std::move(spare())) {
    if (!workspace_) workspace_ = std::make_unique<FeatureWorkspace>();
  }
  BorrowedWorkspace(const BorrowedWorkspace&) = delete;
  BorrowedWorkspace& operator=(const BorrowedWorkspace&) = delete;
  ~BorrowedWorkspace() { spare() = std::move(workspace_); }

  FeatureWorkspace& operator*() const { return *workspace_; }

 private:
  static std::unique_ptr<FeatureWorkspace>& spare() {
    thread_local std::unique_ptr<FeatureWorkspace> workspace;
    return workspace;
  }

  std::unique_ptr<FeatureWorkspace> workspace_;
};

/// All the features of a model of text: the columns of each part in turn, or the hashed features of
/// a large corpus, or fastText's. It is never changed, so threads may share it.
class TextFeatures {
 public:
  /// Throws std::invalid_argument unless each part has one idf for each of its columns.
  explicit TextFeatures(std::vector<TermFeatures> parts) : parts_(std::move(parts)) {
    for (const TermFeatures& part : parts_) {
      part.analyzer.check();
      require(part.vocabulary ? part.vocabulary->size() == std::ssize(part.idf)
                              : part.buckets > 0 && part.used_buckets.size() == part.idf.size() &&
                                    std::ranges::is_sorted(part.used_buckets),
              "the terms do not match their idf");
      size_ += std::ssize(part.idf);
    }
  }

  explicit TextFeatures(std::shared_ptr<const HashedFeatures> hashed)
      : hashed_(std::move(hashed)), size_(hashed_->size()) {}

  explicit TextFeatures(std::shared_ptr<const FastTextFeatures> fasttext)
      : fasttext_(std::move(fasttext)), size_(fasttext_->size()) {}

  /// Returns the number of columns.
  Index size() const { return size_; }

  /// Returns the text's features, with the values rounded as they were in training. The result is
  /// valid until the workspace is used again.
  std::span<const Feature> operator()(const text::Text& text, FeatureWorkspace& workspace,
                                      Interrupt* interrupt = nullptr) const {
    if (workspace.last_text_size > longest_text_to_keep_buffers) workspace = {};
    workspace.last_text_size = text.size;
    if (hashed_) {
      hashed_->compute(text, workspace.hasher, workspace.row);
      return workspace.row;
    }
    if (fasttext_) {
      fasttext_->compute(text, workspace.fasttext_finder, workspace.row);
      return workspace.row;
    }
    workspace.row.clear();
    Index first_column = 0;
    for (const TermFeatures& part : parts_) {
      workspace.entries.clear();
      if (part.vocabulary) {
        count_terms(text, part, workspace, interrupt);
      } else {
        count_buckets(text, part, workspace, interrupt);
      }
      workspace.entries.resize(text::sort_and_merge(workspace.entries, workspace.scratch));
      workspace.values.resize(workspace.entries.size());
      text::Weighting weighting = part.weighting;
      weighting.idf = part.idf;
      const double length = weighting(workspace.entries, workspace.values.data());
      const std::size_t before = workspace.row.size();
      workspace.row.resize(before + workspace.entries.size());
      for (std::size_t k = 0; k < workspace.entries.size(); ++k) {
        workspace.row[before + k] = {
            static_cast<std::uint32_t>(first_column + workspace.entries[k].id),
            static_cast<float>(workspace.values[k] / length)};
      }
      first_column += std::ssize(part.idf);
    }
    return workspace.row;
  }

 private:
  /// After a text longer than this, the buffers are freed so that they do not stay large for good.
  static constexpr Index longest_text_to_keep_buffers = 1 << 20;

  /// Fills workspace.entries with a count of one for each occurrence of a known term.
  static void count_terms(const text::Text& text, const TermFeatures& part,
                          FeatureWorkspace& workspace, Interrupt* interrupt) {
    const auto nodes = workspace.extract(text, part.analyzer, part.vocabulary->trie(), interrupt);
    workspace.entries.resize(nodes.size());
    std::size_t size = 0;
    for (const text::Id node : nodes) {
      workspace.entries[size] = {part.vocabulary->term(node), 1};
      size += std::size_t{workspace.entries[size].id != text::absent};
    }
    workspace.entries.resize(size);
  }

  /// Fills workspace.entries with the count of each bucket that is a column.
  static void count_buckets(const text::Text& text, const TermFeatures& part,
                            FeatureWorkspace& workspace, Interrupt* interrupt) {
    const text::Buckets buckets(part.buckets, /*alternate_sign=*/false);
    for (const auto [bucket, count] :
         workspace.bucket_counter(text, part.analyzer, buckets, interrupt)) {
      const auto found = std::ranges::lower_bound(part.used_buckets, std::int64_t{bucket});
      if (found == part.used_buckets.end() || *found != bucket) continue;
      const auto column = static_cast<text::Id>(found - part.used_buckets.begin());
      workspace.entries.push_back({column, count});
    }
  }

  std::vector<TermFeatures> parts_;
  std::shared_ptr<const HashedFeatures> hashed_;
  std::shared_ptr<const FastTextFeatures> fasttext_;
  Index size_ = 0;
};

}  // namespace dfsdca
