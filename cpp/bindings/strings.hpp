// Conversions between Python's strings and the text engine's.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "arrays.hpp"
#include "dfsdca/text/text.hpp"

namespace dfsdca::bindings {

/// Returns a view of a string's own memory, so the string must outlive it. Raises ValueError if the
/// object is not a string.
inline text::Text text_of(const py::handle& string) {
  PyObject* object = string.ptr();
  if (PyUnicode_Check(object) == 0) throw py::value_error("a text must be a string");
#if PY_VERSION_HEX < 0x030C0000
  if (PyUnicode_READY(object) != 0) throw py::error_already_set();
#endif
  const auto kind = PyUnicode_KIND(object);
  text::Encoding encoding = text::Encoding::ucs4;
  if (kind == PyUnicode_1BYTE_KIND) encoding = text::Encoding::latin1;
  if (kind == PyUnicode_2BYTE_KIND) encoding = text::Encoding::ucs2;
  return {PyUnicode_DATA(object), PyUnicode_GET_LENGTH(object), encoding};
}

/// Returns a view of each string. They come in a tuple because another thread could change a list,
/// and so free its strings, while the GIL is released.
inline std::vector<text::Text> texts_of(const py::tuple& strings) {
  std::vector<text::Text> texts;
  texts.reserve(strings.size());
  for (const py::handle string : strings) texts.push_back(text_of(string));
  return texts;
}

/// Returns a copy of a string in UTF-8. Unlike Python's own encoder, it lets lone surrogates
/// through.
inline std::string utf8_of(const py::handle& string) { return text::to_utf8(text_of(string)); }

/// The inverse of utf8_of.
inline py::str string_of(std::string_view utf8) {
  PyObject* string =
      PyUnicode_DecodeUTF8(utf8.data(), static_cast<Py_ssize_t>(utf8.size()), "surrogatepass");
  if (string == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::str>(string);
}

}  // namespace dfsdca::bindings
