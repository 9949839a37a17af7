// The extension module. It is built once per instruction set, under the name DFSDCA_MODULE.
#include <array>
#include <string_view>

#include "common.hpp"
#include "cpu.hpp"
#include "pickling.hpp"

namespace dfsdca::bindings {

namespace {

/// Reads a string attribute of the options as an enumerator. `names` lists the strings in the order
/// of the enumerators.
template <class Enum>
Enum choice(const py::handle& options, const char* attribute,
            std::initializer_list<std::string_view> names) {
  const auto name = options.attr(attribute).cast<std::string>();
  const auto* found = std::ranges::find(names, name);
  if (found == names.end())
    throw py::value_error("unknown " + std::string(attribute) + ": " + name);
  return static_cast<Enum>(found - names.begin());
}

py::dict to_python(const Record& record) {
  using py::literals::operator""_a;
  const Certificate& c = record.certificate;
  return py::dict("epoch"_a = record.epoch, "seconds"_a = record.seconds,
                  "estimate"_a = record.estimate, "objective"_a = c.objective, "gap"_a = c.gap,
                  "error"_a = c.error, "moment"_a = c.moment);
}

}  // namespace

Options options_from(const py::handle& from) {
  Options options;
  options.step = choice<Step>(from, "step",
                              {"auto", "convex", "nonconvex", "per_sample", "curvature", "fixed"});
  options.sampling =
      choice<Sampling>(from, "sampling", {"auto", "uniform", "shuffle", "importance", "given"});
  options.acceleration = choice<Acceleration>(from, "acceleration", {"auto", "off", "on"});
  options.eta = from.attr("eta").cast<double>();
  options.order = view<const SampleIndex>(from.attr("order"), "sampling");
  options.tol = from.attr("tol").cast<double>();
  options.max_epochs = from.attr("max_iter").cast<Index>();
  options.seed = from.attr("seed").cast<std::uint64_t>();
  options.threads = from.attr("threads").cast<Index>();
  options.same_on_any_threads = from.attr("same_on_any_threads").cast<bool>();
  options.certify_every_epoch = from.attr("certify_every_epoch").cast<bool>();
  options.poll = poll_signals;
  if (!from.attr("on_epoch").is_none()) {
    // The callbacks capture a handle and not an object, because the options are copied without the
    // GIL, when no reference count may change.
    options.on_epoch = [from](const Record& record) {
      const WithGil gil;
      return call(from.attr("on_epoch"), to_python(record)).cast<bool>();
    };
  }
  if (!from.attr("on_outputs").is_none()) {
    options.on_outputs = [from](Index count) {
      const WithGil gil;
      call(from.attr("on_outputs"), count);
    };
  }
  return options;
}

py::dict to_python(const Report& report) {
  constexpr std::array statuses{"converged", "out_of_epochs", "stopped", "diverged"};
  py::list records;
  for (const Record& record : report.history) records.append(to_python(record));
  return py::dict(py::arg("status") = statuses.at(static_cast<std::size_t>(report.status)),
                  py::arg("records") = records, py::arg("used_newton") = report.used_newton);
}

}  // namespace dfsdca::bindings

PYBIND11_MODULE(DFSDCA_MODULE, module) {
  using namespace dfsdca::bindings;
  translate_memory_errors();
  bind_design(module);
  bind_losses(module);
  bind_linear(module);
#ifdef DFSDCA_BASELINE
  module.def("supports_avx2", &supports_avx2);
  bind_sum(module);
  bind_svmlight(module);
#endif
  refuse_pickling(module);
}
