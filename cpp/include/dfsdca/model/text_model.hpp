// Predictions from a model file that `dfsdca train` or TextClassifier made from text.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <memory>
#include <numeric>
#include <optional>
#include <sstream>
#include <string>
#include <utility>
#include <vector>

#include "dfsdca/model/container.hpp"
#include "dfsdca/model/features.hpp"

namespace dfsdca {

/// Its methods may be called from several threads at once. Texts are in UTF-8.
class TextModel {
 public:
  /// Throws std::invalid_argument if the file is missing, damaged or of another kind.
  static TextModel load(const std::filesystem::path& path) {
    std::ifstream file(path, std::ios::binary);
    if (!file) throw std::invalid_argument("cannot open " + path.string());
    std::ostringstream bytes;
    bytes << file.rdbuf();
    return TextModel(Container(bytes.str()));
  }

  explicit TextModel(const Container& file)
      : features_(term_kinds(file)),
        intercepts_(file.numbers<double>("intercepts")),
        table_(std::make_shared<const std::vector<double>>(
            file.has("weights") ? file.numbers<double>("weights") : std::vector<double>())),
        weights_(file.has("weights") ? Weights(*table_, std::ssize(intercepts_))
                                     : sparse_weights(file, std::ssize(intercepts_))),
        task_(file.header["task"].text),
        logistic_(file.header["loss"]["name"].text == "logistic"),
        at_least_one_(file.header["at_least_one"].is_true()),
        thresholds_(file.has("thresholds") ? file.numbers<double>("thresholds")
                                           : std::vector<double>(intercepts_.size())) {
    for (const Json& label : file.header["classes"].items) classes_.push_back(label.text);
    if (const Json& found = file.header["calibration"]; !found.is_null())
      calibration_.emplace(found.at(0).number(), found.at(1).number());
    require(weights_.features() == features_.size() && thresholds_.size() == intercepts_.size() &&
                classes_.size() ==
                    (task_ == "regression" ? 0 : intercepts_.size() + std::size_t{is_binary()}),
            "the model's arrays do not match each other");
  }

  /// Empty for a regression.
  const std::vector<std::string>& classes() const { return classes_; }

  /// One for each class, except that two classes share one, which is positive for the second.
  std::vector<double> scores(const text::Text& text) const {
    std::vector<double> found = intercepts_;
    weights_.add(features_(text), found.data());
    return found;
  }

  /// The text's class or, for a multilabel model, its labels.
  std::vector<std::string> predict(const text::Text& text) const {
    require(!classes_.empty(), "a regression has scores, but no classes");
    const std::vector<double> z = scores(text);
    const auto best = is_binary()
                          ? std::size_t{z[0] > 0}
                          : static_cast<std::size_t>(std::ranges::max_element(z) - z.begin());
    std::vector<std::string> labels;
    for (std::size_t k = 0; k < classes_.size(); ++k) {
      const bool chosen =
          task_ == "multilabel" ? z[k] > thresholds_[k] || (at_least_one_ && k == best) : k == best;
      if (chosen) labels.push_back(classes_[k]);
    }
    return labels;
  }

  /// One for each class.
  std::vector<double> probabilities(const text::Text& text) const {
    require(logistic_ || calibration_,
            "only the logistic loss or a calibrated model gives probabilities");
    std::vector<double> p = scores(text);
    if (calibration_) {
      for (double& z : p) z = calibration_->first * z + calibration_->second;
    }
    if (is_binary()) p.insert(p.begin(), 0);
    const auto log_sigmoid = [](double z) {
      return std::min(z, 0.0) - std::log1p(std::exp(-std::abs(z)));
    };
    const bool softmax =
        task_ != "multilabel" && (is_binary() || calibration_ || task_ == "multinomial");
    if (!softmax) std::ranges::transform(p, p.begin(), log_sigmoid);
    const double top = task_ == "multilabel" ? 0 : std::ranges::max(p);
    for (double& x : p) x = std::exp(x - top);
    const double total = task_ == "multilabel" ? 1 : std::accumulate(p.begin(), p.end(), 0.0);
    for (double& x : p) x /= total;
    return p;
  }

 private:
  bool is_binary() const { return intercepts_.size() == 1 && task_ != "multilabel"; }

  static std::vector<TermKind> term_kinds(const Container& file) {
    require(file.has("traits"),
            "this model is not one that dfsdca train or TextClassifier made from text");
    const auto table = [&](const char* name) { return file.numbers<std::uint32_t>(name); };
    const auto alphabet = std::make_shared<const text::Alphabet>(text::AlphabetTables{
        table("traits"), table("folds"), table("combining"), table("decompositions")});
    std::vector<TermKind> kinds;
    for (const Json& part : file.header["features"]["parts"].items) {
      const std::string number = std::to_string(kinds.size());
      const Json& grams = part["grams"];
      TermKind& kind = kinds.emplace_back();
      const bool rich = grams["analyzer"].text == "rich";
      require(rich || grams["analyzer"].text == "char_wb", "the model has an unknown kind of term");
      kind.analyzer = {alphabet,
                       rich ? text::Cut::rich : text::Cut::chunks,
                       grams["ngram_range"].at(0).whole(1, 64),
                       grams["ngram_range"].at(1).whole(1, 64),
                       1,
                       grams["lowercase"].is_true(),
                       nullptr};
      const std::string& norm = grams["norm"].text;
      kind.weighting = {grams["binary"].is_true(),
                        grams["sublinear_tf"].is_true(),
                        {},
                        norm == "l2"   ? text::Norm::l2
                        : norm == "l1" ? text::Norm::l1
                                       : text::Norm::none};
      kind.idf = file.numbers<double>("idf" + number);
      if (part["bits"].is_null()) {
        kind.vocabulary = std::make_shared<const text::Vocabulary>(
            text::Vocabulary::unpack(file.bytes("terms" + number), rich));
      } else {
        kind.buckets = Index{1} << part["bits"].whole(1, 30);
        kind.used = file.numbers<std::int64_t>("used" + number);
      }
    }
    return kinds;
  }

  static Weights sparse_weights(const Container& file, Index outputs) {
    std::vector<std::int64_t> offsets{0};
    for (const Index count : file.numbers<std::int32_t>("weight_counts"))
      offsets.push_back(offsets.back() + count);
    const auto indices = file.numbers<std::int32_t>("weight_outputs");
    const auto make = [&]<class Value>(Value) {
      const std::vector<Value> values = file.numbers<Value>("weight_values");
      return Weights(offsets, indices, std::span(values), outputs);
    };
    return file.is_double("weight_values") ? make(0.0) : make(0.F);
  }

  TextFeatures features_;
  std::vector<double> intercepts_;
  std::shared_ptr<const std::vector<double>> table_;  ///< Dense weights, which weights_ only views.
  Weights weights_;
  std::string task_;
  bool logistic_;
  bool at_least_one_;
  std::vector<double> thresholds_;
  std::vector<std::string> classes_;
  std::optional<std::pair<double, double>> calibration_;  ///< A slope and an offset for the scores.
};

}  // namespace dfsdca
