// The extension module `_text`, which python/dfsdca/_text.pyi documents. The text engine gains
// little from wide registers, so it is built for one instruction set only.
#include <memory>
#include <utility>
#include <vector>

#include "dfsdca/text/matrix.hpp"
#include "gil.hpp"
#include "pickling.hpp"
#include "strings.hpp"

namespace dfsdca::bindings {

void bind_delimited(py::module_& module);
void bind_hashed(py::module_& module);
void bind_scoring(py::module_& module);

namespace {

using namespace text;
using TableEntry = const std::uint32_t;

std::shared_ptr<Alphabet> make_alphabet(const py::object& traits, const py::object& folds,
                                        const py::object& combining,
                                        const py::object& decompositions) {
  return std::make_shared<Alphabet>(
      AlphabetTables{view<TableEntry>(traits, "traits"), view<TableEntry>(folds, "folds"),
                     view<TableEntry>(combining, "combining"),
                     view<TableEntry>(decompositions, "decompositions")});
}

Analyzer make_analyzer(std::shared_ptr<Alphabet> alphabet, int token_kind, Index min_n, Index max_n,
                       Index shortest, bool lowercase, const py::list& stop_words) {
  require(token_kind >= 0 && token_kind <= static_cast<int>(TokenKind::characters),
          "unknown kind of token");
  const auto stop_set = stop_words.empty() ? nullptr : std::make_shared<Words>();
  for (const py::handle word : stop_words) stop_set->add(utf8_of(word));
  Analyzer analyzer{std::move(alphabet),
                    static_cast<TokenKind>(token_kind),
                    min_n,
                    max_n,
                    shortest,
                    lowercase,
                    stop_set};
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

/// Counts terms that Python has found and numbered. Row i has ids[offsets[i] : offsets[i + 1]], and
/// an id of `terms` or more is ignored.
Counts count_ids(const py::object& numbers, const py::object& ends, Index terms) {
  const auto ids = view<const Id>(numbers, "ids");
  const auto offsets = view<const std::int64_t>(ends, "offsets");
  require(!offsets.empty() && offsets.front() == 0 && std::ranges::is_sorted(offsets) &&
              offsets.back() == std::ssize(ids),
          "the offsets do not match the ids");
  const WithoutGil released;
  Counts counts{std::vector<ThreadRows>(1), terms};
  for (std::size_t i = 1; i < offsets.size(); ++i) {
    counts.by_thread[0].add_sorted(ids.subspan(offsets[i - 1], offsets[i] - offsets[i - 1]),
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

/// Reads a dfsdca._features.counting.WeightedCounts, which must outlive the result.
WeightedCounts weighted_counts_from(const py::handle& part) {
  const int norm = part.attr("norm_code").cast<int>();
  require(norm >= 0 && norm <= static_cast<int>(Norm::l2), "unknown norm");
  auto& counts = part.attr("counts").cast<Counts&>();
  return {.counts = &counts,
          .width = part.attr("width").cast<Index>(),
          .columns = view<const std::int32_t>(part.attr("columns"), "columns"),
          .signs = view<const std::int8_t>(part.attr("signs"), "signs"),
          .weighting = {.binary = part.attr("binary").cast<bool>(),
                        .sublinear = part.attr("sublinear").cast<bool>(),
                        .idf = view<const double>(part.attr("idf"), "idf"),
                        .norm = static_cast<Norm>(norm)},
          .counts_to_free = part.attr("last_use").cast<bool>() ? &counts : nullptr};
}

/// Returns the values, indices and offsets of a CSR matrix. The first two may be longer than the
/// last offset.
py::tuple assemble(const py::tuple& descriptions, const py::dtype& type, bool sorted) {
  std::vector<WeightedCounts> parts;
  for (const py::handle part : descriptions) parts.push_back(weighted_counts_from(part));
  MatrixBuilder builder = [&] {
    const WithoutGil released;
    return MatrixBuilder(parts, sorted, poll_signals);
  }();
  py::array_t<std::int32_t> indices(builder.capacity());
  py::array_t<std::int64_t> offsets(builder.rows() + 1);
  const auto write = [&]<class Value>(Value) -> py::array {
    py::array_t<Value> values(builder.capacity());
    const auto arrays =
        std::tuple(values.mutable_data(), indices.mutable_data(), offsets.mutable_data());
    {
      const WithoutGil released;
      builder.write(std::get<0>(arrays), std::get<1>(arrays), std::get<2>(arrays));
    }
    return py::array(values);
  };
  if (type.kind() != 'f') return py::make_tuple(write(std::int64_t{}), indices, offsets);
  if (type.itemsize() == 4) return py::make_tuple(write(float{}), indices, offsets);
  return py::make_tuple(write(double{}), indices, offsets);
}

}  // namespace

}  // namespace dfsdca::bindings

PYBIND11_MODULE(_text, module) {
  using namespace dfsdca::bindings;
  translate_memory_errors();
  py::class_<Alphabet, std::shared_ptr<Alphabet>>(module, "Alphabet").def(py::init(&make_alphabet));
  py::class_<Analyzer>(module, "Analyzer")
      .def(py::init(&make_analyzer), py::kw_only(), py::arg("alphabet"), py::arg("token_kind"),
           py::arg("min_n"), py::arg("max_n"), py::arg("shortest"), py::arg("lowercase"),
           py::arg("stop_words"))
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
          [](const Counts& self, const py::object& selected) {
            return adopt(selected.is_none() ? self.document_frequencies()
                                            : self.document_frequencies(
                                                  view<const std::uint8_t>(selected, "selected")));
          },
          py::arg() = py::none())
      .def("term_frequencies", [](const Counts& self) { return adopt(self.term_frequencies()); });
  bind_delimited(module);
  bind_hashed(module);
  bind_scoring(module);
  module.def("assemble", &assemble);
  module.def("murmur_hash", [](const py::bytes& term) {
    return murmur_hash(static_cast<std::string_view>(term));
  });
  refuse_pickling(module);
}
