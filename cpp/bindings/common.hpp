// What the solver's binding files share: the conversions of options and reports, and the function
// with which each file adds its names to the module.
#pragma once

#include "arrays.hpp"
#include "dfsdca/solver/options.hpp"
#include "gil.hpp"

namespace dfsdca::bindings {

/// Reads a dfsdca._solver.options.Options, which must outlive the result.
Options options_from(const py::handle& options);

/// Returns the report as a dictionary with the keys "status", "records" and "used_newton".
py::dict to_python(const Report& report);

void bind_design(py::module_& module);
void bind_losses(py::module_& module);
void bind_linear(py::module_& module);
void bind_sum(py::module_& module);
void bind_svmlight(py::module_& module);

}  // namespace dfsdca::bindings
