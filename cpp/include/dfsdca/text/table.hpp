// The hash table under both the words and the n-grams: open addressing, with the key in the slot.
#pragma once

#include <algorithm>
#include <array>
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

/// The table makes room for this many keys at a time.
inline constexpr Index batch_size = 512;

/// `Key` has == and hash(KeyedHash).
template <class Key>
class IdTable {
 public:
  IdTable() : slots_(Index{1} << (64 - shift_), 1) {}

  const KeyedHash& hash() const { return hash_; }

  /// Makes room for `count` keys in all. Any earlier home() is then void.
  void reserve(Index count) {
    // A small table is kept sparse, as probes then cost more than its memory does.
    const Index wanted = count < 1 << 16   ? 3 * count
                         : count < 1 << 20 ? 2 * count
                                           : count + count / 3;
    if (wanted <= slots_.rows()) return;
    require(count < Index{1} << 31, "there are more than 2^31 distinct terms");
    const auto capacity = std::bit_ceil(static_cast<std::uint64_t>(wanted));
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

  /// Calls visit(k, key, home) for each key_of(k) of a batch, whose slot is prefetched `Lead`
  /// keys before. A short lead overlaps the waits for memory with the visits, but costs registers.
  template <Index Lead, class KeyOf, class Visit>
  DFSDCA_INLINE void for_each_home(Index first, Index last, const KeyOf& key_of,
                                   const Visit& visit) const {
    const KeyedHash hash = hash_;  // Copies, which the visits' stores cannot alias.
    const int shift = shift_;
    const Slot* slots = slots_.data();
    std::array<Key, batch_size> keys;
    std::array<Index, batch_size> homes;
    const auto prepare = [&](Index k) {
      const Key key = keys[k] = key_of(first + k);
      homes[k] = static_cast<Index>(key.hash(hash) >> shift);
      prefetch(slots + homes[k]);
      if (cache_line % sizeof(Slot) != 0) prefetch(slots + homes[k] + 1);
    };
    const Index count = last - first;
    for (Index k = 0; k < std::min(Lead, count); ++k) prepare(k);
    for (Index k = 0; k < count; ++k) {
      visit(first + k, keys[k], homes[k]);
      if (Lead < batch_size && k + Lead < count) prepare(k + Lead);
    }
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
