// `Words`, a set of byte strings that are numbered in the order of their first appearance.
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

  /// Returns the word with this id. The view is valid until a word is added.
  std::string_view operator[](Id id) const {
    return {bytes_.data() + ends_[id], ends_[id + 1] - ends_[id]};
  }

  /// Returns the word's id, and first adds the word if it is new.
  Id add(std::string_view word) {
    // key_of() reads beyond the end of a short word, so it gets a padded copy.
    std::array<std::uint8_t, 16> padded{};
    std::copy_n(word.begin(), std::min(word.size(), padded.size()), padded.data());
    const Key key =
        key_of(word.size() <= longest_inline ? padded.data() : as_bytes(word), word.size());
    table_.reserve(size() + 1);
    return find_or_add(key, table_.home(key), word);
  }

  /// Writes the id of each token to `ids`. A new word is added to the set, unless `self` is const,
  /// in which case its id is `absent`. `bytes` must be followed by `padding` readable bytes.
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

  /// Adds the words of another set, and returns the id that each has in this one.
  LargeVector<Id> merge(const Words& other) {
    const std::string padded_bytes = other.bytes_ + std::string(padding, ' ');
    LargeVector<Id> ids(other.size());
    std::vector<Token> batch;
    for (std::size_t first = 0; first < ids.size(); first += batch.size()) {
      const std::size_t start = other.ends_[first];
      batch.clear();
      for (std::size_t id = first; id < ids.size() && other.ends_[id] - start < merge_batch_bytes;
           ++id) {
        batch.push_back({static_cast<std::uint32_t>(other.ends_[id] - start),
                         static_cast<std::uint32_t>(other.ends_[id + 1] - other.ends_[id])});
      }
      look_up(*this, as_bytes(padded_bytes) + start, batch, &ids[first]);
    }
    return ids;
  }

  /// Returns each word's position in alphabetical order, which is the order of code points. It
  /// sorts by the first seven bytes, then sorts each run of ties by the next seven, and so on.
  LargeVector<Id> ranks() const {
    struct Item {
      /// The word's next seven bytes, and in the lowest byte how many it has left, up to eight.
      std::uint64_t key;
      Id id;
    };
    LargeVector<Item> order(size());
    LargeVector<Item> scratch(size());
    for (Id id = 0; id < order.size(); ++id) order[id].id = id;
    // Each run holds words that agree in their first `depth` bytes, and is yet to be sorted.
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
  /// A word of up to this many bytes is stored whole in its key.
  static constexpr std::size_t longest_inline = 11;
  /// merge() looks up about this many bytes of words at a time, which keeps them in the cache.
  static constexpr std::size_t merge_batch_bytes = 1 << 14;

  /// For a short word, the key is its bytes, padded with zeros, and then its length in the last
  /// byte. For a long word, `head` is a hash and `tail` is all ones. A key and its id take 16
  /// bytes.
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

  /// Returns a word's key. It reads twelve bytes from `word`, however short the word is.
  DFSDCA_INLINE Key key_of(const std::uint8_t* word, std::size_t size) const {
    // Read from longest_inline - size, this table masks off all but the first `size` bytes.
    static constexpr std::array<std::uint8_t, 24> ones_then_zeros{255, 255, 255, 255, 255, 255,
                                                                  255, 255, 255, 255, 255};
    if (size > longest_inline) [[unlikely]]
      return {table_.hash()({reinterpret_cast<const char*>(word), size}), ~0U};
    std::uint64_t head = 0;
    std::uint32_t tail = 0;
    const auto masked = [&]<class T>(T& into, std::size_t at) {
      T mask = 0;
      std::memcpy(&into, word + at, sizeof(T));
      std::memcpy(&mask, ones_then_zeros.data() + longest_inline - size + at, sizeof(T));
      into &= mask;
    };
    masked(head, 0);
    masked(tail, 8);
    return {head, tail | static_cast<std::uint32_t>(size) << 24U};
  }

  /// Confirms that an id with the right key is this word's. Only long words can share a key.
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
    bytes_ += word;
    ends_.push_back(bytes_.size());
    return static_cast<Id>(size() - 1);
  }

  IdTable<Key> table_;
  /// All the words, end to end. Word k has the bytes from ends_[k] to ends_[k + 1].
  std::string bytes_;
  std::vector<std::size_t> ends_{0};
};

}  // namespace dfsdca::text
