// The features of one text, as a trained model defines them.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <memory>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "dfsdca/model/weights.hpp"
#include "dfsdca/text/counts.hpp"

namespace dfsdca {

/// One kind of term. Its columns are the vocabulary's or, without one, the hash buckets in `used`.
struct TermKind {
  text::Analyzer analyzer;
  std::shared_ptr<const text::Vocabulary> vocabulary;
  Index buckets = 0;
  std::vector<std::int64_t> used;  ///< In ascending order.
  std::vector<double> idf;
  text::Weighting weighting;  ///< But for its idf.
};

/// Once made it is only read, from any number of threads.
class TextFeatures {
 public:
  explicit TextFeatures(std::vector<TermKind> kinds) : kinds_(std::move(kinds)) {
    for (const TermKind& kind : kinds_) {
      kind.analyzer.check();
      require(kind.vocabulary ? kind.vocabulary->size() == std::ssize(kind.idf)
                              : kind.buckets > 0 && kind.used.size() == kind.idf.size() &&
                                    std::ranges::is_sorted(kind.used),
              "the terms do not match their idf");
      size_ += std::ssize(kind.idf);
    }
  }

  Index size() const { return size_; }

  /// The values are rounded to floats, as they were in training. They last until this thread's next
  /// call.
  std::span<const Feature> operator()(const text::Text& text,
                                      Interrupt* interrupt = nullptr) const {
    thread_local Workspace space;
    if (space.length > 1 << 20) space = {};  // One long text must not keep its buffers for good.
    space.length = text.size;
    space.row.clear();
    Index first = 0;
    for (const TermKind& kind : kinds_) {
      space.entries.clear();
      kind.vocabulary ? look_up(text, kind, space, interrupt) : hash(text, kind, space);
      space.entries.resize(text::sort_and_merge(space.entries, space.scratch));
      space.values.resize(space.entries.size());
      text::Weighting weighting = kind.weighting;
      weighting.idf = kind.idf;
      const double length = weighting(space.entries, space.values.data());
      const std::size_t before = space.row.size();
      space.row.resize(before + space.entries.size());
      for (std::size_t k = 0; k < space.entries.size(); ++k) {
        space.row[before + k] = {static_cast<std::uint32_t>(first + space.entries[k].id),
                                 static_cast<float>(space.values[k] / length)};
      }
      first += std::ssize(kind.idf);
    }
    return space.row;
  }

 private:
  struct Workspace {
    Index length = 0;
    text::Extractor extract;
    std::vector<text::Entry> entries;
    std::vector<text::Entry> scratch;
    std::vector<double> values;
    std::vector<Feature> row;
  };

  static void look_up(const text::Text& text, const TermKind& kind, Workspace& space,
                      Interrupt* interrupt) {
    const auto nodes = space.extract(text, kind.analyzer, kind.vocabulary->trie(), interrupt);
    space.entries.resize(nodes.size());
    std::size_t size = 0;
    for (const text::Id node : nodes) {
      space.entries[size] = {kind.vocabulary->term(node), 1};
      size += std::size_t{space.entries[size].id != text::absent};
    }
    space.entries.resize(size);
  }

  static void hash(const text::Text& text, const TermKind& kind, Workspace& space) {
    const auto [vocabulary, counts] = text::learn({&text, 1}, kind.analyzer, {}, false);
    const auto frequencies = counts.term_frequencies();
    auto count = frequencies.begin();
    vocabulary.spell([&](std::string_view term) {
      const std::int64_t bucket = std::abs(std::int64_t{text::murmur_hash(term)}) % kind.buckets;
      const auto found = std::ranges::lower_bound(kind.used, bucket);
      if (found != kind.used.end() && *found == bucket) {
        space.entries.push_back(
            {static_cast<text::Id>(found - kind.used.begin()), static_cast<std::int32_t>(*count)});
      }
      ++count;
    });
  }

  std::vector<TermKind> kinds_;
  Index size_ = 0;
};

}  // namespace dfsdca
