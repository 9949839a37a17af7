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
    std::copy_n(word.data(), std::min(word.size(), padded.size()), padded.data());
    const Key key =
        key_of(word.size() <= longest_inline ? padded.data() : as_bytes(word), word.size());
    table_.reserve(size() + 1);
    return find_or_add(key, table_.home(key), word);
  }

  /// Writes each token's id. A set that is const gives `absent` where another adds the word.
  template <class Self>
  static void look_up(Self& self, const std::uint8_t* bytes, std::span<const Token> tokens,
                      Id* ids) {
    std::array<Key, batch_size> keys;
    std::array<Index, batch_size> homes;
    for (Index first = 0; first < std::ssize(tokens); first += batch_size) {
      const Index count = std::min(batch_size, std::ssize(tokens) - first);
      const Token* batch = tokens.data() + first;
      if constexpr (!std::is_const_v<Self>) self.table_.reserve(self.size() + count);
      for (Index k = 0; k < count; ++k) {
        keys[k] = self.key_of(bytes + batch[k].first, batch[k].size);
        homes[k] = self.table_.home(keys[k]);
      }
      for (Index k = 0; k < count; ++k) {
        const std::string_view word(reinterpret_cast<const char*>(bytes) + batch[k].first,
                                    batch[k].size);
        if constexpr (std::is_const_v<Self>) {
          ids[first + k] = self.table_.find(keys[k], homes[k], self.same_as(word));
        } else {
          ids[first + k] = self.find_or_add(keys[k], homes[k], word);
        }
      }
    }
  }

  /// Each word's place in the order of their code points.
  std::vector<Id> ranks() const {
    std::vector<std::pair<std::uint64_t, Id>> order(size());
    for (Id id = 0; id < order.size(); ++id) {
      const std::string_view word = (*this)[id];
      order[id].second = id;
      for (std::size_t k = 0; k < 8; ++k) {
        order[id].first = order[id].first << 8U | (k < word.size() ? as_bytes(word)[k] : 0U);
      }
    }
    std::ranges::sort(order, [&](const auto& a, const auto& b) {
      return a.first != b.first ? a.first < b.first : (*this)[a.second] < (*this)[b.second];
    });
    std::vector<Id> ranks(size());
    for (Id rank = 0; rank < ranks.size(); ++rank) ranks[order[rank].second] = rank;
    return ranks;
  }

 private:
  static constexpr std::size_t longest_inline = 11;

  /// A short word's bytes and length, or else a hash of the word.
  struct Key {
    std::array<std::uint32_t, 3> parts;

    DFSDCA_INLINE std::uint64_t head() const { return std::uint64_t{parts[1]} << 32U | parts[0]; }
    DFSDCA_INLINE std::uint64_t hash(const KeyedHash& of) const { return of(head(), parts[2]); }
    DFSDCA_INLINE bool operator==(const Key& other) const {
      return ((head() ^ other.head()) | (parts[2] ^ other.parts[2])) == 0;
    }
  };

  static const std::uint8_t* as_bytes(std::string_view word) {
    return reinterpret_cast<const std::uint8_t*>(word.data());
  }

  /// Reads twelve bytes, however short the word.
  DFSDCA_INLINE Key key_of(const std::uint8_t* word, std::size_t size) const {
    static constexpr std::array<std::uint8_t, 24> kept{255, 255, 255, 255, 255, 255,
                                                       255, 255, 255, 255, 255};
    std::uint64_t head = 0;
    std::uint32_t tail = ~0U;
    if (size <= longest_inline) {
      const auto masked = [&]<class T>(T& into, std::size_t at) {
        T mask = 0;
        std::memcpy(&into, word + at, sizeof(T));
        std::memcpy(&mask, kept.data() + longest_inline - size + at, sizeof(T));
        into &= mask;
      };
      masked(head, 0);
      masked(tail, 8);
      tail |= static_cast<std::uint32_t>(size) << 24U;
    } else {
      head = table_.hash()({reinterpret_cast<const char*>(word), size});
    }
    Key key;
    std::memcpy(key.parts.data(), &head, 8);
    key.parts[2] = tail;
    return key;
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
    return table_.find_or_add(key, home, same_as(word), [&] {
      letters_ += word;
      ends_.push_back(letters_.size());
      return static_cast<Id>(size() - 1);
    });
  }

  IdTable<Key> table_;
  std::string letters_;
  std::vector<std::size_t> ends_{0};
};

}  // namespace dfsdca::text
