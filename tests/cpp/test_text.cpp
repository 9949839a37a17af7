// Tests the text engine on known and random texts, on two threads, and on keys chosen to collide.
#include "dfsdca/support/random.hpp"
#include "text_properties.hpp"

using namespace properties;

namespace {

void known_tokens() {
  // Returns the engine's tokens, each followed by a bar.
  const auto cut = [](std::string_view text, TokenKind kind) {
    Tokeniser tokeniser;
    std::string joined;
    for (const Token token : tokeniser(text, *small_alphabet(), kind, true)) {
      joined.append(reinterpret_cast<const char*>(tokeniser.bytes()) + token.first, token.size);
      joined += '|';
    }
    return joined;
  };
  CHECK(cut("It's a_b, C3", TokenKind::words) == "it|s|a_b|c3|");
  CHECK(cut("'It\xE2\x80\x99s' ok?!", TokenKind::rich) == "'|it's|'|ok|?|!|");
  CHECK(cut("cafe\xCC\x81 \xE5\xA5\xBD\xCC\x81\xE5\x90\x83x", TokenKind::rich) ==
        "caf\xC3\xA9|\xE5\xA5\xBD\xCC\x81|\xE5\x90\x83|x|");
  CHECK(cut(" a\tb \xC2\xA0;", TokenKind::characters) == " |a|\t|b| |;|");
  // These lengths put each kind of token across the boundary between two 64-byte masks.
  for (std::size_t length = 1; length < 140; ++length) {
    const std::string word(length, 'w');
    CHECK(cut(word + "'s \xE5\xA5\xBD", TokenKind::rich) == word + "'s|\xE5\xA5\xBD|");
    CHECK(cut(word + "' a", TokenKind::chunks) == word + "'|a|");
  }
}

/// Returns an input for check_text, made of pieces that each meet a different rule of the
/// tokeniser.
std::string random_input(Random& random, Index pieces) {
  const auto choices = std::to_array<std::string_view>({"a",
                                                        "B",
                                                        " ",
                                                        "  ",
                                                        "'",
                                                        ".",
                                                        "e",
                                                        "\xFF",
                                                        "\xCC\x81",
                                                        "\xCC\xA3",
                                                        "\xCE\xA3",
                                                        "\xC4\xB0",
                                                        "\xC2\xAD",
                                                        "\xC2\xA0",
                                                        "\xE5\xA5\xBD",
                                                        "\xE5",
                                                        "\x80",
                                                        "\xF0\x9F\x98\x8D",
                                                        "\xE1\x84\x80",
                                                        "\xE1\x85\xA1",
                                                        "\xE1\x86\xA8",
                                                        "\xC3\xA9",
                                                        "\xC3\x89",
                                                        "\xE2\x80\x99",
                                                        "\xE0\x80\x80",
                                                        "7",
                                                        "a_longer_word",
                                                        {"\0", 1},
                                                        "\x01"});
  std::string input(1, static_cast<char>(random.below(256)));
  for (; pieces > 0; --pieces) input += choices[random.below(std::ssize(choices))];
  return input;
}

/// A key that counts how often the table compares it with another.
struct CountedKey {
  static inline Index comparisons = 0;
  std::uint64_t a, b;
  std::uint64_t hash(const KeyedHash& of) const { return of(a, b); }
  bool operator==(const CountedKey& other) const {
    ++comparisons;
    return a == other.a && b == other.b;
  }
};

/// Each family of keys would collide under a weak hash that adds, multiplies or takes the exclusive
/// or of a key's two halves.
void crafted_keys_take_few_probes() {
  constexpr std::uint64_t count = 20'000;
  for (int family = 0; family < 6; ++family) {
    IdTable<CountedKey> table;
    table.reserve(count);
    CountedKey::comparisons = 0;
    for (std::uint64_t k = 0; k < count; ++k) {
      const auto key = std::to_array<CountedKey>({{k, 0},
                                                  {0, k},
                                                  {k << 48U, 0},
                                                  {k, k},
                                                  {k, 0 - k},
                                                  {k * 0xF1DE83E19937733DU, 0}})[family];
      table.find_or_add(
          key, table.home(key), [](Id) { return true; }, [&] { return static_cast<Id>(k); });
    }
    CHECK(CountedKey::comparisons < Index{3 * count});
  }
}

/// Buckets that all lie close together would make the insertion sort of BucketRow quadratic.
void crowded_buckets_are_sorted() {
  constexpr Id count = 100'000;
  std::vector<Entry> entries;
  entries.reserve(std::size_t{2} * count);
  for (Id k = 0; k < 2 * count; ++k) entries.push_back({count - 1 - k % count, 1});
  BucketRow row;
  const std::span<const Entry> sorted = row(entries, Index{1} << 30);
  CHECK(sorted.size() == count);
  for (Id k = 0; k < count; ++k) CHECK(sorted[k].id == k && sorted[k].count == 2);
}

}  // namespace

int main() {
  crowded_buckets_are_sorted();
  known_tokens();
  crafted_keys_take_few_probes();
  CHECK(murmur_hash("") == 0 && murmur_hash("foo") == -156908512);
  Random random(0);
  for (int trial = 0; trial < 1000; ++trial) check_text(random_input(random, random.below(60)));
  std::string large = random_input(random, 100'000);
  // Lower-cased chunks with n from 1 to 2, in enough texts for two threads and the cache of chunks.
  large[0] = 64 + 16 + static_cast<char>(TokenKind::chunks);
  check_text(large, 2);
}
