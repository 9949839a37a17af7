// The svmlight parser.
#include "dfsdca/io/svmlight.hpp"

#include <memory>
#include <vector>

#include "common.hpp"

namespace dfsdca::bindings {

namespace {

/// An array that owns the vector's memory.
template <class T>
py::array adopt(std::vector<T>& from) {
  using Owned = std::vector<T>;
  auto owned = std::make_unique<Owned>(std::move(from));
  const py::capsule owner(owned.get(), [](void* vector) { delete static_cast<Owned*>(vector); });
  const Owned* kept = owned.release();
  return py::array_t<T>(std::ssize(*kept), kept->data(), owner);
}

void feed(SvmlightParser& parser, const py::bytes& piece) {
  const auto text = static_cast<std::string_view>(piece);
  const WithoutGil released;
  parser.feed(text);
}

py::tuple take(SvmlightParser& parser) {
  SvmlightRows rows = parser.take();
  return py::make_tuple(adopt(rows.values), adopt(rows.indices), adopt(rows.offsets),
                        adopt(rows.labels), adopt(rows.label_offsets), adopt(rows.lines));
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
