// Counts the terms of texts by bucket, with the hash, buckets and signs of scikit-learn's
// HashingVectorizer. Each term is hashed as it is found, so there is no vocabulary.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <span>
#include <string>
#include <vector>

#include "dfsdca/text/bucket_row.hpp"
#include "dfsdca/text/counts.hpp"
#include "dfsdca/text/hash.hpp"

namespace dfsdca::text {

/// Says how a term's murmur_hash gives its bucket and its sign.
class Buckets {
 public:
  /// Throws std::invalid_argument unless there is at least one bucket.
  Buckets(Index count, bool alternate_sign) : count_(count), alternate_sign_(alternate_sign) {
    require(count >= 1, "there must be at least one bucket");
  }

  Index count() const { return count_; }

  /// Returns the entry for one occurrence of a term: its bucket, and a count of 1 or -1.
  DFSDCA_INLINE Entry entry(std::int32_t hash) const {
    const auto magnitude = static_cast<std::uint64_t>(std::abs(std::int64_t{hash}));
    const auto count = static_cast<std::uint64_t>(count_);
    // The number of buckets is usually a power of two, which needs no division.
    const std::uint64_t mask = count - 1;
    const std::uint64_t bucket = (count & mask) == 0 ? magnitude & mask : magnitude % count;
    const int is_negative = int{alternate_sign_} & int{hash < 0};
    return {static_cast<Id>(bucket), 1 - 2 * is_negative};
  }

 private:
  Index count_;
  bool alternate_sign_;
};

/// Finds the same terms as Extractor, and counts them by bucket. It reuses its buffers from one
/// text to the next, so each thread needs its own.
class BucketCounter {
 public:
  /// Returns an entry for each bucket that has a term of the text, in ascending order. The result
  /// is valid until the next call. Any `interrupt` is checked during a long text.
  std::span<const Entry> operator()(const Text& text, const Analyzer& analyzer,
                                    const Buckets& buckets, Interrupt* interrupt = nullptr) {
    interrupt_ = interrupt;
    entry_count_ = 0;
    std::span<Token> tokens = analyzer.tokenise(text, tokeniser_, stripped_);
    if (analyzer.token_kind == TokenKind::chunks) {
      for (const Token chunk : tokens) add_chunk(chunk, analyzer, buckets);
    } else {
      if (analyzer.stop_words) tokens = drop_stop_words(tokens, *analyzer.stop_words);
      const std::uint8_t* bytes =
          analyzer.max_n == 1 ? tokeniser_.bytes() : join(tokens, analyzer.spaced());
      if (analyzer.spaced()) {
        add_ngrams<murmur_hash_of_words>(bytes, tokens, analyzer.min_n, analyzer.max_n, buckets);
      } else {
        add_ngrams<murmur_hash_of_run>(bytes, tokens, analyzer.min_n, analyzer.max_n, buckets);
      }
    }
    return row_(std::span(entries_).first(entry_count_), buckets.count());
  }

 private:
  /// The interrupt is checked within a text only if it has more symbols than this.
  static constexpr Index long_text_symbols = 1000;
  /// A token of up to this many bytes is copied as one block, which needs no branch on its size.
  static constexpr std::uint32_t short_token = 16;
  static_assert(padding >= short_token && padding >= murmur_padding);

  std::span<Token> drop_stop_words(std::span<Token> tokens, const Words& stop_words) {
    stop_ids_.resize(tokens.size());
    Words::look_up(stop_words, tokeniser_.bytes(), tokens, stop_ids_.data());
    std::size_t kept = 0;
    for (std::size_t k = 0; k < tokens.size(); ++k) {
      tokens[kept] = tokens[k];
      kept += std::size_t{stop_ids_[k] == absent};
    }
    return tokens.first(kept);
  }

  /// Returns the start of joined_, which then has room for `size` bytes and the padding.
  std::uint8_t* joined_with_room_for(std::size_t size) {
    if (joined_.size() < size + padding) joined_.resize(size + padding);
    return joined_.data();
  }

  /// Copies the tokens end to end, with a blank between them if `spaced`, so that each n-gram is a
  /// stretch of the copy. Returns the copy, and changes the tokens to their positions in it.
  const std::uint8_t* join(std::span<Token> tokens, bool spaced) {
    const std::size_t text_bytes = tokens.empty() ? 0 : tokens.back().first + tokens.back().size;
    std::uint8_t* joined = joined_with_room_for(text_bytes + tokens.size());
    const std::uint8_t* bytes = tokeniser_.bytes();
    std::uint32_t at = 0;
    for (Token& token : tokens) {
      const Token from = token;
      std::memcpy(joined + at, bytes + from.first, short_token);
      if (from.size > short_token) std::memcpy(joined + at, bytes + from.first, from.size);
      joined[at + from.size] = ' ';
      token.first = at;
      at += from.size + std::uint32_t{spaced};
    }
    return joined;
  }

  /// Adds the n-grams of the characters of a chunk that has a blank at both ends. If that is
  /// shorter than min_n, the whole of it is one term.
  void add_chunk(Token chunk, const Analyzer& analyzer, const Buckets& buckets) {
    const std::uint32_t size = chunk.size + 2;
    std::uint8_t* padded = joined_with_room_for(size);
    padded[0] = padded[size - 1] = ' ';
    std::memcpy(padded + 1, tokeniser_.bytes() + chunk.first, chunk.size);
    characters_.clear();
    for (std::uint32_t at = 0; at < size; at += characters_.back().size) {
      characters_.push_back({at, static_cast<std::uint32_t>(sequence_length(padded[at]))});
    }
    const Index min_n = std::min<Index>(analyzer.min_n, std::ssize(characters_));
    add_ngrams<murmur_hash_of_run>(padded, characters_, min_n, analyzer.max_n, buckets);
  }

  /// Adds an entry for each n-gram, which is the bytes from its first symbol to its last.
  template <auto Hash>
  void add_ngrams(const std::uint8_t* bytes, std::span<const Token> symbols, Index min_n,
                  Index max_n, const Buckets buckets) {
    const Index length = std::ssize(symbols);
    for (Index n = min_n; n <= std::min(max_n, length); ++n) {
      if (interrupt_ != nullptr && length > long_text_symbols) interrupt_->check();
      const Index count = length - n + 1;
      if (std::ssize(entries_) < entry_count_ + count) entries_.resize(entry_count_ + count);
      Entry* entries = entries_.data() + entry_count_;
      for (Index k = 0; k < count; ++k) {
        const std::uint32_t first = symbols[k].first;
        const Token last = symbols[k + n - 1];
        const std::uint32_t size = last.first + last.size - first;
        entries[k] = buckets.entry(Hash(bytes + first, size));
      }
      entry_count_ += count;
    }
  }

  Tokeniser tokeniser_;
  Interrupt* interrupt_ = nullptr;
  std::string stripped_;
  std::vector<Id> stop_ids_;  ///< The id of each token in the stop list, or `absent`.
  std::vector<std::uint8_t> joined_;
  std::vector<Token> characters_;
  std::vector<Entry> entries_;
  Index entry_count_ = 0;  ///< How many of entries_ belong to the present text.
  BucketRow row_;
};

/// Counts the terms of each text by bucket. The rows are sorted, and their ids are the buckets. It
/// throws as count() does.
inline Counts count_buckets(std::span<const Text> texts, const Analyzer& analyzer,
                            const Buckets& buckets, const Execution& execution = {}) {
  analyzer.check();
  const std::vector<Index> bounds = divide_texts(texts, execution.threads);
  Interrupt interrupt(execution.poll);
  const Index threads = std::ssize(bounds) - 1;
  Counts counts{std::vector<ThreadRows>(threads), buckets.count()};
  Team(threads, interrupt).run(threads, [&](Index t) {
    const ShortLivedTables short_lived;  // The rows are written and read once, in order.
    BucketCounter counter;
    for_each_text(texts.subspan(bounds[t], bounds[t + 1] - bounds[t]), interrupt,
                  [&](const Text& text) {
                    counts.by_thread[t].add_copy(counter(text, analyzer, buckets, &interrupt));
                  });
  });
  return counts;
}

}  // namespace dfsdca::text
