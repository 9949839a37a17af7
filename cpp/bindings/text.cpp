// The extension module `_text`, which python/dfsdca/_text.pyi documents. The text engine gains
// little from wide registers, so it is built for one instruction set only.
#include <memory>
#include <utility>
#include <vector>

#include "characters.hpp"
#include "dfsdca/text/buckets.hpp"
#include "dfsdca/text/matrix.hpp"
#include "gil.hpp"
#include "pickling.hpp"
#include "strings.hpp"

namespace dfsdca::bindings {

void bind_delimited(py::module_& module);
void bind_fasttext(py::module_& module);
void bind_hashed(py::module_& module);
void bind_lines(py::module_& module);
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

std::shared_ptr<AccentStripper> make_accent_stripper(std::shared_ptr<Alphabet> alphabet,
                                                     const py::object& characters,
                                                     const py::list& strings, bool ascii_only) {
  std::vector<std::string> replacements;
  for (const py::handle string : strings) replacements.push_back(utf8_of(string));
  return std::make_shared<AccentStripper>(std::move(alphabet),
                                          view<TableEntry>(characters, "characters"),
                                          std::move(replacements), ascii_only);
}

py::str strip_accents(const AccentStripper& stripper, const py::handle& string, bool lowercase) {
  std::string buffer;
  return string_of(stripper(text_of(string), lowercase, buffer));
}

Analyzer make_analyzer(std::shared_ptr<Alphabet> alphabet, int token_kind, Index min_n, Index max_n,
                       Index shortest, bool lowercase, const py::list& stop_words,
                       std::shared_ptr<AccentStripper> accent_stripper) {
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
                    stop_set,
                    std::move(accent_stripper)};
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

Counts hash_texts(const Analyzer& analyzer, const py::tuple& strings, const Buckets& buckets,
                  Index threads) {
  const std::vector<Text> texts = texts_of(strings);
  const WithoutGil released;
  return count_buckets(texts, analyzer, buckets, {threads, poll_signals});
}

/// Returns the offsets at which rows start and end, which must divide exactly `items` items.
std::span<const std::int64_t> row_offsets(const py::object& array, Index items) {
  const auto offsets = view<const std::int64_t>(array, "offsets");
  require(!offsets.empty() && offsets.front() == 0 && std::ranges::is_sorted(offsets) &&
              offsets.back() == items,
          "the offsets do not match the terms");
  return offsets;
}

/// Returns the murmur_hash of a term that is a string or bytes. It may overwrite `buffer`.
std::int32_t hash_of(const py::handle& term, std::string& buffer) {
  if (py::isinstance<py::bytes>(term))
    return murmur_hash(static_cast<std::string_view>(py::reinterpret_borrow<py::bytes>(term)));
  if (!py::isinstance<py::str>(term)) throw py::type_error("feature names must be strings");
  buffer.clear();
  with_cursor(text_of(term), [&](auto cursor) {
    while (!cursor.done()) append_utf8(cursor.next(), buffer);
  });
  return murmur_hash(buffer);
}

/// Counts by bucket the terms that Python has found. Row i has terms[offsets[i] : offsets[i + 1]].
Counts hash_terms(const Buckets& buckets, const py::tuple& terms, const py::object& ends) {
  const auto offsets = row_offsets(ends, static_cast<Index>(terms.size()));
  Counts counts{std::vector<ThreadRows>(1), buckets.count()};
  std::string buffer;
  std::vector<Entry> row;
  std::vector<Entry> scratch;
  for (std::size_t i = 1; i < offsets.size(); ++i) {
    row.clear();
    for (Index at = offsets[i - 1]; at < offsets[i]; ++at)
      row.push_back(buckets.entry(hash_of(terms.begin()[at], buffer)));
    row.resize(sort_and_merge(row, scratch));
    counts.by_thread[0].add_copy(row);
  }
  return counts;
}

/// Counts terms that Python has found and numbered. Row i has ids[offsets[i] : offsets[i + 1]], and
/// an id of `terms` or more is ignored.
Counts count_ids(const py::object& numbers, const py::object& ends, Index terms) {
  const auto ids = view<const Id>(numbers, "ids");
  const auto offsets = row_offsets(ends, std::ssize(ids));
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
  if (type.kind() != 'f') {
    if (type.itemsize() <= 4) return py::make_tuple(write(std::int32_t{}), indices, offsets);
    return py::make_tuple(write(std::int64_t{}), indices, offsets);
  }
  if (type.itemsize() == 4) return py::make_tuple(write(float{}), indices, offsets);
  return py::make_tuple(write(double{}), indices, offsets);
}

}  // namespace

}  // namespace dfsdca::bindings

PYBIND11_MODULE(_text, module) {
  using namespace dfsdca::bindings;
  translate_memory_errors();
  py::class_<Alphabet, std::shared_ptr<Alphabet>>(module, "Alphabet").def(py::init(&make_alphabet));
  py::class_<AccentStripper, std::shared_ptr<AccentStripper>>(module, "AccentStripper")
      .def(py::init(&make_accent_stripper))
      .def("strip", &strip_accents, py::arg("text"), py::arg("lowercase"));
  py::class_<Buckets>(module, "Buckets")
      .def(py::init<dfsdca::Index, bool>(), py::arg("count"), py::arg("alternate_sign"))
      .def("count_terms", &hash_terms);
  py::class_<Analyzer>(module, "Analyzer")
      .def(py::init(&make_analyzer), py::kw_only(), py::arg("alphabet"), py::arg("token_kind"),
           py::arg("min_n"), py::arg("max_n"), py::arg("shortest"), py::arg("lowercase"),
           py::arg("stop_words"), py::arg("accent_stripper"))
      .def_property_readonly("spaced", &Analyzer::spaced)
      .def("learn", &learn_terms)
      .def("count", &count_terms)
      .def("count_buckets", &hash_texts);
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
      .def("extend", &Counts::extend)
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
  bind_fasttext(module);
  bind_hashed(module);
  bind_lines(module);
  bind_scoring(module);
  module.def("assemble", &assemble);
  module.def("character_kinds", &character_kinds);
  module.def("lower_cases", &lower_cases);
  module.def("murmur_hash", [](const py::handle& term) {
    std::string buffer;
    return hash_of(term, buffer);
  });
  refuse_pickling(module);
}
