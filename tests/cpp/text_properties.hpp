// What must hold of the text engine for any bytes, against n-grams made of plain strings.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "check.hpp"
#include "dfsdca/text/matrix.hpp"

namespace properties {

using namespace dfsdca;
using namespace dfsdca::text;
using Tally = std::map<std::string, int>;

/// Greek with its cases, a mark that composes with e, a space, and single characters from U+2000.
inline std::shared_ptr<const Alphabet> small_alphabet() {
  constexpr std::uint32_t letter = trait::word | trait::cased;
  static const auto traits =
      std::to_array<std::uint32_t>({0, letter, 0xA0, trait::space, 0xA1, letter, 0x300, trait::mark,
                                    0x370, letter, 0x2000, trait::single});
  static const auto folds =
      std::to_array<std::uint32_t>({0xAD, 0, 0xC9, 0xE9, 0x391, 0x3B1, 0x2019, '\''});
  static const auto combining = std::to_array<std::uint32_t>({0x301, 230, 0x323, 220});
  static const auto decompositions = std::to_array<std::uint32_t>({0xE9, 'e', 0x301, 1});
  static const auto alphabet =
      std::make_shared<const Alphabet>(AlphabetTables{traits, folds, combining, decompositions});
  return alphabet;
}

inline std::vector<std::string> tokens_of(std::string_view bytes, const Analyzer& analyzer,
                                          Cut cut) {
  Tokeniser tokeniser;
  std::vector<std::string> tokens;
  for (const Token token : tokeniser(bytes, *analyzer.alphabet, cut, analyzer.lowercase)) {
    CHECK(token.size > 0);
    tokens.emplace_back(reinterpret_cast<const char*>(tokeniser.bytes()) + token.first, token.size);
  }
  return tokens;
}

inline void add_ngrams(const std::vector<std::string>& symbols, Index low, const Analyzer& analyzer,
                       Tally& tally) {
  for (Index first = 0; first < std::ssize(symbols); ++first) {
    std::string term;
    for (Index n = 1; n <= analyzer.high && first + n <= std::ssize(symbols); ++n) {
      if (n > 1 && analyzer.spaced()) term += ' ';
      term += symbols[first + n - 1];
      if (n >= low) ++tally[term];
    }
  }
}

inline Tally plain_tally(std::string_view bytes, const Analyzer& analyzer) {
  Tally tally;
  const std::vector<std::string> tokens = tokens_of(bytes, analyzer, analyzer.cut);
  if (analyzer.cut != Cut::chunks) add_ngrams(tokens, analyzer.low, analyzer, tally);
  for (std::size_t k = 0; analyzer.cut == Cut::chunks && k < tokens.size(); ++k) {
    std::vector<std::string> characters{" "};
    for (const char byte : tokens[k]) {
      if ((byte & 0xC0) != 0x80) characters.emplace_back();
      characters.back() += byte;
    }
    characters.emplace_back(" ");
    add_ngrams(characters, std::min<Index>(analyzer.low, std::ssize(characters)), analyzer, tally);
  }
  return tally;
}

inline std::vector<Tally> rows_of(const Vocabulary& vocabulary, const Counts& counts) {
  std::vector<std::string> terms;
  vocabulary.spell([&](std::string_view term) { terms.emplace_back(term); });
  CHECK(std::ranges::is_sorted(terms));
  const std::array parts{Part{&counts, vocabulary.size(), {}, {}, {}}};
  Assembly assembly(parts, false);
  std::vector<int> values(assembly.capacity());
  std::vector<std::int32_t> indices(assembly.capacity());
  std::vector<std::int64_t> offsets(assembly.rows() + 1);
  assembly.write(values.data(), indices.data(), offsets.data());
  std::vector<Tally> rows(assembly.rows());
  for (Index i = 0; i < assembly.rows(); ++i) {
    for (Index at = offsets[i]; at < offsets[i + 1]; ++at)
      CHECK(rows[i].emplace(terms[indices[at]], values[at]).second);
  }
  return rows;
}

/// The first byte chooses the settings, and a byte 0xFF ends each text.
inline void check_text(std::string_view input, Index threads = 1) {
  if (input.empty()) return;
  const auto choice = static_cast<std::uint8_t>(input[0]);
  const Index low = 1 + (choice >> 2 & 3);
  const Analyzer analyzer{small_alphabet(),
                          static_cast<Cut>(choice & 3),
                          low,
                          low + (choice >> 4 & 3),
                          1,
                          (choice & 64) != 0,
                          nullptr};
  std::vector<Text> texts;
  std::vector<Tally> expected;
  for (std::size_t first = 1, last = 0; first <= input.size(); first = last + 1) {
    last = std::min(input.find('\xFF', first), input.size());
    texts.emplace_back(input.substr(first, last - first));
    expected.push_back(plain_tally(input.substr(first, last - first), analyzer));
  }
  const auto [vocabulary, counts] = learn(texts, analyzer, {threads, {}});
  CHECK(rows_of(vocabulary, counts) == expected);
  const Vocabulary unpacked = Vocabulary::unpack(vocabulary.pack(), analyzer.spaced());
  CHECK(rows_of(unpacked, count(texts, analyzer, unpacked, {threads, {}})) == expected);

  try {  // As a packed vocabulary, the bytes are refused or give one that packs again.
    const Vocabulary any = Vocabulary::unpack(input.substr(1), analyzer.spaced());
    CHECK(Vocabulary::unpack(any.pack(), any.spaced()).size() == any.size());
    CHECK(count(texts, analyzer, any).terms == any.size());
  } catch (const std::invalid_argument&) {  // NOLINT(bugprone-empty-catch)
  }
}

}  // namespace properties
