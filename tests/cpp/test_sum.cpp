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

void check_bounds_and_a_free_variable() {
  Saddles sum;
  std::vector<double> w(3);
  std::vector<double> alpha(30);
  const std::vector<double> upper{infinity, infinity, 0.25};
  const std::vector<Index> unpenalized{0};
  Options options;
  options.tol = 1e-9;
  const SumProperties properties{.lambda = 1,
                                 .convexity = Convexity::average,
                                 .smoothness = {},
                                 .l1 = 0.5,
                                 .upper = upper,
                                 .unpenalized = unpenalized};
  const Report report = minimize(sum, properties, w, alpha, options);
  CHECK(report.status == Status::converged && std::isnan(report.certificate().gap));
  CHECK(std::abs(w[0] - 4.5) < 1e-7 && std::abs(w[1] - 2) < 1e-7 && w[2] == 0.25);
}

/// Shows a model two steps on a quadratic in three variables. It must then reproduce the last, and
/// solve a system in two of the variables.
void check_model(HessianModel& model, const Vector& ridge) {
  const Eigen::MatrixXd no_terms(3, 0);
  const Vector curvatures{{1.0, 10.0, 100.0}};
  for (const Vector& step : {Vector{{1.0, 2.0, 0.5}}, Vector{{-1.0, 0.5, 0.25}}}) {
    const Vector change = curvatures.cwiseProduct(step);
    model.update({.step = step, .change = change, .before = no_terms, .after = no_terms});
    CHECK((model.times(step) - change - ridge.cwiseProduct(step)).norm() < 1e-10);
  }
  const Vector x = model.solve(Vector{{1.0, 0.0, 1.0}}, Vector{{3.0, 4.0, 5.0}});
  const Vector image = model.times(x);
  CHECK(x[1] == 0 && std::abs(image[0] - 3) < 1e-9 && std::abs(image[2] - 5) < 1e-9);
}

void check_models_of_the_hessian() {
  const Eigen::MatrixXd gradients = Eigen::MatrixXd::Identity(3, 3);
  const Vector ridge{{0.0, 0.5, 0.5}};
  Interrupt interrupt;
  DenseHessian dense(gradients, 1, ridge, interrupt);
  check_model(dense, ridge);
  LimitedHessian limited(gradients, 1, ridge, Vector{{1.0, 2.0, 3.0}});
  check_model(limited, ridge);
}

}  // namespace

int main() {
  check_bounds_and_a_free_variable();
  check_models_of_the_hessian();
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
