// Finds the commonest words of a corpus in bounded memory, for a dictionary of fastText's kind.
#pragma once

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "dfsdca/text/fasttext_terms.hpp"

namespace dfsdca::text {

/// Counts the texts that each word is in. The counts depend only on the texts and their order.
class FastTextWordCounts {
 public:
  /// Whenever more than `capacity` words are held, the rarer half of them is forgotten.
  explicit FastTextWordCounts(Index capacity) : capacity_(capacity) {
    require(capacity >= 2, "there must be room for two words");
    words_.add(fasttext_end);  // No word is commoner, so this one always stays the first.
    tallies_.resize(1);
  }

  void add(const Text& text) {
    const std::span<const Token> tokens = tokenise_(text);
    ids_.resize(tokens.size());
    Words::look_up(words_, tokenise_.bytes(), tokens, ids_.data());
    tallies_.resize(words_.size());
    ++texts_;
    for (const Id id : ids_) {
      Tally& tally = tallies_[id];
      tally.texts += Index{std::exchange(tally.last_text, texts_) != texts_};
    }
    if (words_.size() > capacity_) keep_commonest(capacity_ / 2);
  }

  /// Returns fasttext_end and then the words that are in at least `least_texts` texts, from the
  /// commonest down and `most_words` in all. Each ends with a NUL. Labels are left out.
  std::string commonest(Index least_texts, Index most_words) const {
    std::string packed;
    Index count = 0;
    for (const Id id : by_frequency()) {
      if (count > 0 && (count >= most_words || tallies_[id].texts < least_texts)) break;
      if (words_[id].starts_with(fasttext_label_prefix)) continue;
      packed.append(words_[id]).push_back('\0');
      ++count;
    }
    return packed;
  }

 private:
  struct Tally {
    Index texts = 0;
    Index last_text = 0;  ///< The number of the last text that had the word, counted from one.
  };

  std::vector<Id> by_frequency() const {
    std::vector<Id> order(tallies_.size());
    std::iota(order.begin(), order.end(), Id{0});
    std::ranges::sort(order, {}, [&](Id id) { return std::pair(-tallies_[id].texts, id); });
    return order;
  }

  void keep_commonest(Index count) {
    const std::vector<Id> order = by_frequency();
    Words words;
    std::vector<Tally> tallies;
    for (const Id id : std::span(order).first(count)) {
      words.add(words_[id]);
      tallies.push_back(tallies_[id]);
    }
    words_ = std::move(words);
    tallies_ = std::move(tallies);
  }

  Index capacity_;
  Index texts_ = 0;
  Words words_;
  std::vector<Tally> tallies_;
  FastTextTokeniser tokenise_;
  std::vector<Id> ids_;
};

}  // namespace dfsdca::text
