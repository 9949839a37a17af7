// The features of a model that was trained on a large corpus, which keeps no vocabulary.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "dfsdca/model/weights.hpp"
#include "dfsdca/text/hashed_rows.hpp"

namespace dfsdca {

/// A file lists each column's bucket as its distance from the last column's, modulo the number of
/// buckets. A distance is written seven bits a byte, from the lowest, with the eighth bit set on
/// all bytes but its last. Columns of equal frequency ascend, so most distances take one byte.
inline std::vector<std::uint8_t> encode_buckets(std::span<const std::uint32_t> buckets,
                                                Index bits) {
  std::vector<std::uint8_t> bytes;
  bytes.reserve(buckets.size() + buckets.size() / 2);
  std::uint32_t last = 0;
  for (const std::uint32_t bucket : buckets) {
    std::uint32_t distance = (bucket - std::exchange(last, bucket)) & ((1U << bits) - 1);
    for (; distance >= 128; distance >>= 7U)
      bytes.push_back(static_cast<std::uint8_t>(distance | 128U));
    bytes.push_back(static_cast<std::uint8_t>(distance));
  }
  return bytes;
}

/// Reverses encode_buckets. Throws std::invalid_argument if the bytes are malformed.
inline std::vector<std::uint32_t> decode_buckets(std::span<const std::uint8_t> bytes, Index bits) {
  require(bits >= 1 && bits <= packed_column_bits, "the number of hash bits is out of range");
  require(bytes.empty() || bytes.back() < 128, "the buckets are malformed");
  const auto is_last = [](std::uint8_t byte) { return byte < 128; };
  std::vector<std::uint32_t> buckets(std::count_if(bytes.begin(), bytes.end(), is_last));
  std::size_t column = 0;
  std::uint32_t bucket = 0;
  unsigned shift = 0;
  // The lengths of the distances are hard to predict, so the loop does not branch on them. Every
  // byte writes its column's bucket, and the last byte of a distance moves to the next column.
  for (const std::uint8_t byte : bytes) {
    require(shift < 28, "the buckets are malformed");
    bucket += (byte & 127U) << shift;
    buckets[column] = bucket & ((1U << bits) - 1);
    const unsigned continues = byte >> 7U;
    column += 1 - continues;
    shift = (shift + 7) * continues;
  }
  return buckets;
}

/// It is never changed, so threads may share it.
class HashedFeatures {
 public:
  /// Column j is the bucket buckets[j], with the scale code codes[j]. Throws std::invalid_argument
  /// unless the buckets are distinct and below 2^bits, and no code is zero.
  HashedFeatures(std::shared_ptr<const text::Alphabet> alphabet, text::HashedTermKinds kinds,
                 Index bits, std::span<const std::uint32_t> buckets,
                 std::span<const std::uint8_t> codes)
      : alphabet_(std::move(alphabet)), kinds_(kinds), size_(std::ssize(buckets)) {
    kinds.words.check();
    kinds.characters.check();
    require(bits >= 1 && bits <= packed_column_bits, "the number of hash bits is out of range");
    require(buckets.size() == codes.size(), "the buckets do not match their scales");
    shift_ = text::bucket_shift(std::size_t{1} << bits);
    table_ = Table<PackedEntry>(Index{1} << bits, 1);
    PackedEntry* table = table_.data();
    const std::uint32_t mask = (1U << bits) - 1;
    constexpr std::uint32_t lookahead = 32;  // This many columns hide the wait for memory.
    for (std::uint32_t j = 0; j < buckets.size(); ++j) {
      if (j + lookahead < buckets.size()) prefetch(table + (buckets[j + lookahead] & mask));
      require(buckets[j] < table_.size() && table[buckets[j]] == 0 && codes[j] != 0,
              "a bucket is repeated or out of range, or has no scale");
      table[buckets[j]] = pack_entry(j, codes[j]);
    }
  }

  /// Returns the number of columns.
  Index size() const { return size_; }

  /// Fills `row` with the text's features, in no particular order. Each distinct term whose bucket
  /// is a column gets that column's scale, and the row is then given length one.
  void compute(const text::Text& text, text::TermHasher& hasher, std::vector<Feature>& row) const {
    const auto fetch = [table = table_.data(), shift = shift_](text::TermHash hash) {
      prefetch(table + (hash >> shift));
    };
    const auto entries = look_up(hasher.distinct_terms(text, *alphabet_, kinds_, fetch));
    std::uint64_t sum_of_squares = 0;
    for (const PackedEntry entry : entries)
      sum_of_squares += text::squared_scale_of_code[scale_code_of(entry)];
    const double factor = text::row_factor(sum_of_squares);
    row.resize(entries.size());
    for (std::size_t k = 0; k < entries.size(); ++k)
      row[k] = {column_of(entries[k]), scale_of(entries[k]) * factor};
  }

  /// Fills `row` with a one for each occurrence of a term whose bucket is a column.
  void count(const text::Text& text, text::TermHasher& hasher, std::vector<Feature>& row) const {
    row.clear();
    for (const PackedEntry entry : look_up(hasher.all_terms(text, *alphabet_, kinds_)))
      row.push_back({column_of(entry), 1});
  }

 private:
  /// Replaces hashes by their entries, in place, and drops those that are no column.
  std::span<PackedEntry> look_up(std::span<text::TermHash> hashes) const {
    const PackedEntry* table = table_.data();
    const int shift = shift_;
    PackedEntry* kept = hashes.data();
    for (const text::TermHash hash : hashes) {
      const PackedEntry entry = table[hash >> shift];
      *kept = entry;
      kept += Index{entry != 0};
    }
    return {hashes.data(), kept};
  }

  std::shared_ptr<const text::Alphabet> alphabet_;
  text::HashedTermKinds kinds_;
  Index size_;
  int shift_ = 0;
  Table<PackedEntry> table_;  ///< Each bucket's column and scale code, or zero.
};

}  // namespace dfsdca
