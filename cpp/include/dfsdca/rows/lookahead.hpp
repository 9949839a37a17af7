// Prefetching of rows that are visited in random order.
#pragma once

#include <algorithm>

#include "dfsdca/support/memory.hpp"

namespace dfsdca {

/// Prefetches a row that will be needed soon, a little at a time, while the kernels work on the
/// present row. Prefetching a long row all at once would fill the processor's queue of cache misses
/// and stall it.
template <class Row>
class Lookahead {
 public:
  explicit Lookahead(const Row& row) : row_(row) {}

  /// Makes step() also prefetch the entries of `w` that the row `next` will read. The indices of
  /// `next` are read for that, so they should be in the cache already.
  DFSDCA_INLINE void add_weights(const Row& next, const double* w) {
    next_ = next;
    w_ = w;
  }

  /// Prefetches for the next eight entries. The kernels call this as they go along their own row.
  DFSDCA_INLINE void step() {
    row_.touch(std::min(done_, row_.size));
    if (!Row::dense && done_ + 8 <= next_.size) {
      for (Index e = 0; e < 8; ++e) prefetch(w_ + next_.index(done_ + e));
    }
    done_ += 8;
  }

  /// Prefetches whatever the calls of step() have not reached.
  DFSDCA_INLINE void finish() {
    while (done_ < std::max(row_.size + 8, next_.size)) step();
  }

 private:
  Row row_;
  Row next_{};
  const double* w_ = nullptr;
  Index done_ = 0;
};

}  // namespace dfsdca
