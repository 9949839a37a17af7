// What the binding files share: buffer views, options and reports.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <cstdint>
#include <span>
#include <string>

#include "dfsdca/solver/options.hpp"
#include "gil.hpp"

namespace dfsdca::bindings {

namespace py = pybind11;

template <class T>
bool holds(const py::handle& object) {
  return py::isinstance<py::array_t<T, py::array::c_style>>(object);
}

/// The array's own memory, never a converted copy. None gives an empty span.
template <class T>
std::span<T> view(const py::handle& object, const std::string& name) {
  if (object.is_none()) return {};
  if (!holds<std::remove_const_t<T>>(object)) {
    throw py::value_error(name + " must be a C-contiguous array of " +
                          py::str(py::dtype::of<std::remove_const_t<T>>()).cast<std::string>());
  }
  auto array = py::reinterpret_borrow<py::array>(object);
  if (array.size() > 0 && reinterpret_cast<std::uintptr_t>(array.data()) % alignof(T) != 0) {
    throw py::value_error(name + " is not aligned in memory");
  }
  const auto size = static_cast<std::size_t>(array.size());
  if constexpr (std::is_const_v<T>) {
    return {static_cast<T*>(array.data()), size};
  } else {
    return {static_cast<T*>(array.mutable_data()), size};
  }
}

/// Reads a dfsdca._solver.options.Options, which must outlive the result.
Options options_from(const py::handle& options);

py::dict to_python(const Report& report);

void bind_design(py::module_& module);
void bind_losses(py::module_& module);
void bind_linear(py::module_& module);
void bind_sum(py::module_& module);
void bind_svmlight(py::module_& module);

}  // namespace dfsdca::bindings
