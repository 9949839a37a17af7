// Reads and checks what a file says about a model of text. python/dfsdca/_model/contents.py makes
// the same checks, and tests/cpp/check_predict.py shows that the two accept and refuse alike.
//
// Every function throws std::invalid_argument for what is missing or invalid.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <set>
#include <span>
#include <stdexcept>
#include <string>
#include <vector>

#include "dfsdca/loss/list.hpp"
#include "dfsdca/loss/traits.hpp"
#include "dfsdca/model/container.hpp"
#include "dfsdca/model/features.hpp"

namespace dfsdca::model_file {

/// An idf or a calibration must be smaller than this, so that the square of a value is finite.
inline constexpr double largest_factor = 1e100;
inline constexpr Index longest_ngram = 64;
inline constexpr Index most_hash_bits = 30;
inline constexpr Index most_fasttext_rows = (Index{1} << 31) - 1;

/// Maps a score to the log odds from which the probabilities come.
struct Calibration {
  double slope;
  double offset;
  std::vector<double> bends;  ///< Pairs of a score and the change of the slope from there on.

  double operator()(double score) const {
    double log_odds = slope * score + offset;
    for (std::size_t k = 0; k < bends.size(); k += 2)
      log_odds += bends[k + 1] * std::max(score - bends[k], 0.0);
    return log_odds;
  }
};

inline void check(bool condition, const std::string& what) {
  if (!condition) throw std::invalid_argument("this is not a valid model: bad " + what);
}

/// Returns the numbers of an array that must have one dimension.
inline std::vector<double> read_vector(const StoredArray& array, const char* what) {
  check(array.shape.size() == 1, what);
  return array.copy_as<double>();
}

/// Returns the numbers of an array that must hold integers from 0 to limit - 1.
template <class T>
std::vector<T> read_integers(const StoredArray& array, Index limit, const char* what) {
  bool valid = !array.holds_floats();
  array.for_each([&](double x) { valid = valid && x >= 0 && x < static_cast<double>(limit); });
  check(valid, what);
  return array.copy_as<T>();
}

template <class T>
bool strictly_ascending(std::span<const T> numbers) {
  return std::ranges::adjacent_find(numbers, std::greater_equal()) == numbers.end();
}

inline std::string read_task(const Json& header) {
  const std::string& task = header["task"].string();
  check(task == "ovr" || task == "multinomial" || task == "multilabel" || task == "regression",
        "task");
  return task;
}

/// What a model's predictions need of its loss.
struct StoredLoss {
  std::string name;
  Link link = Link::identity;
};

/// Returns the loss, which must be a known one that suits the task.
inline StoredLoss read_loss(const Json& loss, bool classifies) {
  const std::string& name = loss["name"].string();
  const Json& parameter = loss["parameter"];
  bool valid = false;
  Link link = Link::identity;
  for_each_loss([&]<class L>(L known) {
    if (name != L::name || classifies != (L::task == Task::classification)) return;
    valid = parameter.is_null() || LossWithParameter<L>;
    if constexpr (LossWithParameter<L>) {
      if (!parameter.is_null()) known.parameter = parameter.number();
    }
    link = traits_of(known).link;  // This throws if the parameter is out of range.
  });
  check(valid && loss.items.size() == 2, "loss");
  return {name, link};
}

/// Returns whether the items are all strings, and no two are equal.
inline bool are_distinct_strings(const std::vector<Json>& items) {
  std::set<std::string_view> seen;
  return std::ranges::all_of(
      items, [&](const Json& item) { return item.is_string() && seen.insert(item.text).second; });
}

/// Returns whether the items are all numbers or booleans, and no two are equal. As in Python, 1,
/// 1.0 and true are equal, and two integers may differ even where a double cannot tell them apart.
inline bool are_distinct_numbers(const std::vector<Json>& items) {
  std::set<std::string_view> integers;
  std::set<double> integer_values;
  std::set<double> other_values;
  for (const Json& item : items) {
    const bool is_boolean = item.kind == Json::Kind::boolean;
    const double value = is_boolean ? static_cast<double>(item.boolean()) : item.number();
    if (other_values.contains(value)) return false;
    if (item.kind == Json::Kind::integer && value != 0) {
      if (!integers.insert(item.text).second) return false;
      integer_values.insert(value);
    } else {
      if (integer_values.contains(value)) return false;
      other_values.insert(value);
    }
  }
  return true;
}

/// Returns the classes as they were written. `count` is zero for a regression.
inline std::vector<std::string> read_classes(const Json& classes, Index count) {
  std::vector<std::string> names;
  if (count == 0) {
    check(classes.is_null(), "classes");
    return names;
  }
  const std::vector<Json>& items = classes.list();
  check(std::ssize(items) == count &&
            (items[0].is_string() ? are_distinct_strings(items) : are_distinct_numbers(items)),
        "classes");
  names.reserve(items.size());
  for (const Json& item : items) names.push_back(item.text);
  return names;
}

inline std::optional<Calibration> read_calibration(const Container& file) {
  const Json* given = file.header.find("calibration");
  if (given == nullptr || given->is_null()) return std::nullopt;
  const double slope = given->pair()[0].number();
  const double offset = given->pair()[1].number();
  check(slope > 0 && slope < largest_factor && std::abs(offset) < largest_factor, "calibration");
  if (!file.has("calibration_bends")) return Calibration{slope, offset, {}};
  const StoredArray& bends = file["calibration_bends"];
  check(bends.shape.size() == 2 && bends.shape[1] == 2, "calibration");
  return Calibration{slope, offset, bends.copy_as<double>()};
}

/// Returns an array with a number for each output, or zeros if the file has no such array.
inline std::vector<double> read_for_each_output(const Container& file, const char* name,
                                                Index outputs) {
  if (!file.has(name)) return std::vector<double>(outputs);
  check(file[name].size() == outputs, name);
  return read_vector(file[name], name);
}

/// Returns the table of features x outputs, which is empty if the weights are stored sparsely.
inline std::vector<double> read_dense_weights(const Container& file, Index outputs) {
  if (!file.has("weights")) return {};
  const StoredArray& weights = file["weights"];
  check(weights.shape.size() == 2 && weights.shape[1] == outputs, "shapes");
  return weights.copy_as<double>();
}

inline Weights read_sparse_weights(const Container& file, Index outputs) {
  const StoredArray& counts = file["weight_counts"];
  const StoredArray& values = file["weight_values"];
  std::vector<std::int64_t> offsets{0};
  for (const Index count : read_integers<std::int32_t>(counts, outputs + 1, "counts of weights"))
    offsets.push_back(offsets.back() + count);
  const std::vector<Index> shape{offsets.back()};
  check(counts.shape.size() == 1 && file["weight_outputs"].shape == shape && values.shape == shape,
        "shapes");
  const auto indices = read_integers<std::int32_t>(file["weight_outputs"], outputs, "outputs");
  for (std::size_t j = 0; j + 1 < offsets.size(); ++j) {
    check(strictly_ascending(std::span(indices).subspan(offsets[j], offsets[j + 1] - offsets[j])),
          "order of outputs");
  }
  if (values.item_size() == 8)
    return {offsets, indices, std::span<const double>(values.copy_as<double>()), outputs};
  return {offsets, indices, std::span<const float>(values.copy_as<float>()), outputs};
}

inline text::Norm read_norm(const Json& norm) {
  if (norm.is_null()) return text::Norm::none;
  check(norm.string() == "l1" || norm.string() == "l2", "norm");
  return norm.string() == "l1" ? text::Norm::l1 : text::Norm::l2;
}

/// Reads the settings that say what the terms of a part are. The caller sets the alphabet.
inline text::Analyzer read_analyzer(const Json& settings) {
  constexpr std::size_t setting_count = 9;  // Each is read by name, so any more are unknown.
  const std::string& name = settings["analyzer"].string();
  const Json& stop_words = settings["stop_words"];
  const Json& token_pattern = settings["token_pattern"];
  check(name == "rich" || name == "char_wb", "kind of term");
  check(settings.items.size() == setting_count && settings["strip_accents"].is_null() &&
            (stop_words.is_null() || stop_words.list().empty()) &&
            (token_pattern.is_null() || token_pattern.is_string()),
        "settings of the terms");
  return {.alphabet = nullptr,
          .token_kind = name == "rich" ? text::TokenKind::rich : text::TokenKind::chunks,
          .min_n = settings["ngram_range"].pair()[0].integer(1, longest_ngram),
          .max_n = settings["ngram_range"].pair()[1].integer(1, longest_ngram),
          .shortest = 1,
          .lowercase = settings["lowercase"].boolean(),
          .stop_words = nullptr};
}

/// Reads part k of the features, which the header describes in `described`.
inline TermFeatures read_part(const Container& file, const Json& described, std::size_t k) {
  const Json& settings = described["grams"];
  TermFeatures part{read_analyzer(settings), nullptr, 0, {}, {}, {}};
  part.weighting.binary = settings["binary"].boolean();
  part.weighting.sublinear = settings["sublinear_tf"].boolean();
  part.weighting.norm = read_norm(settings["norm"]);
  part.idf = read_vector(file.of_part("idf", k), "idf");
  const auto is_moderate = [](double idf) { return std::abs(idf) < largest_factor; };
  check(!part.idf.empty() && std::ranges::all_of(part.idf, is_moderate), "idf");
  check(described.find("terms") == nullptr, "terms");  // Only version 1 lists them in the header.
  if (described["bits"].is_null()) {
    part.vocabulary = std::make_shared<const text::Vocabulary>(
        text::Vocabulary::unpack(file.of_part("terms", k).bytes, part.analyzer.spaced()));
    return part;
  }
  const StoredArray& used = file.of_part("used", k);
  part.buckets = Index{1} << described["bits"].integer(1, most_hash_bits);
  part.used_buckets = read_integers<std::int64_t>(used, part.buckets, "column numbers");
  check(used.shape.size() == 1 && strictly_ascending<std::int64_t>(part.used_buckets),
        "column numbers");
  return part;
}

inline text::NgramLengths read_ngram_lengths(const Json& range) {
  return {range.pair()[0].integer(0, longest_ngram), range.pair()[1].integer(0, longest_ngram)};
}

/// Returns an array that must have one dimension, and whose numbers must each fit in a byte.
inline std::vector<std::uint8_t> read_bytes(const StoredArray& array, const char* what) {
  check(array.shape.size() == 1, what);
  return read_integers<std::uint8_t>(array, 256, what);
}

/// Checks the names of some columns, which only Python uses.
inline void check_spellings(const Json& spellings, Index width) {
  for (const Json& spelling : spellings.list()) {
    spelling.pair()[0].integer(0, width - 1);
    spelling.pair()[1].string();
  }
}

/// Reads the features of a large corpus, which the header describes in `described`.
inline TextFeatures read_hashed_features(const Container& file, const Json& described,
                                         std::shared_ptr<const text::Alphabet> alphabet) {
  const text::HashedTermKinds kinds{read_ngram_lengths(described["word_ngrams"]),
                                    read_ngram_lengths(described["char_ngrams"])};
  const Index bits = described["bits"].integer(1, packed_column_bits);
  const auto buckets = decode_buckets(read_bytes(file["buckets"], "buckets"), bits);
  check_spellings(described["spellings"], std::ssize(buckets));
  return TextFeatures(std::make_shared<const HashedFeatures>(
      std::move(alphabet), kinds, bits, buckets, read_bytes(file["scales"], "scales")));
}

/// Reads fastText's features, which the header describes in `described`.
inline TextFeatures read_fasttext_features(const Container& file, const Json& described) {
  text::FastTextDictionary dictionary{
      .entries = {},
      .words = described["words"].integer(0, most_fasttext_rows),
      .buckets = described["buckets"].integer(0, most_fasttext_rows),
      .longest_word_ngram = described["longest_word_ngram"].integer(1, longest_ngram),
      .characters = read_ngram_lengths(described["char_ngrams"])};
  const std::vector<std::uint8_t> entries = read_bytes(file["dictionary"], "dictionary");
  dictionary.add_entries(std::string(entries.begin(), entries.end()));
  std::optional<std::vector<std::uint32_t>> used_buckets;
  if (file.has("buckets"))
    used_buckets = decode_buckets(read_bytes(file["buckets"], "buckets"), packed_column_bits);
  std::optional<std::vector<float>> scales;
  if (file.has("scales")) {
    check(file["scales"].shape.size() == 1 && file["scales"].item_size() <= 4, "scales");
    scales = file["scales"].copy_as<float>();
  }
  auto features =
      std::make_shared<const FastTextFeatures>(std::move(dictionary), used_buckets, scales);
  check(features->size() > 0, "shapes");
  check_spellings(described["spellings"], features->size());
  return TextFeatures(std::move(features));
}

inline TextFeatures read_features(const Container& file) {
  const Json& features = file.header["features"];
  const std::string& kind = features["kind"].string();
  if (kind == "fasttext") return read_fasttext_features(file, features);
  require((kind == "text" || kind == "hashed text") && file.has("traits"),
          "this model is not one that dfsdca train or TextClassifier made from text");
  const auto table = [&](const char* name) {
    return read_integers<std::uint32_t>(file[name], text::code_points, "alphabet");
  };
  const auto alphabet = std::make_shared<const text::Alphabet>(text::AlphabetTables{
      table("traits"), table("folds"), table("combining"), table("decompositions")});
  if (kind == "hashed text") return read_hashed_features(file, features, alphabet);
  check(!features["compose"].boolean() && !features["parts"].list().empty(), "kind of term");
  std::vector<TermFeatures> parts;
  for (const Json& described : features["parts"].list()) {
    parts.push_back(read_part(file, described, parts.size()));
    parts.back().analyzer.alphabet = alphabet;
  }
  return TextFeatures(std::move(parts));
}

/// Checks the keys that describe the training, which only Python uses.
inline void check_training_record(const Json& header, Index width) {
  check(header["params"].is_object(), "params");
  if (!header["objective"].is_null()) header["objective"].number();
  if (!header["gap"].is_null()) header["gap"].number();
  check(header["epochs"].kind == Json::Kind::integer, "epochs");
  const Json& names = header["feature_names"];
  check(names.is_null() || (std::ssize(names.list()) == width && are_distinct_strings(names.items)),
        "feature names");
  for (const Json& column : header["features"]["columns"].pair())
    check(column.is_null() || column.is_string(), "column names");
  const Json* layout = header["features"].find("layout");
  check(layout == nullptr || layout->is_null() || layout->is_object(), "layout");
}

}  // namespace dfsdca::model_file
