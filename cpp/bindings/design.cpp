// The class Design: the matrix X as a checked view of NumPy's memory. Every row kernel is compiled
// in this file.
#include <algorithm>
#include <memory>

#include "common.hpp"
#include "dfsdca/linear/kernels/design_of.hpp"
#include "dfsdca/linear/problem/centring.hpp"
#include "dfsdca/rows/packed.hpp"

namespace dfsdca::bindings {

namespace {

constexpr Index batch_rows = 256;  // Products check for Ctrl-C between batches of this many rows.

/// Checks the rows without the GIL, and returns a Design over them.
template <class Rows>
std::unique_ptr<Design> checked_design(const Rows& rows, Index threads) {
  const WithoutGil released;
  return std::make_unique<DesignOf<Rows>>(rows, threads, poll_signals);
}

template <class Value, class Int>
std::unique_ptr<Design> sparse_design(const py::handle& data, const py::handle& indices,
                                      const py::handle& indptr, Index columns, Index threads) {
  return checked_design(
      CsrRows<Value, Int>{view<const Value>(data, "data"), view<const Int>(indices, "indices"),
                          view<const Int>(indptr, "indptr"), columns},
      threads);
}

template <class Value>
std::unique_ptr<Design> design_with_values(const py::handle& data, const py::handle& indices,
                                           const py::handle& indptr, Index columns, Index threads) {
  if (indices.is_none())
    return checked_design(DenseRows<Value>{view<const Value>(data, "X"), columns}, threads);
  return holds<std::int32_t>(indices)
             ? sparse_design<Value, std::int32_t>(data, indices, indptr, columns, threads)
             : sparse_design<Value, std::int64_t>(data, indices, indptr, columns, threads);
}

/// Returns a view of a CSR matrix, or of a dense one if `indices` is None. The values must be
/// float32 or float64, and the indices and offsets both int32 or both int64.
std::unique_ptr<Design> make_design(const py::object& data, const py::object& indices,
                                    const py::object& indptr, Index columns, Index threads) {
  return holds<float>(data) ? design_with_values<float>(data, indices, indptr, columns, threads)
                            : design_with_values<double>(data, indices, indptr, columns, threads);
}

/// Returns a view of rows that the text engine has packed. Each has length one or is empty. The
/// engine wrote the entries itself, so their columns are not checked again.
std::unique_ptr<Design> packed_design(const py::object& entries, const py::object& starts,
                                      const py::object& sizes, const py::object& factors,
                                      Index columns) {
  PackedRows rows{
      view<const PackedEntry>(entries, "entries"), view<const std::int64_t>(starts, "starts"),
      view<const std::int32_t>(sizes, "sizes"), view<const float>(factors, "factors"), columns};
  require(rows.rows() > 0 && columns > 0 && rows.sizes.size() == rows.starts.size() &&
              rows.factors.size() == rows.starts.size(),
          "the packed rows are malformed");
  double square_sum = 0;
  for (Index i = 0; i < rows.rows(); ++i) {
    const Index size = rows.sizes[i];
    require(rows.starts[i] >= 0 && size >= 0 && rows.starts[i] <= std::ssize(rows.entries) - size,
            "the packed rows are malformed");
    rows.stored_entries += size;
    square_sum += size > 0 ? 1 : 0;
  }
  return std::make_unique<DesignOf<PackedRows>>(rows, Summary{square_sum});
}

/// Returns a view of x with shifts[j] subtracted from column j.
std::unique_ptr<Design> centred(const Design& x, const py::object& shifts) {
  const auto given = view<const double>(shifts, "shifts");
  return std::make_unique<CentredDesign>(x, std::vector<double>(given.begin(), given.end()));
}

/// Returns X w as rows x outputs, for row-major weights of columns x outputs.
py::array_t<double> predict(const Design& x, const py::object& weights) {
  const auto w = view<const double>(weights, "weights");
  const Index outputs = std::ssize(w) / x.columns();
  require(outputs > 0 && outputs * x.columns() == std::ssize(w), "the weights do not match X");
  py::array_t<double> scores({x.rows(), outputs});
  double* z = scores.mutable_data();
  {
    const WithoutGil released;
    Interrupt interrupt(poll_signals);
    for (Index first = 0; first < x.rows(); first += batch_rows) {
      interrupt.check();
      x.predict({first, std::min(first + batch_rows, x.rows())}, w.data(), outputs,
                z + first * outputs);
    }
  }
  return scores;
}

/// Returns X' factors, for a factor of each row.
py::array_t<double> transposed_product(const Design& x, const py::object& given) {
  const auto factors = view<const double>(given, "factors");
  require(std::ssize(factors) == x.rows(), "there must be one factor for each row of X");
  Table<double> sum(x.columns(), 1);
  {
    const WithoutGil released;
    Interrupt interrupt(poll_signals);
    for (Index first = 0; first < x.rows(); first += batch_rows) {
      interrupt.check();
      x.scatter({first, std::min(first + batch_rows, x.rows())}, factors.data() + first,
                /*squared=*/false, sum);
    }
  }
  return py::array_t<double>(x.columns(), sum.data());
}

}  // namespace

void bind_design(py::module_& module) {
  py::class_<Design>(module, "Design", py::module_local())
      .def(py::init(&make_design), py::keep_alive<1, 2>(), py::keep_alive<1, 3>(),
           py::keep_alive<1, 4>())
      .def_static("packed", &packed_design, py::keep_alive<0, 1>(), py::keep_alive<0, 2>(),
                  py::keep_alive<0, 3>(), py::keep_alive<0, 4>())
      .def("predict", &predict)
      .def("transposed_product", &transposed_product)
      .def("shifts", [](const Design& x) { return adopt(column_shifts(x)); })
      .def("centred", &centred, py::keep_alive<0, 1>())
      .def_property_readonly("rows", &Design::rows)
      .def_property_readonly("columns", &Design::columns)
      .def_property_readonly("repeats", [](const Design& x) { return x.summary().repeats; });
}

}  // namespace dfsdca::bindings
