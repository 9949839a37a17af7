// fastText's features: the words of a corpus, and the terms of a text.
// This file belongs to the module `_text`, which python/dfsdca/_text.pyi documents.
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "dfsdca/model/fasttext_features.hpp"
#include "dfsdca/text/fasttext_word_counts.hpp"
#include "dfsdca/text/row.hpp"
#include "gil.hpp"
#include "spellings.hpp"
#include "strings.hpp"

namespace dfsdca::bindings {

namespace {

template <class T>
std::optional<std::span<const T>> optional_view(const py::object& array, const char* name) {
  if (array.is_none()) return std::nullopt;
  return view<const T>(array, name);
}

std::shared_ptr<FastTextFeatures> make_fasttext_features(const py::bytes& entries, Index words,
                                                         Index buckets, Index longest_word_ngram,
                                                         Index least_characters,
                                                         Index most_characters,
                                                         const py::object& used_buckets,
                                                         const py::object& scales) {
  text::FastTextDictionary dictionary{.entries = {},
                                      .words = words,
                                      .buckets = buckets,
                                      .longest_word_ngram = longest_word_ngram,
                                      .characters = {least_characters, most_characters}};
  dictionary.add_entries(static_cast<std::string_view>(entries));
  return std::make_shared<FastTextFeatures>(
      std::move(dictionary), optional_view<std::uint32_t>(used_buckets, "used_buckets"),
      optional_view<float>(scales, "scales"));
}

/// Returns the CSR arrays of the texts' counts, and each text's number of occurrences of terms.
py::tuple count_fasttext_terms(const FastTextFeatures& features, const py::tuple& strings) {
  const std::vector<text::Text> texts = texts_of(strings);
  std::vector<std::int32_t> counts;
  std::vector<std::int32_t> columns;
  std::vector<std::int64_t> offsets{0};
  std::vector<std::int64_t> totals;
  {
    const WithoutGil released;
    text::FastTextTermFinder finder;
    std::vector<Feature> row;
    std::vector<text::Entry> entries;
    std::vector<text::Entry> scratch;
    for (const text::Text& text : texts) {
      totals.push_back(features.count(text, finder, row));
      require(row.size() < 1U << 31U, "a text has more than 2^31 terms");
      entries.resize(row.size());
      for (std::size_t k = 0; k < row.size(); ++k) entries[k] = {row[k].column, 1};
      entries.resize(text::sort_and_merge(entries, scratch));
      for (const text::Entry entry : entries) {
        columns.push_back(static_cast<std::int32_t>(entry.id));
        counts.push_back(entry.count);
      }
      offsets.push_back(std::ssize(columns));
    }
  }
  return py::make_tuple(adopt(std::move(counts)), adopt(std::move(columns)),
                        adopt(std::move(offsets)), adopt(std::move(totals)));
}

/// Returns a column and a token for each word of each occurrence of a term that has a column.
py::tuple locate_fasttext_terms(const FastTextFeatures& features, const py::str& string) {
  std::vector<std::int64_t> columns;
  std::vector<std::int64_t> tokens;
  text::FastTextTermFinder finder;
  finder.for_each_term(text_of(string), features.dictionary(), [&](const text::FastTextTerm& term) {
    const text::Id column = features.column_of_row(term.row);
    for (Index k = 0; k < term.word_count && column != text::absent; ++k) {
      columns.push_back(column);
      tokens.push_back(finder.token_of_word(term.first_word + k));
    }
  });
  return py::make_tuple(adopt(std::move(columns)), adopt(std::move(tokens)));
}

/// Returns a dict from each of `columns` that the texts use to its commonest term in them.
py::dict spell_fasttext_columns(const FastTextFeatures& features, const py::tuple& strings,
                                const py::object& columns) {
  const std::vector<text::Text> texts = texts_of(strings);
  Spellings spellings(view<const std::uint32_t>(columns, "columns"), features.size());
  {
    const WithoutGil released;
    text::FastTextTermFinder finder;
    const auto count = [&](const text::FastTextTerm& term) {
      const text::Id column = features.column_of_row(term.row);
      if (column == text::absent || !spellings.is_wanted(column)) return;
      std::string spelling;
      if (term.characters.empty()) {
        spelling = finder.word(term.first_word);
        for (Index k = 1; k < term.word_count; ++k)
          spelling.append(" ").append(finder.word(term.first_word + k));
      } else {
        spelling.append("[").append(term.characters).append("]");
      }
      spellings.count(column, spelling);
    };
    for (const text::Text& text : texts) finder.for_each_term(text, features.dictionary(), count);
  }
  return spellings.commonest();
}

void count_fasttext_words(text::FastTextWordCounts& counts, const py::tuple& strings) {
  const std::vector<text::Text> texts = texts_of(strings);
  const WithoutGil released;
  for (const text::Text& text : texts) counts.add(text);
}

}  // namespace

void bind_fasttext(py::module_& module) {
  py::class_<FastTextFeatures, std::shared_ptr<FastTextFeatures>>(module, "FastTextFeatures")
      .def(py::init(&make_fasttext_features), py::kw_only(), py::arg("entries"), py::arg("words"),
           py::arg("buckets"), py::arg("longest_word_ngram"), py::arg("least_characters"),
           py::arg("most_characters"), py::arg("used_buckets"), py::arg("scales"))
      .def("count", &count_fasttext_terms)
      .def("locate", &locate_fasttext_terms)
      .def("spell", &spell_fasttext_columns);
  py::class_<text::FastTextWordCounts>(module, "FastTextWordCounts")
      .def(py::init<Index>())
      .def("add", &count_fasttext_words)
      .def("commonest", [](const text::FastTextWordCounts& self, Index least, Index most) {
        return py::bytes(self.commonest(least, most));
      });
}

}  // namespace dfsdca::bindings
