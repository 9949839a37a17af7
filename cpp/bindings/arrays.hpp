// Conversions between NumPy's arrays and C++'s spans and vectors, none of which copies the data.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

namespace dfsdca::bindings {

namespace py = pybind11;

/// Whether the object is a C-contiguous array of T.
template <class T>
bool holds(const py::handle& object) {
  return py::isinstance<py::array_t<T, py::array::c_style>>(object);
}

/// Returns a span over the array's own memory, or an empty span for None. It never converts. Raises
/// ValueError, which calls the array `name`, unless that is an aligned, C-contiguous array of T.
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

/// Returns a one-dimensional array that takes over the vector's memory.
template <class T, class Allocator>
py::array adopt(std::vector<T, Allocator>&& from) {
  using Owned = std::vector<T, Allocator>;
  auto owned = std::make_unique<Owned>(std::move(from));
  const py::capsule owner(owned.get(), [](void* vector) { delete static_cast<Owned*>(vector); });
  const Owned* kept = owned.release();
  return py::array_t<T>(std::ssize(*kept), kept->data(), owner);
}

/// Makes std::bad_alloc raise a MemoryError without a message, as Python's own is. Callers can then
/// tell it from a MemoryError that already says how much was needed.
inline void translate_memory_errors() {
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      if (thrown) std::rethrow_exception(std::move(thrown));
    } catch (const std::bad_alloc&) {
      PyErr_NoMemory();
    }
  });
}

}  // namespace dfsdca::bindings
