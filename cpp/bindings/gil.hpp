// Giving up and taking Python's global lock, in a way that survives the interpreter's exit.
//
// Before 3.14, Python ends a daemon thread that asks for the lock during the exit, by unwinding its
// stack. That aborts the process at the first destructor in the way, and frees Python's objects
// without the lock. So such a thread is put to sleep where it stands, as 3.14 itself does.
// pybind11's own guards do not do this, and must not be used.
#pragma once

#include <pybind11/pybind11.h>

#include "thread_exit.hpp"

namespace dfsdca::bindings {

/// Makes a call of Python's C interface that may take the lock, and returns its result.
template <class Call>
auto outlasting_exit(const Call& call) {
  decltype(call()) result{};
  auto work = [&] { result = call(); };
  sleep_if_thread_exits([](void* from) { (*static_cast<decltype(work)*>(from))(); }, &work);
  return result;
}

/// function(arguments...), for Python code, which gives up and takes the lock as it runs.
template <class... Arguments>
pybind11::object call(const pybind11::handle& function, Arguments&&... arguments) {
  const pybind11::tuple packed = pybind11::make_tuple(std::forward<Arguments>(arguments)...);
  PyObject* result =
      outlasting_exit([&] { return PyObject_CallObject(function.ptr(), packed.ptr()); });
  if (result == nullptr) throw pybind11::error_already_set();
  return pybind11::reinterpret_steal<pybind11::object>(result);
}

class WithoutGil {
 public:
  WithoutGil() : state_(PyEval_SaveThread()) {}
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;
  ~WithoutGil() {
    outlasting_exit([&] { return PyEval_RestoreThread(state_), true; });
  }

 private:
  PyThreadState* state_;
};

/// For any thread, whether or not it holds the lock already.
class WithGil {
 public:
  WithGil() {
    // A thread that Python does not know cannot be given a state once the exit has begun.
    if (Py_IsInitialized() == 0 && PyGILState_GetThisThreadState() == nullptr) sleep_for_good();
    state_ = outlasting_exit([] { return PyGILState_Ensure(); });
  }
  WithGil(const WithGil&) = delete;
  WithGil& operator=(const WithGil&) = delete;
  ~WithGil() { PyGILState_Release(state_); }

 private:
  PyGILState_STATE state_;
};

/// Lets Ctrl-C through.
inline void poll_signals() {
  const WithGil gil;
  if (PyErr_CheckSignals() != 0) throw pybind11::error_already_set();
}

}  // namespace dfsdca::bindings
