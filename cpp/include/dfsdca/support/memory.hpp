// Aligned storage, and hints to the memory system.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <memory>
#include <new>
#include <utility>
#include <vector>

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

/// Frees what allocate_zeros gave.
struct Release {
  static constexpr auto alignment = static_cast<std::align_val_t>(cache_line);
  void* mapping = nullptr;
  std::size_t mapped = 0;

  void operator()(void* memory) const {
#ifdef MADV_HUGEPAGE
    if (mapped > 0) munmap(mapping, mapped);
#endif
    if (mapped == 0) ::operator delete(memory, alignment);
  }
};

/// While one exists, this thread's tables come from the heap. For those that last a millisecond,
/// memory that is reused is quicker than fresh huge pages.
class ShortLivedTables {
 public:
  ShortLivedTables() { ++count(); }
  ShortLivedTables(const ShortLivedTables&) = delete;
  ShortLivedTables& operator=(const ShortLivedTables&) = delete;
  ~ShortLivedTables() { --count(); }

  static int& count() {
    thread_local int existing = 0;
    return existing;
  }
};

/// Zeros that start on a cache line. The solver reads its large tables in random order, so on Linux
/// they get fresh huge pages. Memory reused from the heap would stay in small ones.
inline std::unique_ptr<void, Release> allocate_zeros(Index bytes) {
#ifdef MADV_HUGEPAGE
  constexpr Index huge_page = Index{1} << 21;
  if (bytes >= (ShortLivedTables::count() > 0 ? 8 * huge_page : huge_page / 4)) {
    const auto used = static_cast<std::size_t>(round_up(bytes + 1, huge_page));
    std::size_t room = used + huge_page;
    void* start = mmap(nullptr, room, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (start == MAP_FAILED) throw std::bad_alloc();
    const Release release{start, room};
    std::align(huge_page, used, start, room);
    madvise(start, used, MADV_HUGEPAGE);
    return {start, release};
  }
#endif
  const auto size = static_cast<std::size_t>(round_up(bytes + 1, cache_line));
  return {std::memset(::operator new(size, Release::alignment), 0, size), Release{}};
}

/// Gives a large vector huge pages too.
template <class T>
struct HugePages {
  using value_type = T;
  static constexpr std::size_t least_bytes = std::size_t{1} << 20;

  HugePages() = default;
  template <class Other>
  HugePages(const HugePages<Other>& /*other*/) {}
  bool operator==(const HugePages&) const = default;

  T* allocate(std::size_t count) {
    if (count * sizeof(T) < least_bytes) return std::allocator<T>().allocate(count);
    auto memory = allocate_zeros(static_cast<Index>(count * sizeof(T)) + cache_line);
    new (memory.get()) Release(memory.get_deleter());  // Kept just before the items.
    return reinterpret_cast<T*>(static_cast<char*>(memory.release()) + cache_line);
  }

  void deallocate(T* items, std::size_t count) {
    if (count * sizeof(T) < least_bytes) return std::allocator<T>().deallocate(items, count);
    void* start = reinterpret_cast<char*>(items) - cache_line;
    const Release release = *static_cast<Release*>(start);
    release(start);
  }
};

/// For millions of items that are read in random order.
template <class T>
using LargeVector = std::vector<T, HugePages<T>>;

/// A row-major matrix of numbers that starts as zeros.
template <class T>
class Table {
 public:
  Table() = default;

  Table(Index rows, Index width) : rows_(rows), width_(width) {
    if (width > 0 && rows > (Index{1} << 56) / width) throw std::bad_alloc();
    data_ = allocate_zeros(size() * Index{sizeof(T)});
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
  T* data() { return static_cast<T*>(data_.get()); }
  const T* data() const { return static_cast<const T*>(data_.get()); }
  T* operator[](Index row) { return data() + row * width_; }
  const T* operator[](Index row) const { return data() + row * width_; }
  void fill(T value) { std::fill_n(data(), size(), value); }

 private:
  std::unique_ptr<void, Release> data_;
  Index rows_ = 0;
  Index width_ = 0;
};

}  // namespace dfsdca
