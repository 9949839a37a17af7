// X as a checked view of NumPy's memory. Every row kernel is instantiated here.
#include <memory>

#include "common.hpp"
#include "dfsdca/linear/centring.hpp"

namespace dfsdca::bindings {

namespace {

template <class Rows>
std::unique_ptr<Design> checked(const Rows& rows, Index threads) {
  const WithoutGil released;
  return std::make_unique<DesignOf<Rows>>(rows, threads, poll_signals);
}

template <class Value, class Int>
std::unique_ptr<Design> sparse(const py::handle& data, const py::handle& indices,
                               const py::handle& indptr, Index columns, Index threads) {
  return checked(
      CsrRows<Value, Int>{view<const Value>(data, "data"), view<const Int>(indices, "indices"),
                          view<const Int>(indptr, "indptr"), columns},
      threads);
}

template <class Value>
std::unique_ptr<Design> with_values(const py::handle& data, const py::handle& indices,
                                    const py::handle& indptr, Index columns, Index threads) {
  if (indices.is_none())
    return checked(DenseRows<Value>{view<const Value>(data, "X"), columns}, threads);
  return holds<std::int32_t>(indices)
             ? sparse<Value, std::int32_t>(data, indices, indptr, columns, threads)
             : sparse<Value, std::int64_t>(data, indices, indptr, columns, threads);
}

std::unique_ptr<Design> make_design(const py::object& data, const py::object& indices,
                                    const py::object& indptr, Index columns, Index threads) {
  return holds<float>(data) ? with_values<float>(data, indices, indptr, columns, threads)
                            : with_values<double>(data, indices, indptr, columns, threads);
}

std::unique_ptr<Design> centred(const Design& x, const py::object& shifts) {
  const auto given = view<const double>(shifts, "shifts");
  return std::make_unique<CentredDesign>(x, std::vector<double>(given.begin(), given.end()));
}

py::array_t<double> predict(const Design& x, const py::object& weights) {
  const auto w = view<const double>(weights, "weights");
  const Index outputs = std::ssize(w) / x.columns();
  require(outputs > 0 && outputs * x.columns() == std::ssize(w), "the weights do not match X");
  py::array_t<double> scores({x.rows(), outputs});
  double* z = scores.mutable_data();
  {
    const WithoutGil released;
    Interrupt interrupt(poll_signals);
    for (Index first = 0; first < x.rows(); first += 256) {
      interrupt.check();
      x.predict({first, std::min(first + 256, x.rows())}, w.data(), outputs, z + first * outputs);
    }
  }
  return scores;
}

}  // namespace

void bind_design(py::module_& module) {
  py::class_<Design>(module, "Design", py::module_local())
      .def(py::init(&make_design), py::keep_alive<1, 2>(), py::keep_alive<1, 3>(),
           py::keep_alive<1, 4>())
      .def("predict", &predict)
      .def("shifts", [](const Design& x) { return adopt(column_shifts(x)); })
      .def("centred", &centred, py::keep_alive<0, 1>())
      .def_property_readonly("rows", &Design::rows)
      .def_property_readonly("columns", &Design::columns)
      .def_property_readonly("repeats", [](const Design& x) { return x.summary().repeats; });
}

}  // namespace dfsdca::bindings
