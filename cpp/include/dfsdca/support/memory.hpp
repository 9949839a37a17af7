// Aligned storage, and hints to the memory system.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>
#include <utility>

#include "dfsdca/support/types.hpp"

#ifdef __linux__
#include <sys/mman.h>
#elif defined(_M_X64)
#include <xmmintrin.h>
#endif

namespace dfsdca {

inline constexpr Index cache_line = 64;

DFSDCA_INLINE void prefetch([[maybe_unused]] const void* address) {
#ifdef __GNUC__
  __builtin_prefetch(address);
#elif defined(_M_X64)
  _mm_prefetch(static_cast<const char*>(address), _MM_HINT_T0);
#endif
}

/// Prefetches every cache line of `count` items.
template <class T>
DFSDCA_INLINE void prefetch(const T* first, Index count) {
  const auto* bytes = reinterpret_cast<const char*>(first);
  const Index size = count * Index{sizeof(T)};
  for (Index offset = 0; offset < size; offset += cache_line) prefetch(bytes + offset);
  if (size > 0) prefetch(bytes + size - 1);
}

/// A row-major matrix that starts as zeros on a cache line. A large one asks for huge pages,
/// because the solver reads its rows in random order.
template <class T>
class Table {
 public:
  Table() = default;

  Table(Index rows, Index width) : rows_(rows), width_(width) {
    constexpr Index huge_page = Index{1} << 21;
    if (width > 0 && rows > (Index{1} << 56) / width) throw std::bad_alloc();
    const Index bytes = size() * Index{sizeof(T)};
    const Index unit = bytes >= huge_page / 4 ? huge_page : cache_line;
    const auto capacity = static_cast<std::size_t>(round_up(bytes + 1, unit));
    const Release release{static_cast<std::align_val_t>(unit)};
    data_ = {static_cast<T*>(::operator new(capacity, release.alignment)), release};
#ifdef MADV_HUGEPAGE
    if (unit == huge_page) madvise(data(), capacity, MADV_HUGEPAGE);
#endif
    fill(T{});
  }

  template <class Other>
  static Table copy_of(const Table<Other>& other) {
    Table copy(other.rows(), other.width());
    std::transform(other.data(), other.data() + other.size(), copy.data(),
                   [](Other x) { return static_cast<T>(x); });
    return copy;
  }

  Index rows() const { return rows_; }
  Index width() const { return width_; }
  Index size() const { return rows_ * width_; }
  bool empty() const { return data_ == nullptr; }
  T* data() { return data_.get(); }
  const T* data() const { return data_.get(); }
  T* operator[](Index row) { return data() + row * width_; }
  const T* operator[](Index row) const { return data() + row * width_; }
  void fill(T value) { std::fill_n(data(), size(), value); }

 private:
  struct Release {
    std::align_val_t alignment;
    void operator()(T* memory) const { ::operator delete(memory, alignment); }
  };

  std::unique_ptr<T, Release> data_{nullptr, Release{}};
  Index rows_ = 0;
  Index width_ = 0;
};

}  // namespace dfsdca
