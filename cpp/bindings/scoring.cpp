// A model's scores, from texts or from rows of features. Part of the text engine's module.
#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "dfsdca/model/features.hpp"
#include "gil.hpp"
#include "strings.hpp"

namespace dfsdca::bindings {

namespace {

/// Weights, and a view of their intercepts.
struct Scorer {
  Weights weights;
  std::span<const double> intercepts;

  Scorer(Weights given, std::span<const double> b) : weights(std::move(given)), intercepts(b) {}

  /// Scores `rows` rows, of which row_of(i, interrupt) gives each.
  template <class RowOf>
  py::array scores(Index rows, const RowOf& row_of) const {
    py::array_t<double> found({rows, weights.outputs()});
    double* z = found.mutable_data();
    {
      const WithoutGil released;
      Interrupt interrupt(poll_signals);
      for (Index i = 0; i < rows; ++i, z += weights.outputs()) {
        if (i % 16 == 15) interrupt.check();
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
  return scorer.scores(std::ssize(texts), [&](Index i, Interrupt& interrupt) {
    return features(texts[i], &interrupt);
  });
}

/// Row i has the entries from starts[i] to ends[i]. A column of -1 is skipped.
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

/// Each kind is an analyzer, a vocabulary or None, the number of buckets and those that are used,
/// the idf, and the weighting's three settings.
TextFeatures make_features(const py::list& descriptions) {
  std::vector<TermKind> kinds;
  for (const py::handle description : descriptions) {
    const auto part = description.cast<py::tuple>();
    const auto used = view<const std::int64_t>(part[3], "used");
    const auto idf = view<const double>(part[4], "idf");
    kinds.push_back({part[0].cast<text::Analyzer>(),
                     part[1].cast<std::shared_ptr<text::Vocabulary>>(),
                     part[2].cast<Index>(),
                     {used.begin(), used.end()},
                     {idf.begin(), idf.end()},
                     {part[5].cast<bool>(),
                      part[6].cast<bool>(),
                      {},
                      static_cast<text::Norm>(part[7].cast<int>())}});
  }
  return TextFeatures(std::move(kinds));
}

}  // namespace

void bind_scoring(py::module_& module) {
  py::class_<TextFeatures>(module, "TextFeatures").def(py::init(&make_features));
  py::class_<Scorer>(module, "Scorer")
      .def(py::init(&dense_scorer), py::keep_alive<1, 2>(), py::keep_alive<1, 3>())
      .def(py::init(&sparse_scorer), py::keep_alive<1, 5>())
      .def("texts", &score_texts)
      .def("rows", &score_rows);
}

}  // namespace dfsdca::bindings
