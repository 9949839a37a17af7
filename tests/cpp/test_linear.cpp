// Fits on every kernel: sparse and dense, one lane and many, plain, proximal and shrinking.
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
}
