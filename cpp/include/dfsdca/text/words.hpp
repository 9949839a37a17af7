// A set of words, numbered in the order of their first appearance.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>
#include <numeric>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include "dfsdca/support/sort.hpp"
#include "dfsdca/text/table.hpp"
#include "dfsdca/text/tokeniser.hpp"

namespace dfsdca::text {

class Words {
 public:
  Index size() const { return std::ssize(ends_) - 1; }

  std::string_view operator[](Id id) const {
    return {letters_.data() + ends_[id], ends_[id + 1] - ends_[id]};
  }

  Id add(std::string_view word) {
    std::array<std::uint8_t, 16> padded{};
    std::copy_n(word.begin(), std::min(word.size(), padded.size()), padded.data());
    const Key key =
        key_of(word.size() <= longest_inline ? padded.data() : as_bytes(word), word.size());
    table_.reserve(size() + 1);
    return find_or_add(key, table_.home(key), word);
  }

  /// Writes each token's id. A set that is const gives `absent` where another adds the word.
  template <class Self>
  static void look_up(Self& self, const std::uint8_t* bytes, std::span<const Token> tokens,
                      Id* ids) {
    const auto key_of = [&](Index k) {
      return self.key_of(bytes + tokens[k].first, tokens[k].size);
    };
    const auto visit = [&](Index k, const Key& key, Index home) {
      const std::string_view word(reinterpret_cast<const char*>(bytes) + tokens[k].first,
                                  tokens[k].size);
      if constexpr (std::is_const_v<Self>) {
        ids[k] = self.table_.find(key, home, self.same_as(word));
      } else {
        ids[k] = self.find_or_add(key, home, word);
      }
    };
    for (Index first = 0; first < std::ssize(tokens); first += batch_size) {
      const Index last = std::min<Index>(first + batch_size, std::ssize(tokens));
      if constexpr (!std::is_const_v<Self>) self.table_.reserve(self.size() + last - first);
      self.table_.template for_each_home<batch_size>(first, last, key_of, visit);
    }
  }

  /// Adds another set's words, and returns their ids here.
  LargeVector<Id> merge(const Words& other) {
    const std::string letters = other.letters_ + std::string(padding, ' ');
    LargeVector<Id> ids(other.size());
    std::vector<Token> batch;
    for (std::size_t first = 0; first < ids.size(); first += batch.size()) {
      const std::size_t start = other.ends_[first];
      batch.clear();
      for (std::size_t id = first; id < ids.size() && other.ends_[id] - start < 1 << 14; ++id) {
        batch.push_back({static_cast<std::uint32_t>(other.ends_[id] - start),
                         static_cast<std::uint32_t>(other.ends_[id + 1] - other.ends_[id])});
      }
      look_up(*this, as_bytes(letters) + start, batch, &ids[first]);
    }
    return ids;
  }

  /// Each word's place in the order of their code points.
  LargeVector<Id> ranks() const {
    struct Item {
      std::uint64_t key;  ///< Seven bytes, and then how many are left, up to eight.
      Id id;
    };
    LargeVector<Item> order(size());
    LargeVector<Item> scratch(size());
    for (Id id = 0; id < order.size(); ++id) order[id].id = id;
    // Each run of words that agree so far is sorted by its next bytes.
    std::vector<std::pair<std::span<Item>, std::size_t>> runs{{order, 0}};
    while (!runs.empty()) {
      const auto [run, depth] = runs.back();
      runs.pop_back();
      for (Item& item : run) {
        const std::string_view rest = (*this)[item.id].substr(depth);
        item.key = std::min<std::size_t>(rest.size(), 8);
        for (std::size_t k = 0; k < std::min<std::size_t>(rest.size(), 7); ++k)
          item.key |= std::uint64_t{as_bytes(rest)[k]} << (56 - 8 * k);
      }
      radix_sort(run, scratch.data(), &Item::key);
      for (auto first = run.begin(), last = first; first != run.end(); first = last) {
        last = std::find_if(first, run.end(),
                            [&](const Item& item) { return item.key != first->key; });
        if (last - first > 1) runs.emplace_back(std::span(first, last), depth + 7);
      }
    }
    LargeVector<Id> ranks(size());
    for (Id rank = 0; rank < ranks.size(); ++rank) ranks[order[rank].id] = rank;
    return ranks;
  }

 private:
  static constexpr std::size_t longest_inline = 11;

  /// A short word's bytes and length, or else a hash of the word. With its id it fills 16 bytes.
#pragma pack(push, 4)
  struct Key {
    std::uint64_t head;
    std::uint32_t tail;

    DFSDCA_INLINE std::uint64_t hash(const KeyedHash& of) const { return of(head, tail); }
    DFSDCA_INLINE bool operator==(const Key& other) const {
      return ((head ^ other.head) | (tail ^ other.tail)) == 0;
    }
  };
#pragma pack(pop)

  static const std::uint8_t* as_bytes(std::string_view word) {
    return reinterpret_cast<const std::uint8_t*>(word.data());
  }

  /// Reads twelve bytes, however short the word.
  DFSDCA_INLINE Key key_of(const std::uint8_t* word, std::size_t size) const {
    static constexpr std::array<std::uint8_t, 24> kept{255, 255, 255, 255, 255, 255,
                                                       255, 255, 255, 255, 255};
    if (size > longest_inline) [[unlikely]]
      return {table_.hash()({reinterpret_cast<const char*>(word), size}), ~0U};
    std::uint64_t head = 0;
    std::uint32_t tail = 0;
    const auto masked = [&]<class T>(T& into, std::size_t at) {
      T mask = 0;
      std::memcpy(&into, word + at, sizeof(T));
      std::memcpy(&mask, kept.data() + longest_inline - size + at, sizeof(T));
      into &= mask;
    };
    masked(head, 0);
    masked(tail, 8);
    return {head, tail | static_cast<std::uint32_t>(size) << 24U};
  }

  struct SameWord {
    const Words& words;
    std::string_view word;
    DFSDCA_INLINE bool operator()(Id id) const {
      return word.size() <= longest_inline || words[id] == word;
    }
  };

  SameWord same_as(std::string_view word) const { return {*this, word}; }

  DFSDCA_INLINE Id find_or_add(const Key& key, Index home, std::string_view word) {
    return table_.find_or_add(key, home, same_as(word), [&] { return append(word); });
  }

  DFSDCA_COLD Id append(std::string_view word) {
    letters_ += word;
    ends_.push_back(letters_.size());
    return static_cast<Id>(size() - 1);
  }

  IdTable<Key> table_;
  std::string letters_;
  std::vector<std::size_t> ends_{0};
};

}  // namespace dfsdca::text
