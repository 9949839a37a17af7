// Finds a name for some buckets of hashed terms, from the terms that a sample of texts puts there.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <unordered_map>
#include <vector>

#include "strings.hpp"

namespace dfsdca::bindings {

/// Boyer and Moore's majority vote finds a bucket's commonest term, if one has most of it.
class Spellings {
 public:
  /// The buckets are numbered from 0 to `buckets` - 1.
  Spellings(std::span<const std::uint32_t> wanted, Index buckets) : is_wanted_(buckets) {
    for (const std::uint32_t bucket : wanted) is_wanted_.at(bucket) = true;
  }

  bool is_wanted(std::uint32_t bucket) const { return is_wanted_[bucket]; }

  /// Counts one occurrence of a term. It needs no GIL.
  void count(std::uint32_t bucket, const std::string& spelling) {
    Vote& vote = votes_[bucket];
    if (vote.lead == 0) vote.spelling = spelling;
    vote.lead += vote.spelling == spelling ? 1 : -1;
  }

  /// Returns a dict from each bucket that was counted to its term.
  py::dict commonest() const {
    py::dict spellings;
    for (const auto& [bucket, vote] : votes_)
      spellings[py::int_(bucket)] = string_of(vote.spelling);
    return spellings;
  }

 private:
  struct Vote {
    std::string spelling;
    Index lead = 0;
  };

  std::vector<bool> is_wanted_;
  std::unordered_map<std::uint32_t, Vote> votes_;
};

}  // namespace dfsdca::bindings
