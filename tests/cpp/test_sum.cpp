// A user's own type as a finite sum, against its closed form.
#include <cmath>
#include <utility>
#include <vector>

#include "check.hpp"
#include "dfsdca/sum/minimize.hpp"

using namespace dfsdca;

namespace {

/// phi_i(w) = h_i |w|^2 / 2 - i sum_j w_j, with h_i alternately 3 and -1.
struct Saddles {
  Index broken = -1;

  static Index terms() { return 10; }
  static Index dimension() { return 3; }
  void gradient(Index i, const VectorIn& w, VectorOut out) const {
    out = (i % 2 == 0 ? 3 : -1) * w.array() - (i == broken ? not_a_number : static_cast<double>(i));
  }
};

static_assert(FiniteSum<Saddles> && !FiniteSumWithValue<Saddles> && !FiniteSum<int>);

/// phi_i(w) = sum_j (j + 1) (w_j - i)^2 / 2, for i from 0 to 2.
struct Springs {
  Index size;

  static Index terms() { return 3; }
  Index dimension() const { return size; }
  void gradient(Index i, const VectorIn& w, VectorOut out) const {
    for (Index j = 0; j < size; ++j)
      out[j] = static_cast<double>(j + 1) * (w[j] - static_cast<double>(i));
  }
};

/// Runs the quasi-Newton method, whose model of the Hessian is dense only for a small `size`.
void check_bounds_and_a_free_variable(Index size) {
  Springs springs{size};
  std::vector<double> w(size);
  std::vector<double> alpha(3 * size);
  std::vector<double> upper(size, infinity);
  upper[2] = 0.25;
  const std::vector<Index> unpenalized{0};
  Options options;
  options.tol = 1e-9;
  const SumProperties properties{
      .lambda = 1e-3, .smoothness = {}, .l1 = 0.5, .upper = upper, .unpenalized = unpenalized};
  const Report report = minimize(springs, properties, w, alpha, options);
  CHECK(report.status == Status::converged && report.used_newton);
  CHECK(std::abs(w[0] - 1) < 1e-4 && std::abs(w[1] - 1.5 / 2.001) < 1e-4 && w[2] == 0.25);
  CHECK(std::isnan(report.certificate().gap));
}

}  // namespace

int main() {
  check_bounds_and_a_free_variable(3);
  check_bounds_and_a_free_variable(tuning::sum::dense_dimension + 1);
  Saddles sum;
  std::vector<double> w(3);
  Options options;
  options.tol = 1e-9;
  for (const auto& [lambda, sampling] : {std::pair{0.5, Sampling::automatic},
                                         {0.0, Sampling::automatic},
                                         {0.5, Sampling::shuffle},
                                         {0.0, Sampling::shuffle}}) {
    options.sampling = sampling;
    std::vector<double> alpha(30);
    const Report report = minimize(sum, {lambda, Convexity::average, {}}, w, alpha, options);
    CHECK(report.status == Status::converged);
    CHECK(report.used_newton == (sampling == Sampling::automatic));
    CHECK(std::abs(w[2] - 4.5 / (1 + lambda)) < 1e-7);
    CHECK(std::isnan(report.certificate().gap) == (lambda == 0));
  }
  std::vector<double> alpha(30);
  sum.broken = 7;
  CHECK(throws("term 7", [&] { minimize(sum, {1, Convexity::average, {}}, w, alpha); }));
  alpha.pop_back();
  CHECK(throws("shape", [&] { minimize(sum, {1, Convexity::average, {}}, w, alpha); }));
}
