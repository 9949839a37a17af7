// Threads over rows and over blocks of classes, and stopping them.
#include <stdexcept>

#include "check.hpp"
#include "dfsdca/loss/logistic.hpp"
#include "sample.hpp"

using namespace dfsdca;

int main() {
  const LossOf<Logistic> loss;
  Options options;
  options.threads = 2;
  for (const Index classes : {2, 9}) {
    const Sample sample(classes == 2 ? 11'000 : 1200, 200, classes, 0.1);
    const DesignOf x(sample.sparse(), 2);
    const Plan plan = plan_for(x, sample.outputs, false, 2);
    CHECK((classes == 2 ? plan.row_threads : plan.workers) == 2);
    const LinearProblem problem = sample.problem(x, loss, {});
    const Fitted first(problem, options);
    CHECK(first.residual(sample, problem) < 1e-2);
    CHECK(first.w == Fitted(problem, options).w);

    Options endless = options;
    endless.tol = 0;
    endless.max_epochs = 1'000'000;
    endless.poll = [] { throw std::runtime_error("enough"); };
    CHECK(throws("enough", [&] { const Fitted never(problem, endless); }));
  }
}
