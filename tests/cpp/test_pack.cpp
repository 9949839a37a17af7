// Lanes are real SIMD registers on every supported processor, and each keeps to itself.
#include <array>
#include <cstdio>

#include "check.hpp"
#include "dfsdca/support/pack.hpp"

using namespace dfsdca;

#ifdef __aarch64__
static_assert(std::same_as<Pack<float>::Native, float32x4_t>);
static_assert(std::same_as<Pack<double>::Native, float64x2_t>);
#endif

namespace {

template <class Real>
void lanes_are_independent() {
  using T = Pack<Real>;
  const T x = pack_of<T>([](Index s) { return static_cast<Real>(3 * s - 2); });
  std::array<Real, lanes_of<T>> found{};
  store(found.data(), if_less(x, 0, abs(x) / 4, shrink<T>(x * x, 2, 2)));
  double sum = 0;
  for (Index s = 0; s < lanes_of<T>; ++s) {
    const auto entry = static_cast<double>(3 * s - 2);
    CHECK(found[s] == (entry < 0 ? -entry / 4 : max(entry * entry - 2, 0)));
    sum += entry;
  }
  CHECK(sum_of(x) == sum);
  CHECK(max_of(x) == 3 * lanes_of<T> - 5);
}

}  // namespace

int main() {
  std::printf("%d floats or %d doubles in a register of %s\n", int{lanes_of<Pack<float>>},
              int{lanes_of<Pack<double>>}, Eigen::SimdInstructionSetsInUse());
  CHECK(lanes_of<Pack<double>> >= 2 && lanes_of<Pack<float>> == 2 * lanes_of<Pack<double>>);
  lanes_are_independent<float>();
  lanes_are_independent<double>();
}
