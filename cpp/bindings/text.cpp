// The text engine's module. Wide registers gain it little, so it is built once.
#include <memory>
#include <utility>
#include <vector>

#include "dfsdca/text/matrix.hpp"
#include "gil.hpp"
#include "strings.hpp"

namespace dfsdca::bindings {

void bind_delimited(py::module_& module);
void bind_scoring(py::module_& module);

namespace {

using namespace text;
using Numbers = const std::uint32_t;

std::shared_ptr<Alphabet> make_alphabet(const py::object& traits, const py::object& folds,
                                        const py::object& combining,
                                        const py::object& decompositions) {
  return std::make_shared<Alphabet>(AlphabetTables{
      view<Numbers>(traits, "traits"), view<Numbers>(folds, "folds"),
      view<Numbers>(combining, "combining"), view<Numbers>(decompositions, "decompositions")});
}

Analyzer make_analyzer(std::shared_ptr<Alphabet> alphabet, int cut, Index low, Index high,
                       Index shortest, bool lowercase, const py::list& stop_words) {
  require(cut >= 0 && cut <= static_cast<int>(Cut::characters), "unknown kind of token");
  const auto stops = stop_words.empty() ? nullptr : std::make_shared<Words>();
  for (const py::handle word : stop_words) stops->add(utf8_of(word));
  Analyzer analyzer{
      std::move(alphabet), static_cast<Cut>(cut), low, high, shortest, lowercase, stops};
  analyzer.check();
  return analyzer;
}

py::tuple learn_terms(const Analyzer& analyzer, const py::tuple& strings, Index threads,
                      bool alphabetical) {
  const std::vector<Text> texts = texts_of(strings);
  auto [vocabulary, counts] = [&] {
    const WithoutGil released;
    return learn(texts, analyzer, {threads, poll_signals}, alphabetical);
  }();
  return py::make_tuple(std::move(vocabulary), std::move(counts));
}

Counts count_terms(const Analyzer& analyzer, const py::tuple& strings, const Vocabulary& vocabulary,
                   Index threads) {
  const std::vector<Text> texts = texts_of(strings);
  const WithoutGil released;
  return count(texts, analyzer, vocabulary, {threads, poll_signals});
}

/// For terms that Python has cut and numbered. Row i has ids[offsets[i] : offsets[i + 1]].
Counts count_ids(const py::object& numbers, const py::object& ends, Index terms) {
  const auto ids = view<const Id>(numbers, "ids");
  const auto offsets = view<const std::int64_t>(ends, "offsets");
  require(!offsets.empty() && offsets.front() == 0 && std::ranges::is_sorted(offsets) &&
              offsets.back() == std::ssize(ids),
          "the offsets do not match the ids");
  const WithoutGil released;
  Counts counts{std::vector<Share>(1), terms};
  for (std::size_t i = 1; i < offsets.size(); ++i) {
    counts.shares[0].sort(ids.subspan(offsets[i - 1], offsets[i] - offsets[i - 1]),
                          [&](Id id) { return id < terms ? id : absent; });
  }
  return counts;
}

Vocabulary vocabulary_of(const py::list& strings, bool spaced) {
  std::vector<std::string> terms;
  for (const py::handle term : strings) terms.push_back(utf8_of(term));
  return Vocabulary::of_terms(terms, spaced);
}

py::list spellings(const Vocabulary& vocabulary) {
  py::list terms;
  vocabulary.spell([&](std::string_view term) { terms.append(string_of(term)); });
  return terms;
}

py::array hashes(const Vocabulary& vocabulary) {
  std::vector<std::int32_t> found;
  {
    const WithoutGil released;
    vocabulary.spell([&](std::string_view term) { found.push_back(murmur_hash(term)); });
  }
  return adopt(std::move(found));
}

/// Reads a dfsdca._model.counting.Part, which must outlive the result.
Part part_from(const py::handle& part) {
  const int norm = part.attr("norm_code").cast<int>();
  require(norm >= 0 && norm <= static_cast<int>(Norm::l2), "unknown norm");
  auto& counts = part.attr("counts").cast<Counts&>();
  return {&counts,
          part.attr("width").cast<Index>(),
          view<const std::int32_t>(part.attr("columns"), "columns"),
          view<const std::int8_t>(part.attr("signs"), "signs"),
          {part.attr("binary").cast<bool>(), part.attr("sublinear").cast<bool>(),
           view<const double>(part.attr("idf"), "idf"), static_cast<Norm>(norm)},
          part.attr("last_use").cast<bool>() ? &counts : nullptr};
}

/// The values, indices and offsets of a CSR matrix. The first two may have room to spare.
py::tuple assemble(const py::tuple& descriptions, const py::dtype& type, bool sorted) {
  std::vector<Part> parts;
  for (const py::handle part : descriptions) parts.push_back(part_from(part));
  Assembly assembly = [&] {
    const WithoutGil released;
    return Assembly(parts, sorted, poll_signals);
  }();
  py::array_t<std::int32_t> indices(assembly.capacity());
  py::array_t<std::int64_t> offsets(assembly.rows() + 1);
  const auto write = [&]<class Value>(Value) -> py::array {
    py::array_t<Value> values(assembly.capacity());
    const auto arrays =
        std::tuple(values.mutable_data(), indices.mutable_data(), offsets.mutable_data());
    {
      const WithoutGil released;
      assembly.write(std::get<0>(arrays), std::get<1>(arrays), std::get<2>(arrays));
    }
    return py::array(values);
  };
  const py::array values = type.kind() != 'f'     ? write(std::int64_t{})
                           : type.itemsize() == 4 ? write(0.F)
                                                  : write(0.0);
  return py::make_tuple(values, indices, offsets);
}

}  // namespace

}  // namespace dfsdca::bindings

PYBIND11_MODULE(_text, module) {
  using namespace dfsdca::bindings;
  translate_memory_errors();
  py::class_<Alphabet, std::shared_ptr<Alphabet>>(module, "Alphabet").def(py::init(&make_alphabet));
  py::class_<Analyzer>(module, "Analyzer")
      .def(py::init(&make_analyzer))
      .def_property_readonly("spaced", &Analyzer::spaced)
      .def("learn", &learn_terms)
      .def("count", &count_terms);
  py::class_<Vocabulary, std::shared_ptr<Vocabulary>>(module, "Vocabulary")
      .def(py::init(&vocabulary_of))
      .def_static("unpack",
                  [](const py::bytes& packed, bool spaced) {
                    return Vocabulary::unpack(static_cast<std::string_view>(packed), spaced);
                  })
      .def("pack",
           [](const Vocabulary& self, const py::object& keep) {
             return py::bytes(self.pack(view<const std::uint8_t>(keep, "keep")));
           })
      .def("__len__", &Vocabulary::size)
      .def_property_readonly("spaced", &Vocabulary::spaced)
      .def("spellings", &spellings)
      .def("lengths", [](const Vocabulary& self) { return adopt(self.lengths()); })
      .def("hashes", &hashes);
  py::class_<Counts>(module, "Counts")
      .def(py::init(&count_ids))
      .def(
          "document_frequencies",
          [](const Counts& self, const py::object& marks) {
            return adopt(marks.is_none()
                             ? self.document_frequencies()
                             : self.document_frequencies(view<const std::uint8_t>(marks, "marks")));
          },
          py::arg() = py::none())
      .def("term_frequencies", [](const Counts& self) { return adopt(self.term_frequencies()); });
  bind_delimited(module);
  bind_scoring(module);
  module.def("assemble", &assemble);
  module.def("murmur_hash", [](const py::bytes& term) {
    return murmur_hash(static_cast<std::string_view>(term));
  });
}
