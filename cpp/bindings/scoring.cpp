// Computes a model's scores, from texts or from rows of features. This file belongs to the module
// `_text`, which python/dfsdca/_text.pyi documents.
#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "dfsdca/model/features.hpp"
#include "gil.hpp"
#include "strings.hpp"

namespace dfsdca::bindings {

namespace {

/// Checking the interrupt reads the clock, which costs too much to do for every short row.
constexpr Index rows_between_checks = 16;

/// A model's weights, and a view of its intercepts.
struct Scorer {
  Weights weights;
  std::span<const double> intercepts;

  Scorer(Weights given, std::span<const double> b) : weights(std::move(given)), intercepts(b) {}

  /// Returns an array of rows x outputs. row_of(i, interrupt) gives the features of row i, and is
  /// called without the GIL.
  template <class RowOf>
  py::array scores(Index rows, const RowOf& row_of) const {
    py::array_t<double> found({rows, weights.outputs()});
    double* z = found.mutable_data();
    {
      const WithoutGil released;
      Interrupt interrupt(poll_signals);
      for (Index i = 0; i < rows; ++i, z += weights.outputs()) {
        if ((i + 1) % rows_between_checks == 0) interrupt.check();
        std::ranges::copy(intercepts, z);
        weights.add(row_of(i, interrupt), z);
      }
    }
    return py::array(found);
  }
};

Scorer dense_scorer(const py::object& table, const py::object& intercepts) {
  const auto b = view<const double>(intercepts, "intercepts");
  return {Weights(view<const double>(table, "weights"), std::ssize(b)), b};
}

Scorer sparse_scorer(const py::object& offsets, const py::object& outputs, const py::object& values,
                     const py::object& intercepts) {
  const auto b = view<const double>(intercepts, "intercepts");
  const auto make = [&](auto numbers) {
    return Scorer(Weights(view<const std::int64_t>(offsets, "offsets"),
                          view<const std::int32_t>(outputs, "outputs"), numbers, std::ssize(b)),
                  b);
  };
  return holds<float>(values) ? make(view<const float>(values, "values"))
                              : make(view<const double>(values, "values"));
}

py::array score_texts(const Scorer& scorer, const TextFeatures& features,
                      const py::tuple& strings) {
  require(features.size() == scorer.weights.features(), "the features do not match the weights");
  const std::vector<text::Text> texts = texts_of(strings);
  const BorrowedWorkspace workspace;
  return scorer.scores(std::ssize(texts), [&](Index i, Interrupt& interrupt) {
    return features(texts[i], *workspace, &interrupt);
  });
}

/// Returns the number of one text's class, for a model that gives one class a text. A call for each
/// text would otherwise spend as long on making and searching an array as on the text.
Index best_class(const Scorer& scorer, const TextFeatures& features, const py::handle& string,
                 const py::handle& score_offsets) {
  require(features.size() == scorer.weights.features(), "the features do not match the weights");
  const auto offsets = view<const double>(score_offsets, "score_offsets");
  require(offsets.empty() || offsets.size() == scorer.intercepts.size(), "bad score offsets");
  const text::Text text = text_of(string);
  const BorrowedWorkspace workspace;
  const WithoutGil released;
  std::vector<double> scores(scorer.intercepts.begin(), scorer.intercepts.end());
  Interrupt interrupt(poll_signals);
  scorer.weights.add(features(text, *workspace, &interrupt), scores.data());
  for (std::size_t k = 0; k < offsets.size(); ++k) scores[k] += offsets[k];
  if (scores.size() == 1) return scores[0] > 0 ? 1 : 0;
  return std::ranges::max_element(scores) - scores.begin();
}

/// Scores sparse rows. Row i has the entries from starts[i] to ends[i], and an entry in column -1
/// is skipped.
py::array score_rows(const Scorer& scorer, const py::object& data, const py::object& columns,
                     const py::object& firsts, const py::object& lasts) {
  const auto indices = view<const std::int32_t>(columns, "indices");
  const auto starts = view<const std::int64_t>(firsts, "starts");
  const auto ends = view<const std::int64_t>(lasts, "ends");
  std::vector<Feature> row;
  const auto score = [&](auto values) {
    require(starts.size() == ends.size() && values.size() == indices.size(),
            "the rows are malformed");
    return scorer.scores(std::ssize(starts), [&](Index i, Interrupt& /*interrupt*/) {
      require(0 <= starts[i] && starts[i] <= ends[i] && ends[i] <= std::ssize(values),
              "the rows are malformed");
      row.clear();
      for (Index at = starts[i]; at < ends[i]; ++at) {
        require(indices[at] < scorer.weights.features(), "a column is out of range");
        if (indices[at] >= 0) row.push_back({static_cast<std::uint32_t>(indices[at]), values[at]});
      }
      return std::span<const Feature>(row);
    });
  };
  return holds<float>(data) ? score(view<const float>(data, "values"))
                            : score(view<const double>(data, "values"));
}

TermFeatures make_term_features(const text::Analyzer& analyzer,
                                std::shared_ptr<text::Vocabulary> vocabulary, Index buckets,
                                const py::object& used_buckets, const py::object& idf, bool binary,
                                bool sublinear, int norm) {
  require(norm >= 0 && norm <= static_cast<int>(text::Norm::l2), "unknown norm");
  const auto used = view<const std::int64_t>(used_buckets, "used_buckets");
  const auto factors = view<const double>(idf, "idf");
  return {.analyzer = analyzer,
          .vocabulary = std::move(vocabulary),
          .buckets = buckets,
          .used_buckets = {used.begin(), used.end()},
          .idf = {factors.begin(), factors.end()},
          .weighting = {binary, sublinear, {}, static_cast<text::Norm>(norm)}};
}

TextFeatures make_features(const py::list& given) {
  std::vector<TermFeatures> parts;
  for (const py::handle part : given) parts.push_back(part.cast<const TermFeatures&>());
  return TextFeatures(std::move(parts));
}

}  // namespace

void bind_scoring(py::module_& module) {
  py::class_<TermFeatures>(module, "TermFeatures")
      .def(py::init(&make_term_features), py::kw_only(), py::arg("analyzer"), py::arg("vocabulary"),
           py::arg("buckets"), py::arg("used_buckets"), py::arg("idf"), py::arg("binary"),
           py::arg("sublinear"), py::arg("norm"));
  py::class_<TextFeatures>(module, "TextFeatures")
      .def(py::init(&make_features))
      .def(py::init<std::shared_ptr<HashedFeatures>>())
      .def(py::init<std::shared_ptr<FastTextFeatures>>());
  // A scorer views the dense weights and the intercepts, so it keeps their arrays alive.
  py::class_<Scorer>(module, "Scorer")
      .def(py::init(&dense_scorer), py::keep_alive<1, 2>(), py::keep_alive<1, 3>())
      .def(py::init(&sparse_scorer), py::keep_alive<1, 5>())
      .def("texts", &score_texts)
      .def("best_class", &best_class)
      .def("rows", &score_rows);
}

}  // namespace dfsdca::bindings
