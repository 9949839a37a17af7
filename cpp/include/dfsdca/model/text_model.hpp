// `TextModel`, which predicts from a model file that `dfsdca train` or TextClassifier made from
// text.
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

#include "dfsdca/model/contents.hpp"

namespace dfsdca {

/// A trained model of text. It takes texts in UTF-8, and several threads may call it at once.
class TextModel {
 public:
  /// Reads a model file. Throws std::invalid_argument if the file is missing or damaged, is not of
  /// format version 2 or 3, or holds another kind of model.
  static TextModel load(const std::filesystem::path& path) {
    std::ifstream file(path, std::ios::binary);
    if (!file) throw std::invalid_argument("cannot open " + path.string());
    std::ostringstream bytes;
    bytes << file.rdbuf();
    return TextModel(Container(bytes.str()));
  }

  /// Copies the model out of a file's bytes. It throws as load() does.
  explicit TextModel(const Container& file)
      : features_(model_file::read_features(file)),
        task_(model_file::read_task(file.header)),
        intercepts_(model_file::read_vector(file["intercepts"], "shapes")),
        dense_table_(std::make_shared<const std::vector<double>>(
            model_file::read_dense_weights(file, outputs()))),
        weights_(file.has("weights") ? Weights(*dense_table_, outputs())
                                     : model_file::read_sparse_weights(file, outputs())),
        thresholds_(model_file::read_for_each_output(file, "thresholds", outputs())),
        score_offsets_(model_file::read_for_each_output(file, "score_offsets", outputs())),
        calibration_(model_file::read_calibration(file)) {
    const Json& header = file.header;
    const bool classifies = task_ != "regression";
    const Index class_count = is_binary() ? 2 : outputs();
    classes_ = model_file::read_classes(header["classes"], classifies ? class_count : 0);
    loss_ = model_file::read_loss(header["loss"], classifies);
    if (const Json* given = header.find("at_least_one")) at_least_one_ = given->boolean();
    const bool flat = header["flat"].boolean();
    model_file::check(classifies || !flat || outputs() == 1, "shapes");
    model_file::check(weights_.features() == features_.size(), "number of terms");
    model_file::check_training_record(header, features_.size());
  }

  /// Returns the names of the classes or labels. A regression has none.
  const std::vector<std::string>& classes() const { return classes_; }

  /// Returns a score for each class, label or target. Two classes share one score, which is
  /// positive for the second.
  std::vector<double> scores(const text::Text& text) const {
    std::vector<double> sums = intercepts_;
    const BorrowedWorkspace workspace;
    weights_.add(features_(text, *workspace), sums.data());
    for (Index k = 0; k < outputs(); ++k) sums[k] += score_offsets_[k];
    return sums;
  }

  /// Returns the text's one class or, for a multilabel model, all its labels. Throws
  /// std::invalid_argument for a regression.
  std::vector<std::string> predict(const text::Text& text) const {
    require(!classes_.empty(), "a regression has values, but no classes");
    const std::vector<double> z = scores(text);
    if (is_binary()) return {classes_[z[0] > 0 ? 1 : 0]};
    const Index best = std::ranges::max_element(z) - z.begin();
    if (!is_multilabel()) return {classes_[best]};
    std::vector<std::string> labels;
    for (Index k = 0; k < outputs(); ++k) {
      if (z[k] > thresholds_[k] || (at_least_one_ && k == best)) labels.push_back(classes_[k]);
    }
    return labels;
  }

  /// Returns a regression's prediction of each target, which is the inverse of its loss's link at
  /// the score. Throws std::invalid_argument for a classifier.
  std::vector<double> values(const text::Text& text) const {
    require(classes_.empty(), "only a regression predicts values");
    std::vector<double> found = scores(text);
    for (double& z : found) {
      if (loss_.link == Link::log) z = std::exp(z);
      if (loss_.link == Link::logit) z = std::exp(log_sigmoid(z));
    }
    return found;
  }

  /// Returns a probability for each of classes(). They sum to one, except in a multilabel model.
  /// Throws std::invalid_argument if the model is neither logistic nor calibrated.
  std::vector<double> probabilities(const text::Text& text) const {
    require(loss_.name == "logistic" || calibration_,
            "only the logistic loss or a calibrated model gives probabilities");
    std::vector<double> found = scores(text);
    if (calibration_) {
      for (double& z : found) z = (*calibration_)(z);
    }
    if (is_multilabel()) {
      for (double& z : found) z = std::exp(log_sigmoid(z));
      return found;
    }
    if (is_binary()) {
      found.insert(found.begin(), 0);  // The softmax of (0, z) is the pair of sigmoids.
    } else if (task_ != "multinomial" && !calibration_) {
      // In one-vs-rest, each class has a sigmoid, and the softmax below scales them to sum to one.
      for (double& z : found) z = log_sigmoid(z);
    }
    apply_softmax(found);
    return found;
  }

 private:
  Index outputs() const { return std::ssize(intercepts_); }
  bool is_multilabel() const { return task_ == "multilabel"; }
  bool is_binary() const { return outputs() == 1 && !is_multilabel(); }

  static double log_sigmoid(double z) {
    return std::min(z, 0.0) - std::log1p(std::exp(-std::abs(z)));
  }

  static void apply_softmax(std::vector<double>& values) {
    const double largest = std::ranges::max(values);
    for (double& x : values) x = std::exp(x - largest);
    const double total = std::accumulate(values.begin(), values.end(), 0.0);
    for (double& x : values) x /= total;
  }

  TextFeatures features_;
  std::string task_;
  std::vector<double> intercepts_;
  /// The dense weights that weights_ views. Copies of the model share them, so the view stays
  /// valid.
  std::shared_ptr<const std::vector<double>> dense_table_;
  Weights weights_;
  std::vector<double> thresholds_;  ///< The score above which each of several labels is given.
  std::vector<double> score_offsets_;
  std::optional<model_file::Calibration> calibration_;
  std::vector<std::string> classes_;
  model_file::StoredLoss loss_;
  bool at_least_one_ = false;  ///< Whether a multilabel model always gives its best label.
};

}  // namespace dfsdca
