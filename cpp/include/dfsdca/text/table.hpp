// The hash table under both the words and the n-grams: open addressing, with the key in the slot.
#pragma once

#include <bit>
#include <cstdint>
#include <type_traits>
#include <utility>

#include "dfsdca/support/memory.hpp"
#include "dfsdca/text/hash.hpp"

namespace dfsdca::text {

/// The number of a word, a node or a term.
using Id = std::uint32_t;
inline constexpr Id absent = ~Id{0};

/// A batch of this many keys has its slots prefetched before any of them is probed.
inline constexpr Index batch_size = 128;

/// `Key` has == and hash(KeyedHash).
template <class Key>
class IdTable {
 public:
  IdTable() : slots_(Index{1} << (64 - shift_), 1) {}

  const KeyedHash& hash() const { return hash_; }

  /// Makes room for `count` keys in all. Any earlier home() is then void.
  void reserve(Index count) {
    if (2 * count <= slots_.rows()) return;
    require(count < Index{1} << 31, "there are more than 2^31 distinct terms");
    const auto capacity = std::bit_ceil(static_cast<std::uint64_t>(2 * count));
    const Table<Slot> old = std::exchange(slots_, Table<Slot>(static_cast<Index>(capacity), 1));
    shift_ = 64 - std::countr_zero(capacity);
    for (Index at = 0; at < old.rows(); ++at) {
      const Slot& slot = *old[at];
      if (slot.id_plus_one != 0) *probe(slot.key, home(slot.key), [](Id) { return false; }) = slot;
    }
  }

  /// Where the search for a key starts.
  DFSDCA_INLINE Index home(const Key& key) const {
    const auto at = static_cast<Index>(key.hash(hash_) >> shift_);
    prefetch(slots_.data() + at);
    return at;
  }

  /// `same(id)` confirms a match, for keys that do not say all.
  template <class Same>
  DFSDCA_INLINE Id find(const Key& key, Index at, const Same& same) const {
    return probe(key, at, same)->id_plus_one - 1;
  }

  /// `create()` gives the id of a key that is new. There must be room for it.
  template <class Same, class Create>
  DFSDCA_INLINE Id find_or_add(const Key& key, Index at, const Same& same, const Create& create) {
    Slot* slot = probe(key, at, same);
    if (slot->id_plus_one == 0) *slot = {key, create() + 1};
    return slot->id_plus_one - 1;
  }

 private:
  struct Slot {
    Key key;
    Id id_plus_one;  ///< Zero in an empty slot.
  };

  template <class Same>
  DFSDCA_INLINE Slot* probe(const Key& key, Index at, const Same& same) const {
    Slot* slots = const_cast<Slot*>(slots_.data());
    for (;; at = (at + 1) & (slots_.rows() - 1)) {
      Slot& slot = slots[at];
      if (slot.id_plus_one == 0 || (slot.key == key && same(slot.id_plus_one - 1))) return &slot;
    }
  }

  KeyedHash hash_;
  int shift_ = 58;
  Table<Slot> slots_;
};

}  // namespace dfsdca::text
