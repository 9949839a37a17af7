// A view of the caller's dense, row-major matrix.
#pragma once

#include <span>

#include "dfsdca/support/memory.hpp"
#include "dfsdca/support/types.hpp"

namespace dfsdca {

/// One row of a DenseRows. It has SparseRow's interface, so that one kernel serves both.
template <class Value>
struct DenseRow {
  static constexpr bool dense = true;
  const Value* values;
  Index size;

  DFSDCA_INLINE static Index index(Index k) { return k; }
  DFSDCA_INLINE void touch(Index k) const { prefetch(values + k); }
};

/// A view with CsrRows' interface. It owns nothing and checks nothing; inspect() checks it.
template <class Value>
struct DenseRows {
  using Row = DenseRow<Value>;
  std::span<const Value> values;
  Index columns = 0;

  Index rows() const { return columns > 0 ? stored() / columns : 0; }
  Index stored() const { return std::ssize(values); }
  DFSDCA_INLINE Row operator[](Index i) const { return {values.data() + i * columns, columns}; }
  /// Does nothing, because a dense row has no offsets to fetch.
  DFSDCA_INLINE static void prefetch_header(Index /*row*/) {}
};

}  // namespace dfsdca
