// The hash table that numbers both words and n-grams. It uses linear probing, and keeps each key in
// its slot, so that a look-up usually reads one cache line.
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

/// The number of a word, of a node of a trie, or of a term.
using Id = std::uint32_t;
/// Stands for the id of something that was not found.
inline constexpr Id absent = ~Id{0};

/// Keys are looked up in batches of at most this many, whose hashes fit on the stack.
inline constexpr Index batch_size = 512;

/// A map from keys to ids. `Key` must have == and a method hash(KeyedHash).
template <class Key>
class IdTable {
 public:
  IdTable() : slots_(Index{1} << (64 - shift_), 1) {}

  const KeyedHash& hash() const { return hash_; }

  /// Makes room for `count` keys in all. That invalidates every earlier result of home().
  void reserve(Index count) {
    const Index wanted = slots_for(count);
    if (wanted <= slots_.rows()) return;
    require(count < Index{1} << 31, "there are more than 2^31 distinct terms");
    const auto capacity = std::bit_ceil(static_cast<std::uint64_t>(wanted));
    const Table<Slot> old = std::exchange(slots_, Table<Slot>(static_cast<Index>(capacity), 1));
    shift_ = 64 - std::countr_zero(capacity);
    for (Index at = 0; at < old.rows(); ++at) {
      const Slot& slot = *old[at];
      if (slot.id_plus_one == 0) continue;
      // The keys are distinct, so none is a match and each probe ends at an empty slot.
      *probe(slot.key, home(slot.key), [](Id) { return false; }) = slot;
    }
  }

  /// Returns the key's home, which is the slot where the search for it starts, and prefetches it.
  DFSDCA_INLINE Index home(const Key& key) const {
    const auto at = static_cast<Index>(key.hash(hash_) >> shift_);
    prefetch(slots_.data() + at);
    return at;
  }

  /// Calls visit(k, key_of(k), home) for each k in [first, last), a range of at most batch_size.
  ///
  /// Each slot is prefetched `Lookahead` keys before its visit. With batch_size, all are prefetched
  /// before the first visit. With less, the waits for memory overlap the visits, but the loop needs
  /// more registers.
  template <Index Lookahead, class KeyOf, class Visit>
  DFSDCA_INLINE void for_each_home(Index first, Index last, const KeyOf& key_of,
                                   const Visit& visit) const {
    // The visits cannot write to these local copies, so the compiler keeps them in registers.
    const KeyedHash hash = hash_;
    const int shift = shift_;
    const Slot* slots = slots_.data();
    std::array<Key, batch_size> keys;
    std::array<Index, batch_size> homes;
    const auto prepare = [&](Index k) {
      const Key key = keys[k] = key_of(first + k);
      homes[k] = static_cast<Index>(key.hash(hash) >> shift);
      prefetch(slots + homes[k]);
      // A slot whose size does not divide a cache line may straddle two.
      if (cache_line % sizeof(Slot) != 0) prefetch(slots + homes[k] + 1);
    };
    const Index count = last - first;
    for (Index k = 0; k < std::min(Lookahead, count); ++k) prepare(k);
    for (Index k = 0; k < count; ++k) {
      visit(first + k, keys[k], homes[k]);
      if (Lookahead < batch_size && k + Lookahead < count) prepare(k + Lookahead);
    }
  }

  /// Returns the key's id, or `absent`. `at` is the key's home. A key may be only a hash of what it
  /// stands for, so same(id) is asked to confirm each match.
  template <class Same>
  DFSDCA_INLINE Id find(const Key& key, Index at, const Same& same) const {
    return probe(key, at, same)->id_plus_one - 1;
  }

  /// As find(), but adds a key that is missing, with the id create(). reserve() must have made room
  /// for it.
  template <class Same, class Create>
  DFSDCA_INLINE Id find_or_add(const Key& key, Index at, const Same& same, const Create& create) {
    Slot* slot = probe(key, at, same);
    if (slot->id_plus_one == 0) *slot = {key, create() + 1};
    return slot->id_plus_one - 1;
  }

 private:
  struct Slot {
    Key key;
    /// This is zero in an empty slot, so subtracting one gives `absent` there.
    Id id_plus_one;
  };

  /// Returns the least number of slots for `count` keys. A small table is kept sparse, because its
  /// probes cost more than its memory. A large one may be three quarters full.
  static Index slots_for(Index count) {
    if (count < 1 << 16) return 3 * count;
    if (count < 1 << 20) return 2 * count;
    return count + count / 3;
  }

  /// Returns the slot that holds the key, or else the empty slot where it belongs.
  template <class Same>
  DFSDCA_INLINE Slot* probe(const Key& key, Index at, const Same& same) const {
    Slot* slots = const_cast<Slot*>(slots_.data());
    for (;; at = (at + 1) & (slots_.rows() - 1)) {
      Slot& slot = slots[at];
      if (slot.id_plus_one == 0 || (slot.key == key && same(slot.id_plus_one - 1))) return &slot;
    }
  }

  KeyedHash hash_;
  /// A hash shifted right by this many bits is a slot's number. A new table has 64 slots.
  int shift_ = 58;
  Table<Slot> slots_;
};

}  // namespace dfsdca::text
