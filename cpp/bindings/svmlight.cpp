// Binds the svmlight parser. Python reads the file, and feeds it to the parser in pieces.
#include "dfsdca/io/svmlight.hpp"

#include <memory>
#include <vector>

#include "common.hpp"

namespace dfsdca::bindings {

namespace {

void feed(SvmlightParser& parser, const py::bytes& piece) {
  const auto text = static_cast<std::string_view>(piece);
  const WithoutGil released;
  parser.feed(text);
}

/// Returns the arrays of SvmlightRows, in the order of its fields and without copying them.
py::tuple take(SvmlightParser& parser) {
  SvmlightRows rows = parser.take();
  return py::make_tuple(adopt(std::move(rows.values)), adopt(std::move(rows.indices)),
                        adopt(std::move(rows.offsets)), adopt(std::move(rows.labels)),
                        adopt(std::move(rows.label_offsets)), adopt(std::move(rows.lines)));
}

py::list spellings(const SvmlightParser& parser) {
  py::list list;
  for (const std::string& spelling : parser.spellings()) list.append(spelling);
  return list;
}

}  // namespace

void bind_svmlight(py::module_& module) {
  py::class_<SvmlightParser>(module, "SvmlightParser", py::module_local())
      .def(py::init())
      .def("feed", &feed)
      .def("finish", &SvmlightParser::finish)
      .def("expect", &SvmlightParser::expect)
      .def("take", &take)
      .def("spellings", &spellings);
}

}  // namespace dfsdca::bindings
