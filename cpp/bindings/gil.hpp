// Releasing and taking Python's global interpreter lock (GIL), safely even while Python exits.
//
// Before 3.14, if a daemon thread asks for the GIL while the interpreter is exiting, Python ends
// the thread by unwinding its stack. That frees Python objects without the GIL, and aborts the
// process if the unwinding starts within a destructor. The helpers here put such a thread to sleep
// instead, as Python 3.14 itself does. pybind11's own guards do not, and must not be used.
#pragma once

#include <pybind11/pybind11.h>

#include "thread_exit.hpp"

namespace dfsdca::bindings {

/// Returns call(), which is a call of Python's C interface that may take the GIL. If Python ends
/// the thread during the call, the thread sleeps until the process is gone.
template <class Call>
auto call_without_unwinding(const Call& call) {
  decltype(call()) result{};
  auto work = [&] { result = call(); };
  sleep_if_thread_exits([](void* from) { (*static_cast<decltype(work)*>(from))(); }, &work);
  return result;
}

/// Returns function(arguments...), or throws its Python exception. Use it for all Python code,
/// since the interpreter releases and takes the GIL as it runs. The caller must hold the GIL.
template <class... Arguments>
pybind11::object call(const pybind11::handle& function, Arguments&&... arguments) {
  const pybind11::tuple packed = pybind11::make_tuple(std::forward<Arguments>(arguments)...);
  PyObject* result =
      call_without_unwinding([&] { return PyObject_CallObject(function.ptr(), packed.ptr()); });
  if (result == nullptr) throw pybind11::error_already_set();
  return pybind11::reinterpret_steal<pybind11::object>(result);
}

/// Releases the GIL, which the thread must hold, for the lifetime of this object.
class WithoutGil {
 public:
  WithoutGil() : state_(PyEval_SaveThread()) {}
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;
  ~WithoutGil() {
    call_without_unwinding([&] {
      PyEval_RestoreThread(state_);
      return true;  // The helper needs a result.
    });
  }

 private:
  PyThreadState* state_;
};

/// Holds the GIL for the lifetime of this object. Any thread may use it, even one that has the GIL.
class WithGil {
 public:
  WithGil() {
    // A thread that Python does not know cannot be given a state once the exit has begun.
    if (Py_IsInitialized() == 0 && PyGILState_GetThisThreadState() == nullptr) sleep_forever();
    state_ = call_without_unwinding([] { return PyGILState_Ensure(); });
  }
  WithGil(const WithGil&) = delete;
  WithGil& operator=(const WithGil&) = delete;
  ~WithGil() { PyGILState_Release(state_); }

 private:
  PyGILState_STATE state_;
};

/// Runs Python's signal handlers and throws what they raise, such as KeyboardInterrupt on Ctrl-C.
inline void poll_signals() {
  const WithGil gil;
  if (PyErr_CheckSignals() != 0) throw pybind11::error_already_set();
}

}  // namespace dfsdca::bindings
