// Zeroed and aligned storage, which uses huge pages where they help, and prefetching.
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

/// Asks the processor to start loading the cache line of `address`, which need not be valid.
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

/// Frees memory from allocate_zeros(). `mapped` is the size in bytes of the memory mapping that
/// starts at `mapping`, or zero if the memory came from the heap.
struct AllocationDeleter {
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

/// While an object of this class exists, its thread allocates all but very large tables from the
/// heap. For a table that lives only a millisecond, reused memory is quicker than fresh huge pages.
class ShortLivedTables {
 public:
  ShortLivedTables() { ++count(); }
  ShortLivedTables(const ShortLivedTables&) = delete;
  ShortLivedTables& operator=(const ShortLivedTables&) = delete;
  ~ShortLivedTables() { --count(); }

  /// The number of these objects that exist on the calling thread.
  static int& count() {
    thread_local int existing = 0;
    return existing;
  }
};

/// Allocates zeroed memory that starts on a cache line, or throws std::bad_alloc. The solver reads
/// its large tables in random order, so on Linux they get a fresh mapping with huge pages. Memory
/// that is reused from the heap would stay in small pages.
inline std::unique_ptr<void, AllocationDeleter> allocate_zeros(Index bytes) {
#ifdef MADV_HUGEPAGE
  constexpr Index huge_page = Index{1} << 21;
  if (bytes >= (ShortLivedTables::count() > 0 ? 8 * huge_page : huge_page / 4)) {
    const auto used = static_cast<std::size_t>(round_up(bytes + 1, huge_page));
    std::size_t room = used + huge_page;
    void* start = mmap(nullptr, room, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (start == MAP_FAILED) throw std::bad_alloc();
    const AllocationDeleter release{start, room};
    std::align(huge_page, used, start, room);
    madvise(start, used, MADV_HUGEPAGE);
    return {start, release};
  }
#endif
  const auto size = static_cast<std::size_t>(round_up(bytes + 1, cache_line));
  return {std::memset(::operator new(size, AllocationDeleter::alignment), 0, size),
          AllocationDeleter{}};
}

/// A standard allocator that takes large arrays from allocate_zeros(), and so gives them huge
/// pages.
template <class T>
struct HugePageAllocator {
  using value_type = T;
  static constexpr std::size_t least_bytes = std::size_t{1} << 20;

  HugePageAllocator() = default;
  template <class Other>
  HugePageAllocator(const HugePageAllocator<Other>& /*other*/) {}
  bool operator==(const HugePageAllocator&) const = default;

  T* allocate(std::size_t count) {
    if (count * sizeof(T) < least_bytes) return std::allocator<T>().allocate(count);
    // An extra cache line before the items holds the deleter, for deallocate() to find.
    auto memory = allocate_zeros(static_cast<Index>(count * sizeof(T)) + cache_line);
    new (memory.get()) AllocationDeleter(memory.get_deleter());
    return reinterpret_cast<T*>(static_cast<char*>(memory.release()) + cache_line);
  }

  void deallocate(T* items, std::size_t count) {
    if (count * sizeof(T) < least_bytes) return std::allocator<T>().deallocate(items, count);
    void* start = reinterpret_cast<char*>(items) - cache_line;
    const AllocationDeleter release = *static_cast<AllocationDeleter*>(start);
    release(start);
  }
};

/// A vector for millions of items that are read in random order.
template <class T>
using LargeVector = std::vector<T, HugePageAllocator<T>>;

/// A row-major matrix of numbers that starts as zeros.
template <class T>
class Table {
 public:
  Table() = default;

  Table(Index rows, Index width) : rows_(rows), width_(width) {
    if (width > 0 && rows > (Index{1} << 56) / width) throw std::bad_alloc();
    data_ = allocate_zeros(size() * Index{sizeof(T)});
  }

  /// Returns a copy of another table, with each number converted to T.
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
  /// Whether the table has no storage. A table that was constructed with zero rows is not empty.
  bool empty() const { return data_ == nullptr; }
  T* data() { return static_cast<T*>(data_.get()); }
  const T* data() const { return static_cast<const T*>(data_.get()); }
  T* operator[](Index row) { return data() + row * width_; }
  const T* operator[](Index row) const { return data() + row * width_; }
  void fill(T value) { std::fill_n(data(), size(), value); }

 private:
  std::unique_ptr<void, AllocationDeleter> data_;
  Index rows_ = 0;
  Index width_ = 0;
};

}  // namespace dfsdca
