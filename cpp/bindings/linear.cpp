// Fitting a linear model, either whole or as one shard of many.
#include "common.hpp"
#include "dfsdca/linear/fit.hpp"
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
                      .weights = view<const double>(y.attr("weights"), "sample_weight"),
                      .class_weights = view<const double>(y.attr("class_weights"), "class_weight")},
          .penalty = {problem.attr("l2").cast<double>(), problem.attr("l1").cast<double>(),
                      problem.attr("positive").cast<bool>()},
          .intercept = problem.attr("intercept").cast<bool>()};
}

/// Returns (offsets, outputs, values, objective, gap). The first three are the weights as a CSR
/// matrix of features x outputs. The values are float32 if that holds them all exactly. Each output
/// of `compact` is freed as it is copied, so that the weights are never held twice.
py::tuple take_compact_weights(CompactWeights& compact, Index features) {
  // This is a counting sort by feature, like transpose_rows() in problem/row_copies.hpp.
  std::vector<std::int64_t> offsets(features + 2, 0);
  double objective = 0;
  double gap = 0;
  bool fits_in_floats = true;
  for (const CompactOutput& output : compact.outputs) {
    for (const Index j : output.features) ++offsets[j + 2];
    for (const double w : output.weights)
      fits_in_floats &= std::abs(w) < 1e38 && static_cast<float>(w) == w;
    objective += output.objective;
    gap = worst(gap, output.gap);
  }
  std::partial_sum(offsets.begin(), offsets.end(), offsets.begin());
  std::vector<std::int32_t> outputs(offsets.back());
  const auto values_by_feature = [&]<class Value>(Value) {
    std::vector<Value> values(outputs.size());
    for (std::size_t k = 0; k < compact.outputs.size(); ++k) {
      const CompactOutput output = std::move(compact.outputs[k]);
      for (std::size_t from = 0; from < output.weights.size(); ++from) {
        const Index to = offsets[output.features[from] + 1]++;
        outputs[to] = static_cast<std::int32_t>(k);
        values[to] = static_cast<Value>(output.weights[from]);
      }
    }
    return adopt(std::move(values));
  };
  const py::array values = fits_in_floats ? values_by_feature(0.F) : values_by_feature(0.0);
  offsets.pop_back();
  return py::make_tuple(adopt(std::move(offsets)), adopt(std::move(outputs)), values, objective,
                        gap);
}

/// Calls fit() on the given arrays, and returns its report. `start` is the number of a Start.
/// Unless `gap_limit` is None, the report has the result of take_compact_weights() under "compact".
/// `held_out` is None or a dfsdca._solver.linear.HeldOutRows.
py::dict fit_linear(const py::object& description, const py::object& weights,
                    const py::object& intercepts, const py::object& alpha, int start,
                    const py::object& settings, const py::object& gap_limit,
                    const py::object& held_out) {
  require(start >= 0 && start <= static_cast<int>(Start::from_both), "unknown kind of start");
  const LinearProblem problem = problem_from(description);
  CompactWeights compact{gap_limit.is_none() ? 0 : gap_limit.cast<double>(), {}};
  HeldOutRows held_out_rows;
  if (!held_out.is_none()) {
    held_out_rows = {view<const SampleIndex>(held_out.attr("rows"), "rows"),
                     view<double>(held_out.attr("scores"), "scores"),
                     held_out.attr("tol").cast<double>()};
  }
  const LinearModel model{view<double>(weights, "weights"),
                          view<double>(intercepts, "intercepts"),
                          view<double>(alpha, "alpha"),
                          static_cast<Start>(start),
                          gap_limit.is_none() ? nullptr : &compact,
                          held_out.is_none() ? nullptr : &held_out_rows};
  const Options options = options_from(settings);
  Report report;
  {
    const WithoutGil released;
    report = fit(problem, model, options);
  }
  py::dict result = to_python(report);
  if (model.compact != nullptr)
    result["compact"] = take_compact_weights(compact, problem.x.columns());
  return result;
}

/// Calls rough_scores(), which writes to `scores`.
void fill_rough_scores(const py::object& description, const py::object& rows,
                       const py::object& scores, const py::object& settings) {
  const LinearProblem problem = problem_from(description);
  const auto chosen = view<const SampleIndex>(rows, "rows");
  const auto found = view<double>(scores, "scores");
  const Options options = options_from(settings);
  const WithoutGil released;
  rough_scores(problem, chosen, found, options);
}

/// Returns how a fit would be split: the outputs in its widest block, the number of blocks that are
/// solved at once, and the number of threads in each.
py::tuple plan(const Design& x, Index outputs, bool coupled, Index threads,
               bool same_on_any_threads) {
  require(outputs >= 1 && threads >= 1, "outputs and threads must be positive");
  const Plan chosen = plan_for(x, outputs, coupled, threads, same_on_any_threads);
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

/// Converts an argument of a Shard's method, which is a number or a span.
template <class T>
T argument(const py::object& object) {
  if constexpr (std::is_same_v<T, double>) {
    return object.cast<double>();
  } else {
    return view<typename T::element_type>(object, "an argument");
  }
}

/// Maps each type of a parameter pack to a Python object.
template <class>
using Object = const py::object&;

/// Wraps a method of Shard whose parameters have the types `Arguments`. The wrapper converts
/// Python's arguments while it holds the GIL, and then releases it for the call.
template <class... Arguments, class Method>
auto without_gil(Method method) {
  return [method](OwnedShard& self, Object<Arguments>... objects) {
    [&](Arguments... arguments) {
      const WithoutGil released;
      (self.shard.*method)(arguments...);
    }(argument<Arguments>(objects)...);
  };
}

/// Returns three arrays: the objective, the gap and the gradient's norm of each group of lanes.
py::tuple shard_bounds(const OwnedShard& self, const py::object& theta, const py::object& sums) {
  const Bounds found = self.shard.bounds(argument<Shard::In>(theta), argument<Shard::In>(sums));
  const auto array = [](const PerLane& x) { return py::array_t<double>(std::ssize(x), x.data()); };
  return py::make_tuple(array(found.objective), array(found.gap), array(found.gradient));
}

}  // namespace

void bind_linear(py::module_& module) {
  module.def("fit_linear", &fit_linear, py::arg(), py::arg(), py::arg(), py::arg(), py::arg(),
             py::arg(), py::arg() = py::none(), py::arg() = py::none());
  module.def("rough_scores", &fill_rough_scores);
  module.def("plan", &plan, py::arg(), py::arg(), py::arg(), py::arg(), py::arg() = false);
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
      .attr("totals") = int{row_total_count};
}

}  // namespace dfsdca::bindings
