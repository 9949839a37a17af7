// Prefetching of rows that are visited in random order.
#pragma once

#include <algorithm>

#include "dfsdca/support/memory.hpp"

namespace dfsdca {

/// Prefetches a coming row a little at a time while the kernels work on the present one. One burst
/// for a long row would fill the processor's queue of cache misses and stall it.
template <class Row>
class Lookahead {
 public:
  explicit Lookahead(const Row& row) : row_(row) {}

  /// Also fetches the entries of `w` that `next` will read. That row must be in the cache by now.
  DFSDCA_INLINE void add_weights(const Row& next, const double* w) {
    next_ = next;
    w_ = w;
  }

  DFSDCA_INLINE void step() {
    row_.touch(std::min(done_, row_.size));
    if (!Row::dense && done_ + 8 <= next_.size) {
      for (Index e = 0; e < 8; ++e) prefetch(w_ + next_.index(done_ + e));
    }
    done_ += 8;
  }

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
