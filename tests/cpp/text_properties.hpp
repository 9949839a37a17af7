// What must hold of the text engine for any bytes. The expected counts come from a naive tokeniser,
// and from n-grams that are built as plain strings.
#pragma once

#include <array>
#include <cstdint>
#include <cstdlib>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "check.hpp"
#include "dfsdca/text/buckets.hpp"
#include "dfsdca/text/matrix.hpp"
#include "naive_tokeniser.hpp"

namespace properties {

using namespace dfsdca;
using namespace dfsdca::text;
using TermCounts = std::map<std::string, int>;

/// An alphabet with a little of everything: cases, marks that compose and reorder, a dropped
/// character, a space, and `single` characters from U+2000. naive_tokeniser.hpp has the same rules.
inline std::shared_ptr<const Alphabet> small_alphabet() {
  constexpr std::uint32_t letter = trait::word | trait::cased;
  constexpr std::uint32_t mark = trait::mark | trait::case_ignorable;
  static const auto traits = std::to_array<std::uint32_t>(
      {0,     0,      'A',    letter,       'Z' + 1,      0,    'a',    letter, 'z' + 1,
       0,     0x80,   letter, 0xA0,         trait::space, 0xA1, letter, 0x300,  mark,
       0x370, letter, 0x2000, trait::single});
  static const auto folds =
      std::to_array<std::uint32_t>({0xAD, 0, 0xC9, 0xE9, 0x391, 0x3B1, 0x2019, '\''});
  static const auto combining = std::to_array<std::uint32_t>({0x301, 230, 0x323, 220});
  static const auto decompositions = std::to_array<std::uint32_t>({0xE9, 'e', 0x301, 1});
  static const auto alphabet =
      std::make_shared<const Alphabet>(AlphabetTables{traits, folds, combining, decompositions});
  return alphabet;
}

inline naive::Tokens expected_tokens(std::string_view bytes, const Analyzer& analyzer) {
  const naive::Characters text = naive::normalise(bytes, analyzer.lowercase);
  if (analyzer.token_kind == TokenKind::words) return naive::words(text, analyzer.shortest);
  if (analyzer.token_kind == TokenKind::rich) return naive::rich_tokens(text);
  if (analyzer.token_kind == TokenKind::chunks) return naive::chunks(text);
  return naive::characters(text);
}

inline void add_ngrams(const naive::Tokens& symbols, Index min_n, const Analyzer& analyzer,
                       TermCounts& counts) {
  const bool spaced =
      analyzer.token_kind == TokenKind::words || analyzer.token_kind == TokenKind::rich;
  for (Index first = 0; first < std::ssize(symbols); ++first) {
    std::string term;
    for (Index n = 1; n <= analyzer.max_n && first + n <= std::ssize(symbols); ++n) {
      if (n > 1 && spaced) term += ' ';
      term += naive::encode(symbols[first + n - 1]);
      if (n >= min_n) ++counts[term];
    }
  }
}

inline TermCounts expected_counts(std::string_view bytes, const Analyzer& analyzer) {
  TermCounts counts;
  const naive::Tokens tokens = expected_tokens(bytes, analyzer);
  if (analyzer.token_kind != TokenKind::chunks) {
    add_ngrams(tokens, analyzer.min_n, analyzer, counts);
    return counts;
  }
  for (const naive::Characters& chunk : tokens) {
    const naive::Tokens characters = naive::characters(U' ' + chunk + U' ');
    add_ngrams(characters, std::min<Index>(analyzer.min_n, std::ssize(characters)), analyzer,
               counts);
  }
  return counts;
}

/// Builds the engine's matrix, and returns each of its rows as counts of spelt-out terms.
inline std::vector<TermCounts> rows_of(const Vocabulary& vocabulary, const Counts& counts) {
  std::vector<std::string> terms;
  vocabulary.spell([&](std::string_view term) { terms.emplace_back(term); });
  CHECK(std::ranges::is_sorted(terms));
  const std::array parts{WeightedCounts{&counts, vocabulary.size(), {}, {}}};
  MatrixBuilder builder(parts, false);
  std::vector<int> values(builder.capacity());
  std::vector<std::int32_t> indices(builder.capacity());
  std::vector<std::int64_t> offsets(builder.rows() + 1);
  builder.write(values.data(), indices.data(), offsets.data());
  std::vector<TermCounts> rows(builder.rows());
  for (Index i = 0; i < builder.rows(); ++i) {
    for (Index at = offsets[i]; at < offsets[i + 1]; ++at)
      CHECK(rows[i].emplace(terms[indices[at]], values[at]).second);
  }
  return rows;
}

/// Checks that counting by bucket gives the sums of the terms' counts, with their signs.
inline void check_buckets(std::span<const Text> texts, const Analyzer& analyzer,
                          const std::vector<TermCounts>& expected, Index threads) {
  constexpr Index bucket_count = 1009;
  const Counts counts = count_buckets(texts, analyzer, {bucket_count, true}, {threads, {}});
  CHECK(counts.rows() == std::ssize(expected));
  auto terms = expected.begin();
  for (const ThreadRows& thread_rows : counts.by_thread) {
    for (const auto row : thread_rows.rows) {
      std::map<Id, int> sums;
      for (const auto& [term, count] : *terms++) {
        const std::int64_t hash = murmur_hash(term);
        sums[static_cast<Id>(std::abs(hash) % bucket_count)] += hash < 0 ? -count : count;
      }
      CHECK(std::ranges::equal(row, sums, [](const Entry& entry, const auto& sum) {
        return entry.id == sum.first && entry.count == sum.second;
      }));
    }
  }
}

/// Checks the stripping of accents by a table that drops, shortens and lengthens characters.
inline void check_accents(std::string_view bytes, bool ascii_only) {
  const auto characters = std::to_array<std::uint32_t>({0x301, 0xE9, 0x597D});
  const std::vector<std::string> replacements{"", "e", "A replacement of many bytes"};
  std::string expected;
  for (const char32_t c : decode(bytes)) {
    const auto position = std::ranges::find(characters, c) - characters.begin();
    if (position < std::ssize(characters)) {
      expected += replacements[position];
    } else if (c < 0x80 || !ascii_only) {
      append_utf8(c, expected);
    }
  }
  const AccentStripper strip(small_alphabet(), characters, replacements, ascii_only);
  std::string buffer;
  CHECK(strip(bytes, false, buffer) == expected);
}

/// Takes an analyzer's settings from the bits of a byte. From the lowest, there are two bits for
/// the kind of token, two for min_n, two for max_n, one for lower case and one for the shortest
/// word.
inline Analyzer analyzer_from(std::uint8_t bits) {
  const Index min_n = 1 + (bits >> 2 & 3);
  return {.alphabet = small_alphabet(),
          .token_kind = static_cast<TokenKind>(bits & 3),
          .min_n = min_n,
          .max_n = min_n + (bits >> 4 & 3),
          .shortest = 1 + (bits >> 7),
          .lowercase = (bits & 64) != 0,
          .stop_words = nullptr};
}

/// Checks learning, packing, counting, hashing and stripping. The first byte of the input chooses
/// the analyzer, and the rest is texts with the byte 0xFF between them.
inline void check_text(std::string_view input, Index threads = 1) {
  if (input.empty()) return;
  const Analyzer analyzer = analyzer_from(static_cast<std::uint8_t>(input[0]));
  std::vector<Text> texts;
  std::vector<TermCounts> expected;
  for (std::size_t first = 1, last = 0; first <= input.size(); first = last + 1) {
    last = std::min(input.find('\xFF', first), input.size());
    texts.emplace_back(input.substr(first, last - first));
    expected.push_back(expected_counts(input.substr(first, last - first), analyzer));
  }
  const auto [vocabulary, counts] = learn(texts, analyzer, {threads, {}});
  CHECK(rows_of(vocabulary, counts) == expected);
  const Vocabulary unpacked = Vocabulary::unpack(vocabulary.pack(), analyzer.spaced());
  CHECK(rows_of(unpacked, count(texts, analyzer, unpacked, {threads, {}})) == expected);
  check_buckets(texts, analyzer, expected, threads);
  check_accents(input.substr(1), /*ascii_only=*/input.size() % 2 == 0);

  // Read as a packed vocabulary, the bytes must be refused or give a vocabulary that works.
  try {
    const Vocabulary any = Vocabulary::unpack(input.substr(1), analyzer.spaced());
    CHECK(Vocabulary::unpack(any.pack(), any.spaced()).size() == any.size());
    CHECK(count(texts, analyzer, any).terms == any.size());
  } catch (const std::invalid_argument&) {  // NOLINT(bugprone-empty-catch)
  }
}

}  // namespace properties
