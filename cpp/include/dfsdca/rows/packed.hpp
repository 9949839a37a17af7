// A view of sparse rows in four bytes an entry, as the text engine stores a large corpus. An
// entry's value is its scale times its row's factor.
#pragma once

#include <cstdint>
#include <span>

#include "dfsdca/support/memory.hpp"
#include "dfsdca/support/packed_entry.hpp"

namespace dfsdca {

struct PackedRow {
  /// Stands in for the pointer to the values that other kinds of row have.
  struct Values {
    const PackedEntry* entries;
    double factor;

    DFSDCA_INLINE double operator[](Index k) const { return scale_of(entries[k]) * factor; }
  };

  static constexpr bool dense = false;
  Values values;
  Index size;

  DFSDCA_INLINE Index index(Index k) const { return column_of(values.entries[k]); }

  /// Prefetches entry k and, with it, the next seven.
  DFSDCA_INLINE void touch(Index k) const { prefetch(values.entries + k); }
};

/// Row i has sizes[i] entries from starts[i]. There may be unused entries between the rows.
struct PackedRows {
  using Row = PackedRow;
  std::span<const PackedEntry> entries;
  std::span<const std::int64_t> starts;
  std::span<const std::int32_t> sizes;
  std::span<const float> factors;
  Index columns = 0;
  Index stored_entries = 0;  ///< The sum of the sizes.

  Index rows() const { return std::ssize(starts); }
  Index stored() const { return stored_entries; }

  DFSDCA_INLINE Row operator[](Index i) const {
    return {{entries.data() + starts[i], factors[i]}, sizes[i]};
  }

  DFSDCA_INLINE void prefetch_header(Index i) const {
    prefetch(starts.data() + i);
    prefetch(sizes.data() + i);
    prefetch(factors.data() + i);
  }
};

}  // namespace dfsdca
