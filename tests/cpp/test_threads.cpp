// Tests of threads that share the rows or take blocks of classes, and of stopping them.
#include <chrono>
#include <stdexcept>
#include <thread>
#include <vector>

#include "check.hpp"
#include "dfsdca/loss/logistic.hpp"
#include "sample.hpp"

using namespace dfsdca;

namespace {

/// Runs jobs of every size. Some come after a pause that is long enough for the team's threads to
/// fall asleep.
void a_team_runs_each_part_once() {
  Interrupt interrupt;
  Team team(4, interrupt);
  std::vector<Index> runs(4, 0);
  for (Index job = 0; job < 400; ++job) {
    if (job % 100 == 3) std::this_thread::sleep_for(std::chrono::milliseconds(10));
    team.run(1 + job % 4, [&](Index part) {
      std::this_thread::yield();
      ++runs[part];
    });
  }
  CHECK(runs == std::vector<Index>({400, 300, 200, 100}));
}

/// The first exception is delayed on its way out of an inner team, so the parts that it stopped
/// report before it does. The caller must still get the first exception.
void a_failure_stops_the_other_parts_and_keeps_its_cause() {
  Interrupt interrupt;
  const auto task = [&](Index part) {
    if (part != 1) {
      while (true) interrupt.check();
    }
    try {
      Team(2, interrupt).run(2, [](Index /*part*/) { throw std::runtime_error("first"); });
    } catch (...) {
      std::this_thread::sleep_for(std::chrono::milliseconds(20));
      throw;
    }
  };
  CHECK(throws("first", [&] { Team(3, interrupt).run(3, task); }));
}

}  // namespace

int main() {
  a_team_runs_each_part_once();
  a_failure_stops_the_other_parts_and_keeps_its_cause();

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
