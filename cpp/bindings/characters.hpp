// Reads the interpreter's own tables of characters, for python/dfsdca/_features/alphabets.py. This
// file belongs to the module `_text`, which python/dfsdca/_text.pyi documents.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "arrays.hpp"
#include "dfsdca/text/text.hpp"

namespace dfsdca::bindings {

/// The kinds of character that Python's C interface can tell apart. alphabets.py has the numbers.
enum class CharacterKind : std::uint8_t {
  unprintable,  ///< A control or format character, a surrogate, private use, or unassigned.
  space,        ///< What \s matches.
  word,         ///< What \w matches.
  other,        ///< Punctuation, a symbol or a mark.
};

inline CharacterKind kind_of(Py_UCS4 c) {
  // Most characters are letters or are unassigned, so those take the fewest tests.
  if (Py_UNICODE_ISALPHA(c) != 0) return CharacterKind::word;
  if (Py_UNICODE_ISSPACE(c) != 0) return CharacterKind::space;
  if (Py_UNICODE_ISPRINTABLE(c) == 0) return CharacterKind::unprintable;
  return c == '_' || Py_UNICODE_ISALNUM(c) != 0 ? CharacterKind::word : CharacterKind::other;
}

/// Returns the CharacterKind of each code point from `first` up to `last`.
inline py::array character_kinds(Py_UCS4 first, Py_UCS4 last) {
  require(first <= last && last <= text::code_points, "these are not code points");
  std::vector<std::uint8_t> kinds(last - first);
  for (Py_UCS4 c = first; c < last; ++c) kinds[c - first] = static_cast<std::uint8_t>(kind_of(c));
  return adopt(std::move(kinds));
}

/// Returns each code point below `last` that str.lower changes, each followed by the first
/// character of its lower case.
inline py::array lower_cases(Py_UCS4 last) {
  require(last <= text::code_points, "these are not code points");
  std::vector<std::uint32_t> pairs;
  for (Py_UCS4 c = 0; c < last; ++c) {
    const Py_UCS4 lower = Py_UNICODE_TOLOWER(c);
    if (lower != c) pairs.insert(pairs.end(), {c, lower});
  }
  return adopt(std::move(pairs));
}

}  // namespace dfsdca::bindings
