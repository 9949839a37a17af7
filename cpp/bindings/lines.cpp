// The loops over every line of a fastText file and of JSON Lines. This file belongs to the module
// `_text`, which python/dfsdca/_text.pyi documents.
#include <algorithm>
#include <cstdint>
#include <string>
#include <string_view>
#include <unordered_map>
#include <utility>
#include <vector>

#include "string_units.hpp"

namespace dfsdca::bindings {

namespace {

constexpr std::string_view label_prefix = "__label__";

/// fastText splits words at these characters only, so a label may hold any other kind of space.
bool is_fasttext_space(char32_t c) { return c == ' ' || (c >= '\t' && c <= '\r'); }

/// Returns where the next label's prefix starts in [at, end), or `end`. `line` is the line's start.
template <class Char>
const Char* find_label(const Char* line, const Char* at, const Char* end) {
  for (at = find(at, end, '_'); end - at > std::ssize(label_prefix); at = find(at + 1, end, '_')) {
    const bool starts_word = at == line || is_fasttext_space(at[-1]);
    if (starts_word && std::equal(label_prefix.begin(), label_prefix.end(), at) &&
        !is_fasttext_space(at[label_prefix.size()])) {
      return at;
    }
  }
  return end;
}

/// Copies a line's labels to `labels`, each followed by a blank, and the rest of it to `text`.
template <class Char>
void split_line(const Char* line, const Char* end, std::u32string& labels,
                std::vector<Char>& text) {
  labels.clear();
  text.clear();
  for (const Char* at = line; at < end;) {
    const Char* label = find_label(line, at, end);
    text.insert(text.end(), at, label);
    if (label == end) break;
    for (at = label + label_prefix.size(); at < end && !is_fasttext_space(*at); ++at)
      labels.push_back(*at);
    labels.push_back(' ');
  }
}

py::object split_fasttext(const py::str& string) {
  return with_characters(string, [&]<class Char>(const Char* at, const Char* end) {
    require(at == end || end[-1] == '\n', "the text must be whole lines");
    py::list texts;
    py::list distinct_labels;
    std::vector<std::int64_t> codes;
    std::vector<std::int64_t> lines;
    std::unordered_map<std::u32string, std::int64_t> code_of;
    std::u32string labels;
    std::vector<Char> text;
    Index line = 0;
    for (; at < end; ++line) {
      const Char* line_end = find(at, end, '\n');
      split_line(at, line_end, labels, text);
      at = line_end + 1;
      const Char* first = text.data();
      const Char* last = first + text.size();
      while (first < last && Py_UNICODE_ISSPACE(*first) != 0) ++first;
      while (first < last && Py_UNICODE_ISSPACE(last[-1]) != 0) --last;
      if (first == last && labels.empty()) continue;
      const auto [entry, is_new] = code_of.try_emplace(labels, std::ssize(code_of));
      if (is_new) distinct_labels.append(string_of(labels.data(), labels.data() + labels.size()));
      texts.append(string_of(first, last));
      codes.push_back(entry->second);
      lines.push_back(line);
    }
    return py::make_tuple(texts, distinct_labels, adopt(std::move(codes)), adopt(std::move(lines)),
                          line);
  });
}

/// Whether the bytes are all ASCII. The loop has no exit, so that the compiler vectorises it.
bool is_ascii(std::string_view bytes) {
  unsigned char bits = 0;
  for (const char byte : bytes) bits |= static_cast<unsigned char>(byte);
  return bits < 128;
}

bool is_utf8(std::string_view bytes) {
  const auto size = static_cast<Py_ssize_t>(bytes.size());
  // NOLINTNEXTLINE(bugprone-suspicious-stringview-data-usage): the call is given the size.
  PyObject* decoded = PyUnicode_DecodeUTF8(bytes.data(), size, nullptr);
  if (decoded == nullptr) PyErr_Clear();
  Py_XDECREF(decoded);
  return decoded != nullptr;
}

py::tuple count_object_lines(const py::bytes& data) {
  Index count = 0;
  bool all_ascii = true;
  for (auto rest = static_cast<std::string_view>(data); !rest.empty(); ++count) {
    const std::size_t length = rest.find('\n');
    if (length == std::string_view::npos) return py::make_tuple(0, false);
    std::string_view line = rest.substr(0, length);
    rest.remove_prefix(length + 1);
    if (line.ends_with('\r')) line.remove_suffix(1);
    const bool has_return = line.find('\r') != std::string_view::npos;
    const bool ascii = is_ascii(line);
    all_ascii = all_ascii && ascii;
    const bool in_braces = line.starts_with('{') && line.ends_with('}');
    if (!in_braces || has_return || !(ascii || is_utf8(line))) return py::make_tuple(0, false);
  }
  return py::make_tuple(count, all_ascii);
}

}  // namespace

void bind_lines(py::module_& module) {
  module.def("split_fasttext", &split_fasttext);
  module.def("count_object_lines", &count_object_lines);
}

}  // namespace dfsdca::bindings
