// Unicode's Normalization Form C (NFC), from the caller's tables. It has three steps: decompose
// each character, put the combining marks in canonical order, and compose again.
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
  /// AlphabetTables describes the two tables.
  Composition(std::span<const std::uint32_t> combining,
              std::span<const std::uint32_t> decompositions) {
    for (std::size_t at = 0; at + 2 <= combining.size(); at += 2) {
      classes_[combining[at]] = combining[at + 1];
    }
    for (std::size_t at = 0; at + 4 <= decompositions.size(); at += 4) {
      const auto row = decompositions.subspan(at, 4);
      decompositions_[row[0]] = {row[1], row[2]};
      if (row[3] != 0) composites_[pair(row[1], row[2])] = row[0];
    }
  }

  /// Calls visit(c) for each unstable character, which is one that NFC may replace, move, or join
  /// to the character before it.
  template <class Visit>
  void for_each_unstable(const Visit& visit) const {
    if (decompositions_.empty()) return;
    for (const auto& [c, combining_class] : classes_) visit(c);
    for (const auto& [c, pieces] : decompositions_) {
      const bool composes_again = composites_.contains(pair(pieces.first, pieces.second));
      visit(composes_again ? pieces.second : c);
    }
    for (char32_t c = first_vowel; c < no_trail + trails; ++c) visit(c);
  }

  /// Appends the NFC of `segment` to `out`. A segment is a character and the unstable ones after
  /// it.
  void append(std::u32string_view segment, std::u32string& out) const {
    std::u32string decomposed = decompose(segment);
    order_marks(decomposed);
    append_composed(decomposed, out);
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

  /// Unicode's decompositions are a few levels deep. The limit guards against tables with a cycle.
  static constexpr int deepest_decomposition = 8;

  /// Returns one key for two characters.
  static std::uint64_t pair(char32_t a, char32_t b) { return std::uint64_t{a} << 32U | b; }

  std::uint32_t class_of(char32_t c) const {
    const auto found = classes_.find(c);
    return found == classes_.end() ? 0 : found->second;
  }

  /// A starter is a character of combining class zero, to which marks may attach.
  bool is_starter(char32_t c) const { return class_of(c) == 0; }

  std::u32string decompose(std::u32string_view segment) const {
    std::u32string decomposed;
    for (char32_t c : segment) {
      const std::size_t start = decomposed.size();
      // Only the first of a decomposition's two characters can decompose further.
      for (int depth = 0; depth < deepest_decomposition; ++depth) {
        const auto found = decompositions_.find(c);
        if (found == decompositions_.end()) break;
        const auto [first, second] = found->second;
        if (second != 0) decomposed.insert(start, 1, second);
        c = first;
      }
      decomposed.insert(start, 1, c);
    }
    return decomposed;
  }

  /// Sorts each run of marks by combining class. Marks of one class keep their order.
  void order_marks(std::u32string& text) const {
    const auto starts = [&](char32_t c) { return is_starter(c); };
    for (auto first = text.begin(); first != text.end();) {
      first = std::find_if_not(first, text.end(), starts);
      const auto last = std::find_if(first, text.end(), starts);
      std::vector<std::tuple<std::uint32_t, Index, char32_t>> marks;
      for (auto at = first; at != last; ++at) marks.emplace_back(class_of(*at), at - first, *at);
      std::ranges::sort(marks);
      std::ranges::transform(marks, first, [](const auto& mark) { return std::get<2>(mark); });
      first = last;
    }
  }

  /// Appends the characters, and joins each to the last starter where the two compose.
  void append_composed(const std::u32string& decomposed, std::u32string& out) const {
    std::size_t starter = std::u32string::npos;
    for (const char32_t c : decomposed) {
      // A mark of the same or a higher class between the starter and c keeps them apart.
      const bool reachable = starter != std::u32string::npos &&
                             (starter + 1 == out.size() || class_of(out.back()) < class_of(c));
      const char32_t joined = reachable ? compose(out[starter], c) : 0;
      if (joined != 0) {
        out[starter] = joined;
        continue;
      }
      if (is_starter(c)) starter = out.size();
      out += c;
    }
  }

  /// Returns the character that a and b compose to, or zero if there is none. The subtractions are
  /// unsigned, so each comparison tests both ends of a range.
  char32_t compose(char32_t a, char32_t b) const {
    if (a - first_lead < leads && b - first_vowel < vowels) {
      return first_syllable + ((a - first_lead) * vowels + (b - first_vowel)) * trails;
    }
    const bool lacks_trail =
        a - first_syllable < leads * vowels * trails && (a - first_syllable) % trails == 0;
    if (lacks_trail && b - no_trail - 1 < trails - 1) return a + (b - no_trail);
    const auto found = composites_.find(pair(a, b));
    return found == composites_.end() ? 0 : found->second;
  }

  std::unordered_map<char32_t, std::uint32_t> classes_;
  std::unordered_map<char32_t, std::pair<char32_t, char32_t>> decompositions_;
  std::unordered_map<std::uint64_t, char32_t> composites_;
};

}  // namespace dfsdca::text
