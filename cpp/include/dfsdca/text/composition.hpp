// Unicode's normal form C, from a caller's tables: decompose, order the marks, and compose.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <tuple>
#include <unordered_map>
#include <utility>
#include <vector>

#include "dfsdca/text/text.hpp"

namespace dfsdca::text {

class Composition {
 public:
  /// Rows of two: a character and its combining class. Rows of four: a character, its canonical
  /// decomposition into one or two (else 0), and whether those compose to it again.
  Composition(std::span<const std::uint32_t> combining,
              std::span<const std::uint32_t> decompositions) {
    for (std::size_t at = 0; at + 2 <= combining.size(); at += 2) {
      classes_[combining[at]] = combining[at + 1];
    }
    for (std::size_t at = 0; at + 4 <= decompositions.size(); at += 4) {
      const auto row = decompositions.subspan(at, 4);
      parts_[row[0]] = {row[1], row[2]};
      if (row[3] != 0) composites_[pair(row[1], row[2])] = row[0];
    }
  }

  /// Calls visit(c) for each character that may change, or change the one before it.
  template <class Visit>
  void for_each_unstable(const Visit& visit) const {
    if (parts_.empty()) return;
    for (const auto& [c, combining_class] : classes_) visit(c);
    for (const auto& [c, parts] : parts_) {
      visit(composites_.contains(pair(parts.first, parts.second)) ? parts.second : c);
    }
    for (char32_t c = first_vowel; c < no_trail + trails; ++c) visit(c);
  }

  /// Appends the normal form of a stable character and the unstable ones after it.
  void append(std::u32string_view segment, std::u32string& out) const {
    std::u32string parts;
    for (char32_t c : segment) {
      const std::size_t start = parts.size();
      auto found = parts_.find(c);
      // Only the first part decomposes further. The limit guards against tables with a cycle.
      for (int depth = 0; depth < 8 && found != parts_.end(); ++depth, found = parts_.find(c)) {
        if (found->second.second != 0) parts.insert(start, 1, found->second.second);
        c = found->second.first;
      }
      parts.insert(start, 1, c);
    }
    const auto starts = [&](char32_t c) { return class_of(c) == 0; };
    for (auto first = parts.begin(); first != parts.end();) {
      first = std::find_if_not(first, parts.end(), starts);
      const auto last = std::find_if(first, parts.end(), starts);
      std::vector<std::tuple<std::uint32_t, Index, char32_t>>
          marks;  // Equal classes keep their order.
      for (auto at = first; at != last; ++at) marks.emplace_back(class_of(*at), at - first, *at);
      std::ranges::sort(marks);
      std::ranges::transform(marks, first, [](const auto& mark) { return std::get<2>(mark); });
      first = last;
    }
    std::size_t starter = std::u32string::npos;
    for (const char32_t c : parts) {
      const bool reachable = starter != std::u32string::npos &&
                             (starter + 1 == out.size() || class_of(out.back()) < class_of(c));
      if (const char32_t joined = reachable ? compose(out[starter], c) : 0; joined != 0) {
        out[starter] = joined;
        continue;
      }
      if (starts(c)) starter = out.size();
      out += c;
    }
  }

 private:
  // Hangul syllables are numbered by their leading consonant, vowel and trailing consonant.
  static constexpr char32_t first_syllable = 0xAC00;
  static constexpr char32_t first_lead = 0x1100;
  static constexpr char32_t first_vowel = 0x1161;
  static constexpr char32_t no_trail = 0x11A7;
  static constexpr char32_t leads = 19;
  static constexpr char32_t vowels = 21;
  static constexpr char32_t trails = 28;

  static std::uint64_t pair(char32_t a, char32_t b) { return std::uint64_t{a} << 32U | b; }

  std::uint32_t class_of(char32_t c) const {
    const auto found = classes_.find(c);
    return found == classes_.end() ? 0 : found->second;
  }

  /// Zero if the two do not compose.
  char32_t compose(char32_t a, char32_t b) const {
    if (a - first_lead < leads && b - first_vowel < vowels) {
      return first_syllable + ((a - first_lead) * vowels + (b - first_vowel)) * trails;
    }
    const bool open =
        a - first_syllable < leads * vowels * trails && (a - first_syllable) % trails == 0;
    if (open && b - no_trail - 1 < trails - 1) return a + (b - no_trail);
    const auto found = composites_.find(pair(a, b));
    return found == composites_.end() ? 0 : found->second;
  }

  std::unordered_map<char32_t, std::uint32_t> classes_;
  std::unordered_map<char32_t, std::pair<char32_t, char32_t>> parts_;
  std::unordered_map<std::uint64_t, char32_t> composites_;
};

}  // namespace dfsdca::text
