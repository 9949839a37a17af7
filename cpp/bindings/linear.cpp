// Fitting a linear model.
#include "common.hpp"
#include "dfsdca/linear/fit.hpp"

namespace dfsdca::bindings {

namespace {

/// Reads a dfsdca._linear.Problem, which must outlive the result.
LinearProblem problem_from(const py::handle& problem) {
  const py::object y = problem.attr("targets");
  return {.x = problem.attr("design").cast<const Design&>(),
          .loss = problem.attr("loss").cast<const AnyLoss&>(),
          .targets = {.outputs = y.attr("outputs").cast<Index>(),
                      .labels = view<const std::int32_t>(y.attr("labels"), "labels"),
                      .values = view<const double>(y.attr("values"), "y"),
                      .label_offsets = view<const std::int64_t>(y.attr("label_offsets"), "label_offsets"),
                      .label_lists = view<const std::int32_t>(y.attr("label_lists"), "label_lists"),
                      .weights = view<const double>(y.attr("weights"), "sample_weight")},
          .penalty = {problem.attr("l2").cast<double>(), problem.attr("l1").cast<double>()},
          .intercept = problem.attr("intercept").cast<bool>()};
}

py::dict fit_linear(const py::object& description, const py::object& weights, const py::object& intercepts,
                    const py::object& alpha, int start, const py::object& settings) {
  require(start >= 0 && start <= static_cast<int>(Start::from_both), "unknown kind of start");
  const LinearProblem problem = problem_from(description);
  const LinearModel model{view<double>(weights, "weights"), view<double>(intercepts, "intercepts"),
                          view<double>(alpha, "alpha"), static_cast<Start>(start)};
  const Options options = options_from(settings);
  Report report;
  {
    const py::gil_scoped_release release;
    report = fit(problem, model, options);
  }
  return to_python(report);
}

/// The widest block, the blocks in progress at once, and the threads within each.
py::tuple plan(const Design& x, Index outputs, bool coupled, Index threads) {
  require(outputs >= 1 && threads >= 1, "outputs and threads must be positive");
  const Plan chosen = plan_for(x, outputs, coupled, threads);
  return py::make_tuple(std::ranges::max(chosen.blocks, {}, &Range::size).size(), chosen.workers, chosen.row_threads);
}

}  // namespace

void bind_linear(py::module_& module) {
  module.def("fit_linear", &fit_linear);
  module.def("plan", &plan);
}

}  // namespace dfsdca::bindings
