// A view of the caller's compressed sparse rows. Indices may come in any order within a row.
#pragma once

#include <algorithm>
#include <span>

#include "dfsdca/support/memory.hpp"
#include "dfsdca/support/types.hpp"

namespace dfsdca {

/// One row of a CsrRows. Its entry k, for k < size, has the value values[k] in column index(k).
template <class Value, class Int>
struct SparseRow {
  static constexpr bool dense = false;
  const Value* values;
  const Int* indices;
  Index size;

  DFSDCA_INLINE Index index(Index k) const { return indices[k]; }

  /// Prefetches the cache lines that hold entry k. Calling it for every eighth k covers the row.
  DFSDCA_INLINE void touch(Index k) const {
    prefetch(values + k);
    prefetch(indices + k);
  }
};

/// Row i has the entries offsets[i], ..., offsets[i + 1] - 1 of `values` and `indices`. The view
/// owns nothing and checks nothing; inspect() checks it.
template <class Value, class Int>
struct CsrRows {
  using Row = SparseRow<Value, Int>;
  std::span<const Value> values;
  std::span<const Int> indices;
  std::span<const Int> offsets;  ///< SciPy's indptr: one more than there are rows.
  Index columns = 0;

  Index rows() const { return std::ssize(offsets) - 1; }
  /// The number of entries that the rows hold.
  Index stored() const { return Index{offsets.back()} - offsets.front(); }

  DFSDCA_INLINE Row operator[](Index i) const {
    const Int* offset = offsets.data() + i;
    return {values.data() + offset[0], indices.data() + offset[0], Index{offset[1]} - offset[0]};
  }

  /// Prefetches the offsets of row i, which must be read before its entries can be prefetched.
  DFSDCA_INLINE void prefetch_header(Index i) const { prefetch(offsets.data() + i); }
};

}  // namespace dfsdca
