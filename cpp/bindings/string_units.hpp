// Searches and copies the characters of Python's strings, in their own units of 1, 2 or 4 bytes.
#pragma once

#include <cstring>

#include "strings.hpp"

namespace dfsdca::bindings {

/// Returns the first `wanted` character in [at, end), or `end` if there is none.
template <class Char>
const Char* find(const Char* at, const Char* end, char32_t wanted) {
  // memchr looks for the character's low byte. In a wide string that byte may belong to another
  // character, so each hit is checked.
  while (at < end) {
    const auto* bytes = reinterpret_cast<const char*>(at);
    const void* hit =
        std::memchr(bytes, static_cast<int>(wanted & 255U), (end - at) * sizeof(Char));
    if (hit == nullptr) break;
    const Index skipped = (static_cast<const char*>(hit) - bytes) / Index{sizeof(Char)};
    at += skipped;
    if (*at == wanted) return at;
    ++at;
  }
  return end;
}

template <class Char>
py::str string_of(const Char* first, const Char* last) {
  PyObject* string = PyUnicode_FromKindAndData(sizeof(Char), first, last - first);
  if (string == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::str>(string);
}

/// Returns visit(first, end), where the pointers are to the string's own units of 1, 2 or 4 bytes.
template <class Visit>
py::object with_characters(const py::str& string, const Visit& visit) {
  const text::Text text = text_of(string);
  const auto visit_as = [&]<class Char>(Char) -> py::object {
    const auto* first = static_cast<const Char*>(text.data);
    return visit(first, first + text.size);
  };
  if (text.encoding == text::Encoding::latin1) return visit_as(std::uint8_t{});
  return text.encoding == text::Encoding::ucs2 ? visit_as(std::uint16_t{})
                                               : visit_as(std::uint32_t{});
}

}  // namespace dfsdca::bindings
