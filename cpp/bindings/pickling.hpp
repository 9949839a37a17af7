// Makes pickling an object of a bound class an error, and not a crash.
#pragma once

#include <pybind11/pybind11.h>

#include <string>

namespace dfsdca::bindings {

/// Gives every class in the module a __reduce__ that raises TypeError. Call it after binding them.
///
/// Python's default __reduce__, which protocols 0 and 1 and skops use, makes an instance of
/// pybind11's base class, and that aborts the interpreter.
inline void refuse_pickling(const pybind11::module_& module) {
  namespace py = pybind11;
  for (const auto& item : module.attr("__dict__").cast<py::dict>()) {
    const py::handle bound = item.second;
    if (!py::isinstance<py::type>(bound)) continue;
    const std::string message = "cannot pickle dfsdca's native " + item.first.cast<std::string>();
    const auto refuse = [message](const py::object& /*self*/) { throw py::type_error(message); };
    py::setattr(bound, "__reduce__", py::cpp_function(refuse, py::is_method(bound)));
  }
}

}  // namespace dfsdca::bindings
