// What must hold of the svmlight parser for any bytes at all.
#pragma once

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>
#include <string_view>
#include <tuple>
#include <vector>

#include "check.hpp"
#include "dfsdca/io/svmlight.hpp"

/// The rows or the error that the parser gives when it is fed a text in pieces of one size.
struct Parsed {
  dfsdca::SvmlightRows rows;
  std::string error;

  Parsed(std::string_view text, std::size_t piece) {
    dfsdca::SvmlightParser parser;
    try {
      for (std::size_t at = 0; at < text.size(); at += piece) {
        const std::string_view part = text.substr(at, piece);
        // A copy of exactly this size lets the address sanitizer catch a read beyond its end.
        const std::vector<char> exact(part.begin(), part.end());
        parser.feed({exact.data(), exact.size()});
      }
      parser.finish();
      rows = parser.take();
    } catch (const std::invalid_argument& failure) {
      error = failure.what();
    }
  }

  auto all() const {
    return std::tie(error, rows.values, rows.indices, rows.offsets, rows.labels, rows.label_offsets,
                    rows.lines);
  }
};

/// Checks that the text gives either an error that names a line or a valid CSR matrix, and that the
/// result does not depend on the size of the pieces.
inline void check_properties(std::string_view text) {
  const Parsed whole(text, text.size());
  CHECK(whole.all() == Parsed(text, 1 + text.size() % 7).all());
  CHECK(whole.error.empty() || whole.error.starts_with("line "));
  const dfsdca::SvmlightRows& rows = whole.rows;
  CHECK(rows.offsets.size() == rows.lines.size() + 1 &&
        rows.label_offsets.size() == rows.offsets.size());
  CHECK(rows.offsets.back() == std::ssize(rows.values) &&
        rows.indices.size() == rows.values.size());
  CHECK(rows.label_offsets.back() == std::ssize(rows.labels));
  for (std::size_t i = 0; i < rows.lines.size(); ++i) {
    for (auto k = rows.offsets[i]; k < rows.offsets[i + 1]; ++k) {
      CHECK(std::isfinite(rows.values[k]));
      CHECK(rows.indices[k] > (k == rows.offsets[i] ? -1 : rows.indices[k - 1]));
    }
  }
}
