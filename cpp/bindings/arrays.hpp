// NumPy's arrays as spans, and back.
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

/// An array that owns the vector's memory.
template <class T, class Allocator>
py::array adopt(std::vector<T, Allocator>&& from) {
  using Owned = std::vector<T, Allocator>;
  auto owned = std::make_unique<Owned>(std::move(from));
  const py::capsule owner(owned.get(), [](void* vector) { delete static_cast<Owned*>(vector); });
  const Owned* kept = owned.release();
  return py::array_t<T>(std::ssize(*kept), kept->data(), owner);
}

/// As Python's own MemoryError has no message, callers can tell it from one that gives a size.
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
