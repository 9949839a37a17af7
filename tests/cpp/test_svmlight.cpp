// Tests the svmlight parser on a known text, and on seeded mutations of that text.
#include "dfsdca/support/random.hpp"
#include "svmlight_properties.hpp"

using namespace dfsdca;

int main() {
  const std::string text = "+1, 2 qid:7 9:1 3:2.5e-1 9:2 # note\r\n\n-1\t0:1e-999\r4:-4";
  const Parsed parsed(text, 5);
  CHECK(parsed.rows.values == std::vector({0.25, 3.0, 0.0, -4.0}));
  CHECK(parsed.rows.indices == std::vector({3, 9, 0, 4}));
  CHECK(parsed.rows.labels == std::vector({1.0, 2.0, -1.0}));
  CHECK(Parsed("1 1:1\n1 2:", 3).error == "line 2: '2:' has no value");

  Random random(0);
  for (int trial = 0; trial < 20'000; ++trial) {
    std::string mutant = text.substr(0, random.below(std::ssize(text)) + 1);
    for (Index edits = random.below(4); edits > 0; --edits) {
      mutant[random.below(std::ssize(mutant))] = text[random.below(std::ssize(text))];
    }
    check_properties(mutant);
  }
}
