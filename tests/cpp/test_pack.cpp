// The quick exponential of the float lanes against the standard library's.
#include <algorithm>
#include <cmath>

#include "check.hpp"
#include "dfsdca/support/pack.hpp"

using namespace dfsdca;

int main() {
  for (int step = -4000; step <= 4000; ++step) {
    const float x = 0.01F * static_cast<float>(step);
    const double exact = std::exp(std::clamp<double>(x, -30, 30));
    CHECK(std::abs(max_of(bounded_exp(Pack<float>(x))) / exact - 1) < 3e-6);
  }
  CHECK(max_of(bounded_exp(Pack<float>(0))) == 1);
  CHECK(max_of(bounded_exp(Pack<float>(-1e30))) > 0);
}
