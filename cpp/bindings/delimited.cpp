// Splits decoded text into lines, and lines into the cells of a CSV or TSV file. Python's own
// `csv.reader` and newline decoder go a character at a time, and would take as long as making the
// features.
#include <algorithm>
#include <span>
#include <vector>

#include "string_units.hpp"

namespace dfsdca::bindings {

namespace {

template <class Char>
Index count_lines(const Char* at, const Char* end) {
  Index lines = 0;
  for (at = find(at, end, '\n'); at != end; at = find(at + 1, end, '\n')) ++lines;
  return lines;
}

/// Returns the text with each CR and CR LF replaced by a line feed, and the number of line feeds.
py::object line_feeds(const py::str& string) {
  return with_characters(string, [&]<class Char>(const Char* at, const Char* end) -> py::tuple {
    if (find(at, end, '\r') == end) return py::make_tuple(string, count_lines(at, end));
    std::vector<Char> kept;
    kept.reserve(end - at);
    while (at < end) {
      const Char* stop = find(at, end, '\r');
      kept.insert(kept.end(), at, stop);
      if (stop == end) break;
      at = stop + 1;
      if (at == end || *at != '\n') kept.push_back('\n');
    }
    const Char* last = kept.data() + kept.size();
    return py::make_tuple(string_of<Char>(kept.data(), last), count_lines<Char>(kept.data(), last));
  });
}

enum class Outcome : std::uint8_t {
  whole,       ///< The row was read.
  unfinished,  ///< The text ended inside a quoted cell.
  irregular,   ///< A quote neither bounds a cell nor is doubled within one.
};

/// Appends the cells of the row at `at` to `cells`, and moves `at` past the row. The text must end
/// in a line feed. `cell` is a buffer to reuse.
template <class Char>
Outcome split_row(const Char*& at, const Char* end, char32_t delimiter, char32_t quote,
                  std::vector<Char>& cell, py::list& cells) {
  for (const Char* line_end = find(at, end, '\n');;) {
    if (*at == quote) {
      cell.clear();
      for (++at;; ++at) {
        const Char* stop = find(at, end, quote);
        if (stop == end) return Outcome::unfinished;
        const bool doubled = stop[1] == quote;
        cell.insert(cell.end(), at, stop + Index{doubled});
        at = stop + 1;
        if (!doubled) break;
      }
      if (*at != delimiter && *at != '\n') return Outcome::irregular;
      cells.append(string_of<Char>(cell.data(), cell.data() + cell.size()));
      if (at > line_end) line_end = find(at, end, '\n');
    } else {
      const Char* stop = find(at, line_end, delimiter);
      if (find(at, stop, quote) != stop) return Outcome::irregular;
      cells.append(string_of(at, stop));
      at = stop;
    }
    if (*at++ == '\n') return Outcome::whole;
  }
}

/// Splits whole lines of text into rows, up to the first row that is unfinished or irregular.
/// `line` is the number of the text's first line. Returns four things:
///
/// - the rows, each a list of cells, where a blank line has none;
/// - the line on which each row starts, and then the line after the last row;
/// - the number of characters that those rows took;
/// - whether it stopped at an irregular row.
py::object split_rows(const py::str& string, char32_t delimiter, char32_t quote, Index line) {
  return with_characters(string, [&]<class Char>(const Char* first, const Char* end) {
    require(first == end || (end[-1] == '\n' && quote != '\n'), "the text must be whole lines");
    py::list rows;
    py::list lines;
    std::vector<Char> cell;
    const Char* start = first;
    Outcome outcome = Outcome::whole;
    for (const Char* at = first; at < end; start = at) {
      py::list cells;
      outcome = split_row(at, end, delimiter, quote, cell, cells);
      if (outcome != Outcome::whole) break;
      const bool blank = std::all_of(start, at, [](Char c) { return Py_UNICODE_ISSPACE(c) != 0; });
      rows.append(blank ? py::list() : cells);
      lines.append(line);
      line += count_lines(start, at);
    }
    lines.append(line);
    return py::make_tuple(rows, lines, start - first, outcome == Outcome::irregular);
  });
}

}  // namespace

void bind_delimited(py::module_& module) {
  module.def("line_feeds", &line_feeds);
  module.def("split_rows", &split_rows);
}

}  // namespace dfsdca::bindings
