// Fitting a linear model, whole or as one shard of many.
#include "common.hpp"
#include "dfsdca/linear/shard.hpp"

namespace dfsdca::bindings {

namespace {

/// Reads a dfsdca._solver.linear.Problem, which must outlive the result.
LinearProblem problem_from(const py::handle& problem) {
  const py::object y = problem.attr("targets");
  return {.x = problem.attr("design").cast<const Design&>(),
          .loss = problem.attr("loss").cast<const AnyLoss&>(),
          .targets = {.outputs = y.attr("outputs").cast<Index>(),
                      .labels = view<const std::int32_t>(y.attr("labels"), "labels"),
                      .values = view<const double>(y.attr("values"), "y"),
                      .label_offsets =
                          view<const std::int64_t>(y.attr("label_offsets"), "label_offsets"),
                      .label_lists = view<const std::int32_t>(y.attr("label_lists"), "label_lists"),
                      .weights = view<const double>(y.attr("weights"), "sample_weight")},
          .penalty = {problem.attr("l2").cast<double>(), problem.attr("l1").cast<double>()},
          .intercept = problem.attr("intercept").cast<bool>()};
}

py::dict fit_linear(const py::object& description, const py::object& weights,
                    const py::object& intercepts, const py::object& alpha, int start,
                    const py::object& settings) {
  require(start >= 0 && start <= static_cast<int>(Start::from_both), "unknown kind of start");
  const LinearProblem problem = problem_from(description);
  const LinearModel model{view<double>(weights, "weights"), view<double>(intercepts, "intercepts"),
                          view<double>(alpha, "alpha"), static_cast<Start>(start)};
  const Options options = options_from(settings);
  Report report;
  {
    const WithoutGil released;
    report = fit(problem, model, options);
  }
  return to_python(report);
}

/// The widest block, the blocks in progress at once, and the threads within each.
py::tuple plan(const Design& x, Index outputs, bool coupled, Index threads) {
  require(outputs >= 1 && threads >= 1, "outputs and threads must be positive");
  const Plan chosen = plan_for(x, outputs, coupled, threads);
  return py::make_tuple(std::ranges::max(chosen.blocks, {}, &Range::size).size(), chosen.workers,
                        chosen.row_threads);
}

/// A Shard with the problem that it refers to. Its Python arguments must outlive it.
struct OwnedShard {
  LinearProblem problem;
  Shard shard;

  OwnedShard(const py::object& description, const py::object& on, const py::object& settings)
      : problem(problem_from(description)),
        shard(problem, view<const double>(on, "on"), options_from(settings)) {}
};

template <class T>
T argument(const py::object& object) {
  if constexpr (std::is_same_v<T, double>) {
    return object.cast<double>();
  } else {
    return view<typename T::element_type>(object, "an argument");
  }
}

template <class>
using Object = const py::object&;

/// A method that takes arrays for its spans and runs without the GIL.
template <class... Arguments, class Method>
auto without_gil(Method method) {
  return [method](OwnedShard& self, Object<Arguments>... objects) {
    [&](Arguments... arguments) {
      const WithoutGil released;
      (self.shard.*method)(arguments...);
    }(argument<Arguments>(objects)...);
  };
}

/// The objective, gap and gradient norm of each group of lanes.
py::tuple shard_bounds(const OwnedShard& self, const py::object& theta, const py::object& sums) {
  const Bounds found = self.shard.bounds(argument<Shard::In>(theta), argument<Shard::In>(sums));
  const auto array = [](const PerLane& x) { return py::array_t<double>(std::ssize(x), x.data()); };
  return py::make_tuple(array(found.objective), array(found.gap), array(found.gradient));
}

}  // namespace

void bind_linear(py::module_& module) {
  module.def("fit_linear", &fit_linear);
  module.def("plan", &plan);
  using In = Shard::In;
  using Out = Shard::Out;
  py::class_<OwnedShard>(module, "Shard", py::module_local())
      .def(py::init<const py::object&, const py::object&, const py::object&>(),
           py::keep_alive<1, 2>(), py::keep_alive<1, 4>())
      .def("step", without_gil<Out, In, Out, double>(&Shard::step))
      .def("curvature", without_gil<In, In, Out>(&Shard::curvature))
      .def("flows", without_gil<In, Out>(&Shard::flows))
      .def("measure", without_gil<In, In, In, Out>(&Shard::measure))
      .def("bounds", &shard_bounds)
      .attr("totals") = int{total_count};
}

}  // namespace dfsdca::bindings
