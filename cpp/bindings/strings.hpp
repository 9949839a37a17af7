// Python's strings as the text engine's, without a copy.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "arrays.hpp"
#include "dfsdca/text/text.hpp"

namespace dfsdca::bindings {

/// The string must outlive the view.
inline text::Text text_of(const py::handle& string) {
  PyObject* object = string.ptr();
  if (PyUnicode_Check(object) == 0) throw py::value_error("a text must be a string");
#if PY_VERSION_HEX < 0x030C0000
  if (PyUnicode_READY(object) != 0) throw py::error_already_set();
#endif
  const auto kind = PyUnicode_KIND(object);
  return {PyUnicode_DATA(object), PyUnicode_GET_LENGTH(object),
          kind == PyUnicode_1BYTE_KIND   ? text::Encoding::latin1
          : kind == PyUnicode_2BYTE_KIND ? text::Encoding::ucs2
                                         : text::Encoding::ucs4};
}

/// Takes a tuple, which no other thread can change while the GIL is released.
inline std::vector<text::Text> texts_of(const py::tuple& strings) {
  std::vector<text::Text> texts;
  texts.reserve(strings.size());
  for (const py::handle string : strings) texts.push_back(text_of(string));
  return texts;
}

/// This and the next let lone surrogates through.
inline std::string utf8_of(const py::handle& string) {
  std::string bytes;
  for (const char32_t c : text::decode(text_of(string))) {
    std::array<std::uint8_t, 4> encoded{};
    bytes.append(encoded.begin(), encoded.begin() + text::encode(c, encoded.data()));
  }
  return bytes;
}

inline py::str string_of(std::string_view utf8) {
  PyObject* string =
      PyUnicode_DecodeUTF8(utf8.data(), static_cast<Py_ssize_t>(utf8.size()), "surrogatepass");
  if (string == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::str>(string);
}

}  // namespace dfsdca::bindings
