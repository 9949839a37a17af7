// The class Loss, and the list of losses by name. Every loss is compiled in this file.
#include <algorithm>
#include <memory>

#include "common.hpp"
#include "dfsdca/linear/kernels/loss_of.hpp"
#include "dfsdca/linear/kernels/softmax.hpp"
#include "dfsdca/loss/list.hpp"

namespace dfsdca::bindings {

namespace {

/// Returns a dictionary from the name of each loss in the list to the facts that Python needs.
py::dict catalogue() {
  py::dict losses;
  for_each_loss([&]<class L>(const L& loss) {
    py::dict facts(py::arg("classifies") = L::task == Task::classification,
                   py::arg("convex") = ConvexLoss<L>, py::arg("parameter") = py::none(),
                   py::arg("default") = py::none());
    if constexpr (LossWithParameter<L>) {
      facts["parameter"] = L::parameter_name;
      facts["default"] = loss.parameter;
    }
    losses[py::str(std::string(L::name))] = facts;
  });
  return losses;
}

const char* link_name(Link link) {
  if (link == Link::log) return "log";
  return link == Link::logit ? "logit" : "identity";
}

/// Returns the fields of Python's LossTraits. Some depend on the loss's parameter.
py::dict traits_for_python(const AnyLoss& loss) {
  const LossTraits& traits = loss.traits();
  py::dict fields;
  fields["classifies"] = traits.task == Task::classification;
  fields["convex"] = traits.convex;
  fields["has_kink"] = traits.has_kink();
  fields["link"] = link_name(traits.link);
  fields["lowest_target"] = traits.lowest_target;
  fields["highest_target"] = traits.highest_target;
  fields["is_least_squares"] = traits.is_least_squares;
  fields["depends_on_residual"] = traits.depends_on_residual;
  fields["parameter_scales_with_y"] = traits.parameter_scales_with_y;
  fields["gradient_exponent"] = traits.gradient_exponent;
  return fields;
}

/// Returns the loss of this name. A loss without a parameter ignores `parameter`.
std::unique_ptr<AnyLoss> make_loss(const std::string& name, [[maybe_unused]] double parameter) {
  if (name == "softmax") return std::make_unique<Softmax>();
  std::unique_ptr<AnyLoss> found;
  for_each_loss([&]<class L>(L loss) {
    if (name != L::name) return;
    if constexpr (LossWithParameter<L>) loss.parameter = parameter;
    found = std::make_unique<LossOf<L>>(loss);
  });
  if (!found) throw py::value_error("unknown loss: " + name);
  return found;
}

/// Evaluates the Quantity of this number at many points. `inputs` has three rows, which hold the
/// points' pseudo-duals a, scores z and targets y.
py::array_t<double> evaluate(const AnyLoss& loss, int quantity, const py::object& inputs) {
  const auto values = view<const double>(inputs, "inputs");
  const Index count = std::ssize(values) / 3;
  require(!loss.traits().coupled, "softmax has several outputs");
  Table<double> lines(4, round_up(count, pack_padding));
  for (Index line = 0; line < 3; ++line)
    std::copy_n(values.data() + line * count, count, lines[line]);
  loss.evaluate(static_cast<Quantity>(quantity),
                {.rows = count, .a = lines[0], .z = lines[1], .y = lines[2]}, lines[3]);
  return py::array_t<double>(count, lines[3]);
}

}  // namespace

void bind_losses(py::module_& module) {
  module.attr("certain_score") = certain_score;
  module.def("losses", &catalogue);
  py::class_<AnyLoss>(module, "Loss", py::module_local())
      .def(py::init(&make_loss))
      .def("evaluate", &evaluate)
      .def("null_score", &AnyLoss::null_score)
      .def("traits", &traits_for_python)
      .def_property_readonly("smoothness",
                             [](const AnyLoss& loss) { return loss.traits().smoothness; });
}

}  // namespace dfsdca::bindings
