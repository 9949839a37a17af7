// The quick exponentials and logarithm against the standard library's.
#include <algorithm>
#include <cmath>
#include <limits>

#include "check.hpp"
#include "dfsdca/support/exp_log.hpp"

using namespace dfsdca;

namespace {

constexpr double epsilon = std::numeric_limits<double>::epsilon();

void float_exp() {
  for (int step = -4000; step <= 4000; ++step) {
    const float x = 0.01F * static_cast<float>(step);
    const double exact = std::exp(std::clamp<double>(x, -30, 30));
    CHECK(std::abs(max_of(bounded_exp(Pack<float>(x))) / exact - 1) < 3e-6);
  }
  CHECK(max_of(bounded_exp(Pack<float>(0))) == 1);
  CHECK(max_of(bounded_exp(Pack<float>(-1e30))) > 0);
}

void double_exp() {
  for (int step = -40'000; step <= 40'000; ++step) {
    const double x = 0.01 * step;
    const double exact = std::exp(std::clamp<double>(x, -300, 300));
    CHECK(std::abs(max_of(bounded_exp(Pack<double>(x))) - exact) <= 2 * epsilon * exact);
  }
  CHECK(max_of(bounded_exp(Pack<double>(0))) == 1);
  CHECK(max_of(bounded_exp(Pack<double>(-infinity))) > 0);
}

/// Certificates allow 16 epsilons for rounding.
void double_log() {
  const auto compare = [](double x) {
    const double exact = std::log(std::max(x, 1e-300));
    CHECK(std::abs(max_of(bounded_log(Pack<double>(x))) - exact) <= 4 * epsilon * std::abs(exact));
  };
  for (int step = -75'000; step <= 70'900; ++step) compare(std::exp(0.01 * step));
  for (int step = 1; step <= 40'000; ++step) compare(0.0001 * step);
  for (int bits = 1; bits <= 53; ++bits) {
    compare(1 + std::ldexp(1, -bits));
    compare(1 - std::ldexp(1, -bits));
  }
  for (int step = -4000; step < 0; ++step) {
    for (const double x : {std::exp(0.01 * step), -std::exp(0.01 * step)}) {
      const double exact = std::log1p(x);
      CHECK(std::abs(max_of(log_one_plus(Pack<double>(x))) - exact) <=
            4 * epsilon * std::abs(exact));
      CHECK(std::abs(log_one_plus(x) - exact) <= 4 * epsilon * std::abs(exact));
    }
  }
  CHECK(max_of(x_log_x(Pack<double>(0))) == 0);
  CHECK(std::isnan(sum_of(x_log_x(Pack<double>(not_a_number)))));
  CHECK(std::isnan(sum_of(log_one_plus(Pack<double>(not_a_number)))));
}

}  // namespace

int main() {
  float_exp();
  double_exp();
  double_log();
}
