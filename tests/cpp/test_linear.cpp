// Tests of fit() on every kernel: sparse and dense rows, one lane and many, and the plain, proximal
// and L1 sweeps. They also cover a loss from outside the library, and input that must be refused.
#include <algorithm>
#include <cmath>
#include <vector>

#include "check.hpp"
#include "dfsdca/loss/logistic.hpp"
#include "sample.hpp"

using namespace dfsdca;

namespace {

void check_fits(const Sample& sample, const Design& x, double scale) {
  const LossOf<Logistic> logistic;
  const Softmax softmax;
  for (const AnyLoss* loss : std::initializer_list<const AnyLoss*>{&logistic, &softmax}) {
    if (loss->traits().coupled && sample.outputs == 1) continue;
    for (const Penalty penalty : {Penalty{1, 0}, Penalty{0.5, 0.5}}) {
      Options options;
      options.tol = 1e-8;
      const LinearProblem problem = sample.problem(x, *loss, penalty);
      const Fitted fitted(problem, options);
      CHECK(fitted.report.status == Status::converged);
      CHECK(fitted.residual(sample, problem) < 1e-4 * scale);
    }
  }
}

void check_malformed_rows() {
  Sample sample(20, 10, 2, 1);
  sample.indices[7] = 10;
  CHECK(throws("out of range", [&] { const DesignOf x(sample.sparse()); }));
  sample.offsets.back() += 1;
  CHECK(throws("past the end", [&] { const DesignOf x(sample.sparse()); }));
}

/// Copying one long row many times needs offsets beyond 32 bits, but no memory to find that out.
void check_too_many_copied_entries() {
  const std::vector<float> row(std::size_t{1} << 16U, 1);
  const DesignOf x(DenseRows<float>{row, std::ssize(row)});
  const std::vector<SampleIndex> rows(std::size_t{1} << 15U, 0);
  RowCopies copies;
  CHECK(throws("2^31 or more entries", [&] { x.copy(rows, copies); }));
}

/// The loss max(0, |z - y| - epsilon), which the library knows only from what it declares here.
struct Tube {
  static constexpr std::string_view name = "tube";
  static constexpr Task task = Task::regression;
  static constexpr bool depends_on_residual = true;
  static constexpr double highest_target = 1000;
  // Only the bindings read this name.
  [[maybe_unused]] static constexpr std::string_view parameter_name = "epsilon";
  double parameter = 0;

  void check_parameter() const { require(parameter >= 0, "epsilon must not be negative"); }
  double insensitivity() const { return parameter; }
  static double smoothness() { return infinity; }

  double value(double z, double y) const { return max(abs(z - y) - parameter, 0); }

  double derivative(double z, double y) const {
    return if_less(parameter, abs(z - y), if_less(z, y, -1, 1), 0);
  }

  static double curvature(double /*a*/, double /*z*/, double /*y*/) { return 1; }

  double solve(double a, double z, double q, double y) const {
    const double norm = max(q, 1e-30);
    return feasible(shrink(a * norm + y - z, parameter, parameter) / norm, y);
  }

  static double feasible(double a, double /*y*/) { return clamp(a, -1, 1); }

  double conjugate(double a, double y) const { return parameter * abs(a) - y * a; }
};

/// Two nearly equal columns make the sweeps slow, so Newton's method must handle the loss's kinks.
void check_a_loss_that_declares_its_traits() {
  CHECK(throws("epsilon must not", [] { const LossOf<Tube> bad(Tube{-1}); }));
  CHECK(LossOf<Tube>(Tube{0}).traits().piecewise_quadratic);
  CHECK(!LossOf<Logistic>().traits().piecewise_quadratic);

  constexpr Index n = 60;
  constexpr double epsilon = 0.2;
  constexpr double l2 = 1e-6;
  Random random(2);
  Matrix dense(n, 2);
  std::vector<double> y(n);
  for (Index i = 0; i < n; ++i) {
    const double difference = random.unit() - 0.5;
    dense(i, 0) = random.unit() - 0.5;
    dense(i, 1) = dense(i, 0) + 1e-3 * difference;
    y[i] = dense(i, 0) + difference + random.unit() - 0.5;
  }
  const DesignOf x(DenseRows<double>{std::span<const double>(dense.data(), dense.size()), 2});
  const LossOf<Tube> loss(Tube{epsilon});
  Targets targets;
  targets.values = y;
  const LinearProblem problem{x, loss, targets, {.l2 = l2}, /*intercept=*/false};
  Options options;
  options.tol = 1e-9;
  const Fitted fitted(problem, options);
  CHECK(fitted.report.status == Status::converged);
  CHECK(fitted.report.used_newton);

  // No move in any direction lowers the objective, as it is computed here from its formula.
  const auto objective = [&](double first, double second) {
    double sum = l2 / 2 * (first * first + second * second);
    for (Index i = 0; i < n; ++i) {
      sum += std::max(std::abs(dense(i, 0) * first + dense(i, 1) * second - y[i]) - epsilon, 0.0);
    }
    return sum;
  };
  const double found = objective(fitted.w(0), fitted.w(1));
  for (const double along : {-10.0, -0.1, 0.0, 0.1, 10.0}) {
    for (const double across : {-1e-3, 0.0, 1e-3}) {
      CHECK(objective(fitted.w(0) + along + across, fitted.w(1) - along) >= found * (1 - 1e-8));
    }
  }

  y[0] = 2 * Tube::highest_target;
  CHECK(throws("too large for this loss", [&] { const Fitted never(problem, options); }));
}

}  // namespace

int main() {
  for (const Index classes : {2, 3, 11}) {
    for (const double scale : {1, 30}) {
      const Sample sample(70, 19, classes, scale);
      const std::span<const double> entries(sample.dense.data(), sample.dense.size());
      check_fits(sample, DesignOf(sample.sparse()), scale);
      check_fits(sample, DesignOf(DenseRows<double>{entries, 19}), scale);
    }
  }
  check_malformed_rows();
  check_too_many_copied_entries();
  check_a_loss_that_declares_its_traits();
}
