// `BucketRow`, which adds up one text's counts by bucket and then sorts them.
//
// It gives the same result as sort_and_merge(), but more quickly. Most repeats are merged first,
// so fewer entries are sorted, and the sort relies on a hash spreading its buckets evenly.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "dfsdca/text/row.hpp"

namespace dfsdca::text {

/// It reuses its buffers from one row to the next, so each thread needs its own.
class BucketRow {
 public:
  /// Merges the entries that have the same id, and sorts them by id. Every id is below `buckets`.
  /// The result is valid until the next call, and `entries` is overwritten.
  std::span<const Entry> operator()(std::span<Entry> entries, Index buckets) {
    if (entries.empty()) return {};
    require(entries.size() < absent, "a text has more than the limit of 2^32 terms");
    entries = merge_most_repeats(entries);
    if (!sort_roughly(entries, buckets)) return entries.first(sort_and_merge(entries, sorted_));
    return finish_sorting(std::span(sorted_).first(entries.size()));
  }

 private:
  /// If a bin has more entries than this, insertion might be slow, and a radix sort takes over.
  static constexpr std::uint32_t fullest_bin = 32;
  /// The tables of a row have at most 2^this items, so that they stay in the cache.
  static constexpr int most_table_bits = 16;

  static int bits_of(std::uint64_t number) { return static_cast<int>(std::bit_width(number)); }

  /// Adds each entry to the last one that has its id, unless a later id has the same slot in a
  /// small table. Returns the entries that are left, which are moved to the front. It has no
  /// branches, because the processor could not predict them.
  std::span<Entry> merge_most_repeats(std::span<Entry> entries) {
    const std::size_t slots = std::size_t{1}
                              << std::min(bits_of(entries.size()) + 2, most_table_bits);
    if (last_in_slot_.size() < slots) last_in_slot_.resize(slots);
    std::uint32_t* last_in_slot = last_in_slot_.data();
    const std::size_t mask = slots - 1;
    for (std::size_t k = 0; k < entries.size(); ++k)
      last_in_slot[entries[k].id & mask] = static_cast<std::uint32_t>(k);
    std::size_t kept = 0;
    for (std::size_t k = 0; k < entries.size(); ++k) {
      const Entry entry = entries[k];
      const std::size_t last = last_in_slot[entry.id & mask];
      const int is_repeated = int{entries[last].id == entry.id} & int{last > k};
      entries[last].count += is_repeated * entry.count;
      entries[kept] = entry;
      kept += 1 - is_repeated;
    }
    return entries.first(kept);
  }

  /// Deals the entries into sorted_ by the top bits of their ids, with more bins than entries.
  /// Returns false, and deals nothing, if a bin would be too full.
  bool sort_roughly(std::span<const Entry> entries, Index buckets) {
    const int bin_bits = std::min(bits_of(entries.size()) + 1, most_table_bits);
    const int shift = std::max(bits_of(buckets - 1) - bin_bits, 0);
    // next[b] first counts the entries of bin b, and then is the place for the next such entry.
    next_.assign(((buckets - 1) >> shift) + 1, 0);
    std::uint32_t* next = next_.data();
    std::uint32_t fullest = 0;
    for (const Entry& entry : entries) fullest = std::max(fullest, ++next[entry.id >> shift]);
    if (fullest > fullest_bin) return false;
    std::uint32_t sum = 0;
    for (std::uint32_t& count : next_) sum += std::exchange(count, sum);
    if (sorted_.size() < entries.size()) sorted_.resize(entries.size());
    Entry* sorted = sorted_.data();
    for (const Entry entry : entries) sorted[next[entry.id >> shift]++] = entry;
    return true;
  }

  /// An insertion sort, which also merges the few repeats that are left.
  static std::span<const Entry> finish_sorting(std::span<Entry> entries) {
    std::size_t kept = 1;
    for (const Entry entry : entries.subspan(1)) {
      std::size_t at = kept;
      while (at > 0 && entries[at - 1].id > entry.id) --at;
      if (at > 0 && entries[at - 1].id == entry.id) {
        entries[at - 1].count += entry.count;
        continue;
      }
      // Each later entry moves up by one place.
      for (Entry moving = entry; at <= kept; ++at) std::swap(moving, entries[at]);
      ++kept;
    }
    return entries.first(kept);
  }

  /// For each slot, the position of the last entry whose id has those low bits.
  std::vector<std::uint32_t> last_in_slot_;
  std::vector<std::uint32_t> next_;
  std::vector<Entry> sorted_;
};

}  // namespace dfsdca::text
